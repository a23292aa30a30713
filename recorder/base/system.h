/* The runtime's footing: system calls, its own memory, and the functions that it hides. */
#ifndef EDP_SYSTEM_H
#define EDP_SYSTEM_H

#include "base/runtime.h"

#define EDP_PAGE ((size_t)4096)
#define EDP_NONE UINT32_MAX
#define EDP_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* A variable that keeps its value from run to run. */
#define EDP_KEPT __attribute__((section("edpor_kept")))

/* Weak, so that a program's own function of that name wins. */
#define EDP_INTERCEPT EDP_EXPORT __attribute__((weak))

/* The library function that an interceptor hides. */
#define EDP_REAL(name) EDP_REAL_AS(__typeof__(&name), #name, NULL)
#define EDP_REAL_AS(type, name, version)                                                                               \
    __extension__({                                                                                                    \
        static EDP_KEPT void *real_;                                                                                   \
        if (EDP_UNLIKELY(!real_)) real_ = edp_find_real(name, version);                                                \
        (type) real_;                                                                                                  \
    })
void *edp_find_real(const char *name, const char *version);

/* Passes the system call filter, and returns minus the error number on failure. */
long edp_syscall(long number, long a, long b, long c, long d, long e, long f);
#define edp_syscall3(number, a, b, c) edp_syscall(number, (long)(a), (long)(b), (long)(c), 0, 0, 0)
void edp_signal_return(void);
extern const char edp_unfiltered_start[], edp_unfiltered_end[];

void edp_print(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_die(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_quit(int status);

/* NULL if the system refuses. A nonzero `address` is taken exactly or not at all. */
void *edp_map(uintptr_t address, size_t size);

/* Zeroed memory that lasts as long as the process. */
void *edp_keep(size_t size);
char *edp_keep_text(const char *text);
void edp_forget_run_memory(void);

/* A growing array in kept memory. */
#define EDP_VECTOR(type)                                                                                               \
    struct {                                                                                                           \
        type *items;                                                                                                   \
        size_t count, capacity;                                                                                        \
    }
#define EDP_RESERVE(vector, total)                                                                                     \
    (EDP_UNLIKELY((total) > (vector).capacity)                                                                         \
         ? (void)((vector).items = edp_grow((vector).items, &(vector).capacity, total, sizeof *(vector).items))        \
         : (void)0)
#define EDP_PUSH(vector) (EDP_RESERVE(vector, (vector).count + 1), &(vector).items[(vector).count++])
void *edp_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Everything that outlasts a run is found by a 64-bit hash of what it is, never of where it lies. */
typedef uint64_t edp_key;

/* Odd multipliers with well-spread bits, from SplitMix64. */
#define EDP_SCATTER UINT64_C(0x9E3779B97F4A7C15)
#define EDP_SCATTER_AGAIN UINT64_C(0xBF58476D1CE4E5B9)

static inline edp_key edp_mix(edp_key key, uint64_t more) {
    key = (key ^ key >> 29) * EDP_SCATTER_AGAIN + more;
    key = (key ^ key >> 32) * EDP_SCATTER;
    return key ^ key >> 31;
}
edp_key edp_mix_bytes(edp_key key, const void *bytes, size_t size);
edp_key edp_mix_text(edp_key key, const char *text);

typedef struct {
    struct edp_slot {
        edp_key key;
        void *value;
    } *slots;
    size_t mask, count;
} edp_table;

static inline void *edp_find(const edp_table *table, edp_key key) {
    if (EDP_UNLIKELY(!table->slots)) return NULL;
    for (size_t at = key & table->mask;; at = (at + 1) & table->mask)
        if (table->slots[at].key == key || !table->slots[at].value) return table->slots[at].value;
}

/* `key` is new and `value` is not NULL. Returns `value`. */
void *edp_insert(edp_table *table, edp_key key, void *value);

static inline uintptr_t edp_round_up(uintptr_t value, uintptr_t unit) { return (value + unit - 1) & ~(unit - 1); }

#endif
