/* The mem* and str* functions, whose accesses the compiler's hooks do not show. <string.h> is not included,
 * since its promises that arguments are not null would remove checks. */
#define EDP_DEFINES_STRING_FUNCTIONS
#include "base/system.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "memory/heap.h"
#include "sched/objects.h"

void *edp_memmove(void *, const void *, size_t), *edp_memset(void *, int, size_t);
int edp_memcmp(const void *, const void *, size_t);
size_t edp_strlen(const char *);

#define COPY(name, result)                                                                                             \
    EDP_INTERCEPT void *name(void *to, const void *from, size_t size) {                                                \
        if (EDP_ENTER_BYTES()) edp_copy_by(edp_as_program, to, from, size);                                            \
        else edp_memmove(to, from, size);                                                                              \
        return result;                                                                                                 \
    }
COPY(memcpy, to)
COPY(memmove, to)
COPY(mempcpy, (char *)to + size)
COPY(__tsan_memcpy, to)
COPY(__tsan_memmove, to)

#define FILL(name)                                                                                                     \
    EDP_INTERCEPT void *name(void *to, int byte, size_t size) {                                                        \
        if (EDP_ENTER_BYTES()) edp_fill_by(edp_as_program, to, &byte, 1, size);                                        \
        else edp_memset(to, byte, size);                                                                               \
        return to;                                                                                                     \
    }
FILL(memset)
FILL(__tsan_memset)

#define CLEAR(name)                                                                                                    \
    EDP_INTERCEPT void name(void *to, size_t size) {                                                                   \
        if (EDP_ENTER_BYTES()) edp_fill_by(edp_as_program, to, "", 1, size);                                           \
        else edp_memset(to, 0, size);                                                                                  \
    }
CLEAR(bzero)
CLEAR(explicit_bzero)

#define COMPARE_BYTES(name)                                                                                            \
    EDP_INTERCEPT int name(const void *a, const void *b, size_t size) {                                                \
        if (EDP_ENTER_BYTES()) a = edp_read_bytes(a, size), b = edp_read_bytes(b, size);                               \
        return edp_memcmp(a, b, size);                                                                                 \
    }
COMPARE_BYTES(memcmp)
COMPARE_BYTES(bcmp)

EDP_INTERCEPT void *memchr(const void *from, int byte, size_t size) {
    if (!EDP_ENTER_BYTES()) return EDP_REAL(memchr)(from, byte, size);
    size_t length = edp_read_length(from, byte, size);
    return length < size ? (char *)from + length : NULL;
}

EDP_INTERCEPT void *memrchr(const void *from, int byte, size_t size) {
    const char *seen = EDP_ENTER_BYTES() ? edp_read_bytes(from, size) : from;
    const char *found = EDP_REAL(memrchr)(seen, byte, size);
    return found ? (char *)from + (found - seen) : NULL;
}

EDP_INTERCEPT size_t strnlen(const char *text, size_t limit) {
    return EDP_ENTER_BYTES() ? edp_read_length(text, 0, limit) : EDP_REAL(strnlen)(text, limit);
}

EDP_INTERCEPT size_t strlen(const char *text) {
    return EDP_ENTER_BYTES() ? edp_read_length(text, 0, SIZE_MAX) : edp_strlen(text);
}

#define OF_TWO_STRINGS(type, name)                                                                                     \
    EDP_INTERCEPT type name(const char *a, const char *b) {                                                            \
        EDP_SCRATCH(first);                                                                                            \
        EDP_SCRATCH(second);                                                                                           \
        if (EDP_ENTER_BYTES()) a = edp_read_string_into(&first, a), b = edp_read_string_into(&second, b);              \
        return EDP_REAL(name)(a, b);                                                                                   \
    }
OF_TWO_STRINGS(int, strcmp)
OF_TWO_STRINGS(int, strcasecmp)
OF_TWO_STRINGS(size_t, strspn)
OF_TWO_STRINGS(size_t, strcspn)

