/* What input and output functions do to the program's memory. The order of output is not recorded. */
#include "memory/bytes.h"
#include "models/libc/files.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Reads the strings that a format prints. False if the format needs more than that. */
static bool read_printed(const char *format, va_list original) {
    va_list arguments;
    va_copy(arguments, original);
    bool is_known = true;
    EDP_SCRATCH(room);
    for (const char *at = edp_read_string_into(&room, format); is_known && *at; at++) {
        if (*at != '%') continue;
        size_t limit = SIZE_MAX;
        bool is_long = false, is_precision = false;
        for (at++; edp_is_one_of(*at, "-+ #'.*0123456789hlLqjzt"); at++) {
            if (*at == '.') is_precision = true, limit = 0;
            if (*at == 'l' || *at == 'L') is_long = true;
            int given = *at == '*' ? va_arg(arguments, int) : 0;
            if (is_precision && *at == '*') limit = given < 0 ? SIZE_MAX : (size_t)given;
            if (is_precision && *at >= '0' && *at <= '9') limit = limit * 10 + (size_t)(*at - '0');
        }
        if (edp_is_one_of(*at, "diouxXcp") || (*at == 's' && !is_long)) {
            const char *word = va_arg(arguments, const char *);
            if (*at == 's' && word) edp_read_length(word, 0, limit);
        } else if (edp_is_one_of(*at, "eEfFgGaA")) {
            if (at[-1] == 'L') (void)va_arg(arguments, long double);
            else (void)va_arg(arguments, double);
        } else {
            is_known = edp_is_one_of(*at, "%m");
        }
    }
    va_end(arguments);
    return is_known;
}

static int print_to_stream(bool records, FILE *stream, const char *format, va_list arguments) {
    if (!records) return EDP_REAL(vfprintf)(stream, format, arguments);
    bool is_read = !edp_is_in_memory(stream) && read_printed(format, arguments);
    edp_use_stream(stream, EDP_LOAD);
    return (is_read ? EDP_REAL(vfprintf) : EDP_SEEN(EDP_REAL(vfprintf)))(stream, format, arguments);
}

#define PRINT_TO(stream)                                                                                               \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    int result = print_to_stream(EDP_ENTER_BYTES(), stream, format, arguments);                                        \
    va_end(arguments);                                                                                                 \
    return result

/* Each has a twin for _FORTIFY_SOURCE, with which most prebuilt libraries are built. */
#define PRINTERS(prefix, suffix, ...)                                                                                  \
    EDP_INTERCEPT int prefix##printf##suffix(__VA_ARGS__, ...) { PRINT_TO(stdout); }                                   \
    EDP_INTERCEPT int prefix##fprintf##suffix(FILE *stream, __VA_ARGS__, ...) { PRINT_TO(stream); }                    \
    EDP_INTERCEPT int prefix##vprintf##suffix(__VA_ARGS__, va_list arguments) {                                        \
        return print_to_stream(EDP_ENTER_BYTES(), stdout, format, arguments);                                          \
    }                                                                                                                  \
    EDP_INTERCEPT int prefix##vfprintf##suffix(FILE *stream, __VA_ARGS__, va_list arguments) {                         \
        return print_to_stream(EDP_ENTER_BYTES(), stream, format, arguments);                                          \
    }
PRINTERS(, , const char *format)
PRINTERS(__, _chk, int level __attribute__((unused)), const char *format)

EDP_INTERCEPT int puts(const char *text) {
    EDP_SCRATCH(room);
    if (EDP_ENTER_BYTES()) text = edp_read_string_into(&room, text), edp_use_stream(stdout, EDP_LOAD);
    return EDP_FOR_STREAM(stdout, puts)(text);
}

EDP_INTERCEPT int fputs(const char *text, FILE *stream) {
    EDP_SCRATCH(room);
    if (EDP_ENTER_BYTES()) text = edp_read_string_into(&room, text), edp_use_stream(stream, EDP_LOAD);
    return EDP_FOR_STREAM(stream, fputs)(text, stream);
}

EDP_INTERCEPT size_t fwrite(const void *from, size_t size, size_t count, FILE *stream) {
    if (EDP_ENTER_BYTES()) from = edp_read_bytes(from, size * count), edp_use_stream(stream, EDP_LOAD);
    return EDP_FOR_STREAM(stream, fwrite)(from, size, count, stream);
}

/* Tasks that read one stream share its position. A file is read at that step, into memory that lasts until the
 * thread's next read, and what was read is stored in later steps. */
static char *room_to_read(FILE *stream, size_t size) {
    edp_thread *thread = edp_self()->now.thread;
    edp_use_stream(stream, EDP_UPDATE);
    if (edp_is_in_memory(stream) || !size) return NULL;
    if (size > thread->read_room_size) thread->read_room = edp_alloc(thread->read_room_size = 2 * size);
    return thread->read_room;
}

EDP_INTERCEPT size_t fread(void *to, size_t size, size_t count, FILE *stream) {
    char *room = EDP_ENTER_BYTES() ? room_to_read(stream, size * count) : NULL;
    if (!room) return EDP_FOR_STREAM(stream, fread)(to, size, count, stream);
    size_t length = EDP_REAL(fread)(room, 1, size * count, stream);
    edp_write_bytes(to, room, length);
    return length / size;
}

EDP_INTERCEPT char *fgets(char *to, int size, FILE *stream) {
    char *room = EDP_ENTER_BYTES() ? room_to_read(stream, size > 0 ? (size_t)size : 0) : NULL;
    if (!room) return EDP_FOR_STREAM(stream, fgets)(to, size, stream);
    /* The line may hold zeros, so its end is the last one. */
    size_t length = (size_t)size;
    if (!EDP_REAL(fgets)(memset(room, 1, length), size, stream)) return NULL;
    while (room[length - 1]) length--;
    edp_write_bytes(to, room, length);
    return to;
}

EDP_INTERCEPT int fgetc(FILE *stream) {
    if (EDP_ENTER_BYTES()) edp_use_stream(stream, EDP_UPDATE);
    return EDP_FOR_STREAM(stream, fgetc)(stream);
}

EDP_INTERCEPT int getc(FILE *stream) __attribute__((alias("fgetc")));
