/* The scanf functions for streams. They scan into memory of the runtime's, so that the stream moves in one step, and
 * each result is stored in a step of its own. */
#include "base/system.h"
#include "memory/bytes.h"
#include "models/libc/files.h"
#include "sched/sites.h"

#include <stdarg.h>
#include <string.h>

/* One conversion that stores something. */
typedef struct {
    void *target, *scanned;
    size_t size;
    bool is_text, is_position;
} field;

typedef struct {
    char *format;
    field *fields;
    size_t count;
} plan;

static size_t stored_size(char conversion, const char *length, size_t width) {
    if (conversion == 'c') return width ? width : 1;
    if (conversion == 'p') return sizeof(void *);
    bool is_longest = *length == 'L' || *length == 'q' || (length[0] == 'l' && length[1] == 'l');
    if (edp_is_one_of(conversion, "aAeEfFgG"))
        return is_longest ? sizeof(long double) : *length == 'l' ? sizeof(double) : sizeof(float);
    if (!edp_is_one_of(conversion, "bdiouxXn")) return 0;
    if (*length == 'h') return length[1] == 'h' ? sizeof(char) : sizeof(short);
    return edp_is_one_of(*length, "lLqjzt") ? sizeof(long) : sizeof(int);
}

/* Returns the last character of the conversion at `at`, or NULL if the format ends first. */
static const char *end_of_conversion(const char *at) {
    if (*at == '[') {
        at += 1 + (at[1] == '^');
        if (*at == ']') at++;
        while (*at && *at != ']') at++;
    }
    return *at ? at : NULL;
}

/* Texts have no known size, so the plan's format has the library allocate them. False for wide characters and
 * numbered arguments. */
static bool make_plan(const char *at, va_list arguments, plan *result) {
    size_t size = strlen(at) + 1;
    *result = (plan){edp_alloc(2 * size), edp_alloc(size / 2 * sizeof(field) + 1), 0};
    for (char *to = result->format; *at;) {
        if ((*to++ = *at++) != '%') continue;
        bool is_skipped = false;
        size_t width = 0;
        for (; edp_is_one_of(*at, "*'0123456789"); *to++ = *at++) {
            is_skipped |= *at == '*';
            if (*at >= '0') width = width * 10 + (size_t)(*at - '0');
        }
        bool allocates = *at == 'm';
        const char *length = at + allocates, *conversion = length;
        while (edp_is_one_of(*conversion, "hlLqjzt")) conversion++;
        const char *last = end_of_conversion(conversion);
        if (!last) return false;
        if (!is_skipped && *conversion != '%') {
            bool is_text = !allocates && edp_is_one_of(*conversion, "s[");
            size_t stored = is_text || allocates ? sizeof(char *) : stored_size(*conversion, length, width);
            if (!stored || (length != conversion && edp_is_one_of(*conversion, "cs["))) return false;
            if (is_text) *to++ = 'm';
            result->fields[result->count++] = (field){
                va_arg(arguments, void *), memset(edp_alloc(stored), -1, stored), stored, is_text, *conversion == 'n'};
        }
        while (at <= last) *to++ = *at++;
    }
    return true;
}

/* A position is not counted among the results. It was reached if it is no longer negative. */
static void store(const plan *scan, int results) {
    for (const field *next = scan->fields; next < scan->fields + scan->count; next++) {
        if (next->is_position ? ((const signed char *)next->scanned)[next->size - 1] == -1 : results-- <= 0) return;
        const char *from = next->is_text ? *(char **)next->scanned : next->scanned;
        edp_write_bytes(next->target, from, next->is_text ? strlen(from) + 1 : next->size);
    }
}

typedef int scanner(FILE *stream, const char *format, va_list arguments);

static int scan(scanner *real, FILE *stream, const char *format, va_list arguments) {
    va_list targets;
    plan steps;
    format = edp_read_string(format);
    va_copy(targets, arguments);
    bool is_known = make_plan(format, targets, &steps);
    va_end(targets);
    edp_use_stream(stream, EDP_UPDATE);
    if (!is_known || edp_is_in_memory(stream)) return EDP_SEEN(real)(stream, format, arguments);
    /* An argument list of the x86-64 ABI whose registers are used up. */
    enum { INTEGER_REGISTERS_END = 48, FLOAT_REGISTERS_END = 176 };
    void **places = edp_alloc((steps.count + 1) * sizeof *places);
    for (size_t i = 0; i < steps.count; i++) places[i] = steps.fields[i].scanned;
    int results = real(stream, steps.format, (va_list){{INTEGER_REGISTERS_END, FLOAT_REGISTERS_END, places, NULL}});
    store(&steps, results);
    return results;
}

#define SCAN(name, stream)                                                                                             \
    (EDP_ENTER_BYTES() ? scan(EDP_REAL_AS(scanner *, name, NULL), stream, format, arguments)                           \
                       : EDP_REAL_AS(scanner *, name, NULL)(stream, format, arguments))

#define FROM_ARGUMENTS(call)                                                                                           \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    int results = call;                                                                                                \
    va_end(arguments);                                                                                                 \
    return results

/* The headers give these functions the name of the C standard that the program is built for. */
#define SCANNERS(standard)                                                                                             \
    EDP_INTERCEPT int __##standard##_vfscanf(void *stream, const char *format, va_list arguments) {                    \
        return SCAN("__" #standard "_vfscanf", stream);                                                                \
    }                                                                                                                  \
    EDP_INTERCEPT int __##standard##_fscanf(void *stream, const char *format, ...) {                                   \
        FROM_ARGUMENTS(SCAN("__" #standard "_vfscanf", stream));                                                       \
    }                                                                                                                  \
    EDP_INTERCEPT int __##standard##_scanf(const char *format, ...) {                                                  \
        FROM_ARGUMENTS(SCAN("__" #standard "_vfscanf", stdin));                                                        \
    }
SCANNERS(isoc99)
#if __GLIBC_PREREQ(2, 38)
SCANNERS(isoc23)
#endif