#define COMPARE_PREFIXES(name)                                                                                         \
    EDP_INTERCEPT int name(const char *a, const char *b, size_t limit) {                                               \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(a, b, limit);                                                    \
        EDP_SCRATCH(first);                                                                                            \
        EDP_SCRATCH(second);                                                                                           \
        size_t length;                                                                                                 \
        a = edp_read_until(&first, a, 0, limit, &length);                                                              \
        return EDP_REAL(name)(a, edp_read_until(&second, b, 0, limit, &length), limit);                                \
    }
COMPARE_PREFIXES(strncmp)
COMPARE_PREFIXES(strncasecmp)

#define SEARCH(name, type, seen_wanted)                                                                                \
    EDP_INTERCEPT char *name(const char *text, type wanted) {                                                          \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(text, wanted);                                                   \
        EDP_SCRATCH(first);                                                                                            \
        EDP_SCRATCH(second);                                                                                           \
        const char *seen = edp_read_string_into(&first, text);                                                         \
        const char *found = EDP_REAL(name)(seen, seen_wanted);                                                         \
        return found ? (char *)text + (found - seen) : NULL;                                                           \
    }
SEARCH(strchr, int, wanted)
SEARCH(strrchr, int, wanted)
SEARCH(strstr, const char *, edp_read_string_into(&second, wanted))
SEARCH(strpbrk, const char *, edp_read_string_into(&second, wanted))

/* Copies at most `limit` characters, then zeros: up to `limit` if it `pads`, else one. Returns their number. */
static size_t copy_string(char *to, const char *from, size_t limit, bool pads) {
    EDP_SCRATCH(source);
    EDP_SCRATCH(result);
    size_t length;
    from = edp_read_until(&source, from, 0, limit, &length);
    size_t size = pads ? limit : length + 1;
    char *padded = edp_memmove(edp_grow_scratch(&result, size, 0), from, length);
    edp_memset(padded + length, 0, size - length);
    edp_write_bytes(to, padded, size);
    return length;
}

static char *end_of(char *text) { return text + edp_read_length(text, 0, SIZE_MAX); }

EDP_INTERCEPT char *strcpy(char *to, const char *from) {
    return EDP_ENTER_BYTES() ? (copy_string(to, from, SIZE_MAX, false), to) : EDP_REAL(strcpy)(to, from);
}

EDP_INTERCEPT char *stpcpy(char *to, const char *from) {
    return EDP_ENTER_BYTES() ? to + copy_string(to, from, SIZE_MAX, false) : EDP_REAL(stpcpy)(to, from);
}

EDP_INTERCEPT char *strncpy(char *to, const char *from, size_t size) {
    return EDP_ENTER_BYTES() ? (copy_string(to, from, size, true), to) : EDP_REAL(strncpy)(to, from, size);
}

EDP_INTERCEPT char *strcat(char *to, const char *from) {
    return EDP_ENTER_BYTES() ? (copy_string(end_of(to), from, SIZE_MAX, false), to) : EDP_REAL(strcat)(to, from);
}

EDP_INTERCEPT char *strncat(char *to, const char *from, size_t limit) {
    return EDP_ENTER_BYTES() ? (copy_string(end_of(to), from, limit, false), to) : EDP_REAL(strncat)(to, from, limit);
}

static char *duplicate(const char *text, size_t limit, uintptr_t caller) {
    EDP_SCRATCH(room);
    size_t length;
    text = edp_read_until(&room, text, 0, limit, &length);
    char *copy = edp_heap_allocate(length + 1, 16, caller);
    return copy ? edp_memmove(copy, text, length) : NULL;
}

EDP_INTERCEPT char *strdup(const char *text) {
    return EDP_ENTER_BYTES() ? duplicate(text, SIZE_MAX, EDP_CALLER) : EDP_REAL(strdup)(text);
}

EDP_INTERCEPT char *strndup(const char *text, size_t limit) {
    return EDP_ENTER_BYTES() ? duplicate(text, limit, EDP_CALLER) : EDP_REAL(strndup)(text, limit);
}
