/* What input and output functions do to the program's memory. The order of output is not recorded. */
#include "base/system.h"
#include "kernel/descriptors.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "memory/heap.h"
#include "models/libc/files.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Reads the strings that a format prints. It gives up at a conversion that it does not know. */
static void read_printed(const char *format, va_list original) {
    va_list arguments;
    va_copy(arguments, original);
    for (const char *at = edp_read_string(format); *at; at++) {
        if (*at != '%') continue;
        size_t limit = SIZE_MAX, length;
        bool is_long = false, is_precision = false;
        for (at++; edp_is_one_of(*at, "-+ #'.*0123456789hlLqjzt"); at++) {
            if (*at == '.') is_precision = true, limit = 0;
            if (*at == 'l' || *at == 'L') is_long = true;
            int given = *at == '*' ? va_arg(arguments, int) : 0;
            if (is_precision && *at == '*') limit = given < 0 ? SIZE_MAX : (size_t)given;
            if (is_precision && *at >= '0' && *at <= '9') limit = limit * 10 + (size_t)(*at - '0');
        }
        if (edp_is_one_of(*at, "diouxXcpns")) {
            const char *word = va_arg(arguments, const char *);
            if (*at == 's' && word && !is_long) edp_read_until(word, 0, limit, &length);
        } else if (edp_is_one_of(*at, "eEfFgGaA")) {
            if (at[-1] == 'L') (void)va_arg(arguments, long double);
            else (void)va_arg(arguments, double);
        } else if (!edp_is_one_of(*at, "%m")) {
            break;
        }
    }
    va_end(arguments);
}

static int print_to_stream(bool records, FILE *stream, const char *format, va_list arguments) {
    if (records) read_printed(format, arguments), edp_use_stream(stream, EDP_LOAD);
    return EDP_REAL(vfprintf)(stream, format, arguments);
}

static int measure(const char *format, va_list arguments) {
    va_list again;
    read_printed(format, arguments);
    va_copy(again, arguments);
    int length = EDP_REAL(vsnprintf)(NULL, 0, format, again);
    va_end(again);
    return length;
}

static int print_to_memory(bool records, char *to, size_t size, const char *format, va_list arguments) {
    int length = records ? measure(format, arguments) : -1;
    if (length >= 0) edp_access(to, (size_t)length < size ? (size_t)length + 1 : size, EDP_WRITE);
    return size == SIZE_MAX ? EDP_REAL(vsprintf)(to, format, arguments)
                            : EDP_REAL(vsnprintf)(to, size, format, arguments);
}

static int print_to_heap(bool records, char **result, const char *format, va_list arguments) {
    if (!records) return EDP_REAL(vasprintf)(result, format, arguments);
    int length = measure(format, arguments);
    char *text = length < 0 ? NULL : edp_heap_allocate((size_t)length + 1, 16, edp_self()->now.at);
    if (!text) return -1;
    EDP_REAL(vsnprintf)(text, (size_t)length + 1, format, arguments);
    edp_write_bytes(result, &text, sizeof text);
    return length;
}

#define WITH_ARGUMENTS(function, ...)                                                                                  \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    int result = function(EDP_ENTER_BYTES(), __VA_ARGS__, format, arguments);                                          \
    va_end(arguments);                                                                                                 \
    return result

EDP_INTERCEPT int printf(const char *format, ...) { WITH_ARGUMENTS(print_to_stream, stdout); }

EDP_INTERCEPT int fprintf(FILE *stream, const char *format, ...) { WITH_ARGUMENTS(print_to_stream, stream); }

EDP_INTERCEPT int sprintf(char *to, const char *format, ...) { WITH_ARGUMENTS(print_to_memory, to, SIZE_MAX); }

EDP_INTERCEPT int snprintf(char *to, size_t size, const char *format, ...) {
    WITH_ARGUMENTS(print_to_memory, to, size);
}

EDP_INTERCEPT int asprintf(char **text, const char *format, ...) { WITH_ARGUMENTS(print_to_heap, text); }

EDP_INTERCEPT int vprintf(const char *format, va_list arguments) {
    return print_to_stream(EDP_ENTER_BYTES(), stdout, format, arguments);
}

EDP_INTERCEPT int vfprintf(FILE *stream, const char *format, va_list arguments) {
    return print_to_stream(EDP_ENTER_BYTES(), stream, format, arguments);
}

EDP_INTERCEPT int vsprintf(char *to, const char *format, va_list arguments) {
    return print_to_memory(EDP_ENTER_BYTES(), to, SIZE_MAX, format, arguments);
}

EDP_INTERCEPT int vsnprintf(char *to, size_t size, const char *format, va_list arguments) {
    return print_to_memory(EDP_ENTER_BYTES(), to, size, format, arguments);
}

EDP_INTERCEPT int vasprintf(char **text, const char *format, va_list arguments) {
    return print_to_heap(EDP_ENTER_BYTES(), text, format, arguments);
}

EDP_INTERCEPT int puts(const char *text) { return EDP_REAL(puts)(EDP_ENTER_BYTES() ? edp_read_string(text) : text); }

EDP_INTERCEPT int fputs(const char *text, FILE *stream) {
    if (EDP_ENTER_BYTES()) text = edp_read_string(text), edp_use_stream(stream, EDP_LOAD);
    return EDP_REAL(fputs)(text, stream);
}

EDP_INTERCEPT size_t fwrite(const void *from, size_t size, size_t count, FILE *stream) {
    if (EDP_ENTER_BYTES()) edp_access(from, size * count, EDP_READ), edp_use_stream(stream, EDP_LOAD);
    return EDP_REAL(fwrite)(from, size, count, stream);
}

EDP_INTERCEPT ssize_t write(int descriptor, const void *from, size_t size) {
    if (EDP_ENTER_BYTES()) edp_access(from, size, EDP_READ), edp_use_descriptor(descriptor, EDP_LOAD);
    return EDP_REAL(write)(descriptor, from, size);
}

EDP_INTERCEPT ssize_t read(int descriptor, void *to, size_t size) {
    if (EDP_ENTER_BYTES()) edp_access(to, size, EDP_WRITE), edp_use_descriptor(descriptor, EDP_UPDATE);
    return EDP_REAL(read)(descriptor, to, size);
}

/* Tasks that read one stream share its position. */
static void read_stream(FILE *stream, void *to, size_t size) {
    edp_access(to, size, EDP_WRITE);
    edp_use_stream(stream, EDP_UPDATE);
}

EDP_INTERCEPT size_t fread(void *to, size_t size, size_t count, FILE *stream) {
    if (EDP_ENTER_BYTES()) read_stream(stream, to, size * count);
    return EDP_REAL(fread)(to, size, count, stream);
}

EDP_INTERCEPT char *fgets(char *to, int size, FILE *stream) {
    if (EDP_ENTER_BYTES()) read_stream(stream, to, size > 0 ? (size_t)size : 0);
    return EDP_REAL(fgets)(to, size, stream);
}

EDP_INTERCEPT int fgetc(FILE *stream) {
    if (EDP_ENTER_BYTES()) read_stream(stream, NULL, 0);
    return EDP_REAL(fgetc)(stream);
}

EDP_INTERCEPT int getc(FILE *stream) __attribute__((alias("fgetc")));

/* The lock only keeps output together, and a task that was suspended with it would stop all others. */
EDP_INTERCEPT void flockfile(FILE *stream) {
    if (!edp_recording()) EDP_REAL(flockfile)(stream);
}

EDP_INTERCEPT void funlockfile(FILE *stream) {
    if (!edp_recording()) EDP_REAL(funlockfile)(stream);
}
