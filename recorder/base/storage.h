/* The runtime's own memory and hash tables. None of it is traced, or lies in the program's snapshot. */
#ifndef EDP_STORAGE_H
#define EDP_STORAGE_H

#include "base/compiler.h"

/* Zeroed memory that lasts as long as the run. */
void *edp_alloc(size_t size);

/* Zeroed memory that lasts as long as the process. */
void *edp_keep(size_t size);
char *edp_keep_text(const char *text);
void edp_forget_run_memory(void);

/* All that a snapshot needs to bring back the memory of the run as it is. */
void edp_each_span_of_run_memory(void (*visit)(uintptr_t start, uintptr_t end));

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

#endif
