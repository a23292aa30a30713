/* The C library picks a vector routine for each of its string functions, which reads beyond the string. In a
 * translation these take their place, and touch only the bytes that the function is defined to touch. They run as
 * translations themselves, and count as the library's code. */
#include "machine/c_library.h"
#include "machine/machine.h"

#include <dlfcn.h>

#define PLAIN static __attribute__((section("edpor_plain"), noinline))

typedef unsigned char byte;
typedef int wide;

extern const int **__ctype_tolower_loc(void);
extern EDP_NORETURN void __chk_fail(void);

/* The start of the library's locale_t. */
typedef struct {
    const void *categories[13], *classes;
    const int *lower_case;
} locale;

/* ---- Blocks of memory ---- */

PLAIN void *move(void *to, const void *from, size_t size) {
    if ((uintptr_t)to - (uintptr_t)from < size) {
        while (size--) ((volatile byte *)to)[size] = ((const byte *)from)[size];
        return to;
    }
    void *next = to;
    __asm__ volatile("rep movsb" : "+D"(next), "+S"(from), "+c"(size) : : "memory");
    return to;
}

PLAIN void *move_to_end(void *to, const void *from, size_t size) { return (byte *)move(to, from, size) + size; }

PLAIN void *fill(void *to, int value, size_t size) {
    void *next = to;
    __asm__ volatile("rep stosb" : "+D"(next), "+c"(size) : "a"(value) : "memory");
    return to;
}

PLAIN wide *fill_wide(wide *to, wide value, size_t count) {
    void *next = to;
    __asm__ volatile("rep stosl" : "+D"(next), "+c"(count) : "a"(value) : "memory");
    return to;
}

/* What _FORTIFY_SOURCE calls. */
#define CHECKED(function, type)                                                                                        \
    PLAIN void *checked_##function(void *to, type from, size_t count, size_t room) {                                   \
        if (count > room) __chk_fail();                                                                                \
        return function(to, from, count);                                                                              \
    }
CHECKED(move, const void *)
CHECKED(move_to_end, const void *)
CHECKED(fill, int)
CHECKED(fill_wide, wide)

/* ---- Functions that exist for bytes and for wide characters ---- */

#define FOR_CHARACTERS(unit)                                                                                           \
    PLAIN size_t bounded_length_##unit(const unit *text, size_t limit) {                                               \
        size_t length = 0;                                                                                             \
        while (length < limit && text[length]) length++;                                                               \
        return length;                                                                                                 \
    }                                                                                                                  \
    PLAIN size_t length_##unit(const unit *text) { return bounded_length_##unit(text, SIZE_MAX); }                     \
    PLAIN const unit *find_in_block_##unit(const unit *at, int wanted, size_t count) {                                 \
        for (; count; at++, count--)                                                                                   \
            if (*at == (unit)wanted) return at;                                                                        \
        return NULL;                                                                                                   \
    }                                                                                                                  \
    PLAIN const unit *find_##unit(const unit *at, int wanted) {                                                        \
        for (unit seen; (seen = *at) != (unit)wanted; at++)                                                            \
            if (!seen) return NULL;                                                                                    \
        return at;                                                                                                     \
    }                                                                                                                  \
    PLAIN const unit *find_last_##unit(const unit *at, int wanted) {                                                   \
        for (const unit *found = NULL;; at++) {                                                                        \
            unit seen = *at;                                                                                           \
            if (seen == (unit)wanted) found = at;                                                                      \
            if (!seen) return found;                                                                                   \
        }                                                                                                              \
    }                                                                                                                  \
    PLAIN int compare_##unit(const unit *left, const unit *right, size_t limit, bool stops_at_end) {                   \
        for (size_t i = 0; i < limit; i++) {                                                                           \
            unit first = left[i], second = right[i];                                                                   \
            if (first != second) return sizeof(unit) == 1 ? first - second : first < second ? -1 : 1;                  \
            if (!first && stops_at_end) break;                                                                         \
        }                                                                                                              \
        return 0;                                                                                                      \
    }                                                                                                                  \
    PLAIN int compare_blocks_##unit(const unit *left, const unit *right, size_t count) {                               \
        return compare_##unit(left, right, count, false);                                                              \
    }                                                                                                                  \
    PLAIN int compare_prefixes_##unit(const unit *left, const unit *right, size_t limit) {                             \
        return compare_##unit(left, right, limit, true);                                                               \
    }                                                                                                                  \
    PLAIN int compare_texts_##unit(const unit *left, const unit *right) {                                              \
        return compare_##unit(left, right, SIZE_MAX, true);                                                            \
    }                                                                                                                  \
    /* Returns the end of the copy, which is not terminated. */                                                        \
    PLAIN unit *copy_prefix_##unit(unit *to, const unit *from, size_t limit) {                                         \
        for (unit next; limit && (next = *from++); limit--) *to++ = next;                                              \
        return to;                                                                                                     \
    }                                                                                                                  \
    PLAIN unit *copy_to_end_##unit(unit *to, const unit *from) {                                                       \
        *(to = copy_prefix_##unit(to, from, SIZE_MAX)) = 0;                                                            \
        return to;                                                                                                     \
    }                                                                                                                  \
    PLAIN unit *copy_##unit(unit *to, const unit *from) { return copy_to_end_##unit(to, from), to; }                   \
    PLAIN unit *pad_to_end_##unit(unit *to, const unit *from, size_t count) {                                          \
        unit *end = copy_prefix_##unit(to, from, count);                                                               \
        return fill(end, 0, (count - (size_t)(end - to)) * sizeof(unit));                                              \
    }                                                                                                                  \
    PLAIN unit *pad_##unit(unit *to, const unit *from, size_t count) { return pad_to_end_##unit(to, from, count), to; } \
    PLAIN unit *append_prefix_##unit(unit *to, const unit *from, size_t limit) {                                       \
        *copy_prefix_##unit(to + length_##unit(to), from, limit) = 0;                                                  \
        return to;                                                                                                     \
    }                                                                                                                  \
    PLAIN unit *append_##unit(unit *to, const unit *from) { return append_prefix_##unit(to, from, SIZE_MAX); }

FOR_CHARACTERS(byte)
FOR_CHARACTERS(wide)

/* ---- Those for bytes alone ---- */

PLAIN const byte *find_without_limit(const byte *at, int wanted) { return find_in_block_byte(at, wanted, SIZE_MAX); }

PLAIN const byte *find_or_end(const byte *at, int wanted) {
    for (byte seen; (seen = *at) && seen != (byte)wanted;) at++;
    return at;
}

PLAIN const byte *find_last_in_block(const byte *start, int wanted, size_t size) {
    while (size--)
        if (start[size] == (byte)wanted) return start + size;
    return NULL;
}

PLAIN size_t span(const byte *text, const byte *set, bool is_inside) {
    size_t length = 0;
    for (byte seen; (seen = text[length]) && !!find_byte(set, seen) == is_inside;) length++;
    return length;
}

PLAIN size_t span_inside(const byte *text, const byte *set) { return span(text, set, true); }

PLAIN size_t span_outside(const byte *text, const byte *set) { return span(text, set, false); }

PLAIN const byte *find_any(const byte *text, const byte *set) {
    text += span_outside(text, set);
    return *text ? text : NULL;
}

PLAIN const byte *find_text(const byte *text, const byte *wanted) {
    for (size_t length = length_byte(wanted); compare_prefixes_byte(text, wanted, length); text++)
        if (!*text) return NULL;
    return text;
}

PLAIN int compare_folded(const byte *left, const byte *right, size_t limit, const int *lower_case) {
    for (size_t i = 0; i < limit; i++) {
        byte first = left[i];
        int difference = lower_case[first] - lower_case[right[i]];
        if (difference || !first) return difference;
    }
    return 0;
}

PLAIN int fold_prefixes(const byte *left, const byte *right, size_t limit) {
    return compare_folded(left, right, limit, *__ctype_tolower_loc());
}

PLAIN int fold_texts(const byte *left, const byte *right) { return fold_prefixes(left, right, SIZE_MAX); }

PLAIN int fold_prefixes_in(const byte *left, const byte *right, size_t limit, const locale *given) {
    return compare_folded(left, right, limit, given->lower_case);
}

PLAIN int fold_texts_in(const byte *left, const byte *right, const locale *given) {
    return fold_prefixes_in(left, right, SIZE_MAX, given);
}

void edp_redirect_string_functions(void) {
    static const struct {
        const char *name;
        const void *plain;
    } functions[] = {
        {"memmove", move}, {"memcpy", move}, {"mempcpy", move_to_end}, {"memset", fill}, {"wmemset", fill_wide},
        {"__memmove_chk", checked_move}, {"__memcpy_chk", checked_move}, {"__mempcpy_chk", checked_move_to_end},
        {"__memset_chk", checked_fill}, {"__wmemset_chk", checked_fill_wide},
        {"strlen", length_byte}, {"wcslen", length_wide},
        {"strnlen", bounded_length_byte}, {"wcsnlen", bounded_length_wide},
        {"memchr", find_in_block_byte}, {"wmemchr", find_in_block_wide},
        {"strchr", find_byte}, {"wcschr", find_wide}, {"strrchr", find_last_byte}, {"wcsrchr", find_last_wide},
        {"memcmp", compare_blocks_byte}, {"__memcmpeq", compare_blocks_byte}, {"wmemcmp", compare_blocks_wide},
        {"strncmp", compare_prefixes_byte}, {"wcsncmp", compare_prefixes_wide},
        {"strcmp", compare_texts_byte}, {"wcscmp", compare_texts_wide},
        {"strcpy", copy_byte}, {"wcscpy", copy_wide}, {"stpcpy", copy_to_end_byte}, {"wcpcpy", copy_to_end_wide},
        {"strncpy", pad_byte}, {"wcsncpy", pad_wide}, {"stpncpy", pad_to_end_byte}, {"wcpncpy", pad_to_end_wide},
        {"strcat", append_byte}, {"wcscat", append_wide},
        {"strncat", append_prefix_byte}, {"wcsncat", append_prefix_wide},
        {"rawmemchr", find_without_limit}, {"strchrnul", find_or_end}, {"memrchr", find_last_in_block},
        {"strspn", span_inside}, {"strcspn", span_outside}, {"strpbrk", find_any}, {"strstr", find_text},
        {"strcasecmp", fold_texts}, {"strncasecmp", fold_prefixes},
        {"strcasecmp_l", fold_texts_in}, {"strncasecmp_l", fold_prefixes_in},
    };
    for (size_t i = 0; i < sizeof functions / sizeof *functions; i++) {
        const void *chosen = dlsym(RTLD_NEXT, functions[i].name);
        if (chosen) edp_redirect(chosen, functions[i].plain);
    }
}
