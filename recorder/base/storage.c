/* The runtime's own memory and hash tables. None of it lies in the program's snapshot. */
#include "base/storage.h"
#include "base/system.h"

#include <string.h>
#include <sys/syscall.h>

enum { BLOCK = 1 << 20 };

typedef struct {
    char *start;
    size_t size;
} block;

static EDP_KEPT block kept_rest;
static EDP_KEPT EDP_VECTOR(block) run_blocks;
static EDP_KEPT size_t run_blocks_used;
static EDP_KEPT block run_rest;

static void *map_or_die(size_t size) {
    void *memory = edp_map(0, size);
    if (!memory) edp_die_for_memory();
    return memory;
}

static void *take(block *rest, size_t size) {
    rest->start += size;
    rest->size -= size;
    return rest->start - size;
}

void *edp_keep(size_t size) {
    size = edp_round_up(size, 16);
    if (size > BLOCK / 4) return map_or_die(size);
    if (size >= kept_rest.size) kept_rest = (block){map_or_die(BLOCK), BLOCK};
    return take(&kept_rest, size);
}

char *edp_keep_text(const char *text) {
    size_t size = strlen(text) + 1;
    return memcpy(edp_keep(size), text, size);
}

void *edp_alloc(size_t size) {
    size = edp_round_up(size, 16);
    while (size >= run_rest.size) {
        if (run_blocks_used == run_blocks.count)
            *EDP_PUSH(run_blocks) = (block){map_or_die(size + BLOCK), size + BLOCK};
        run_rest = run_blocks.items[run_blocks_used++];
    }
    return memset(take(&run_rest, size), 0, size);
}

void edp_forget_run_memory(void) {
    run_blocks_used = 0;
    run_rest.size = 0;
}

void edp_each_span_of_run_memory(void (*visit)(uintptr_t start, uintptr_t end)) {
    visit((uintptr_t)&run_blocks_used, (uintptr_t)(&run_blocks_used + 1));
    visit((uintptr_t)&run_rest, (uintptr_t)(&run_rest + 1));
    for (size_t i = 0; i < run_blocks_used; i++) {
        block used = run_blocks.items[i];
        visit((uintptr_t)used.start, (uintptr_t)(i + 1 < run_blocks_used ? used.start + used.size : run_rest.start));
    }
}

void *edp_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t larger = needed > 2 * *capacity ? needed + 1 : 2 * *capacity;
    void *moved = edp_keep(larger * item_size);
    if (items) memcpy(moved, items, *capacity * item_size);
    *capacity = larger;
    return moved;
}

edp_key edp_mix_bytes(edp_key key, const void *bytes, size_t size) {
    const unsigned char *at = bytes, *end = at + size;
    uint64_t word = 0;
    for (; end - at >= 8; at += 8) {
        __builtin_memcpy(&word, at, 8);
        key = edp_mix(key, word = __builtin_bswap64(word));
    }
    for (; at < end; at++) word = word << 8 | *at;
    return edp_mix(edp_mix(key, word), size);
}

edp_key edp_mix_text(edp_key key, const char *text) { return edp_mix_bytes(key, text, strlen(text)); }

static void place(edp_table *table, struct edp_slot slot) {
    size_t at = slot.key & table->mask;
    while (table->slots[at].value) at = (at + 1) & table->mask;
    table->slots[at] = slot;
}

void *edp_insert(edp_table *table, edp_key key, void *value) {
    if (2 * ++table->count > table->mask) {
        struct edp_slot *old = table->slots;
        size_t old_size = old ? table->mask + 1 : 0, size = old ? 2 * old_size : EDP_PAGE / sizeof *old;
        table->slots = map_or_die(size * sizeof *old);
        table->mask = size - 1;
        for (size_t at = 0; at < old_size; at++)
            if (old[at].value) place(table, old[at]);
        if (old) edp_syscall3(SYS_munmap, old, old_size * sizeof *old, 0);
    }
    place(table, (struct edp_slot){key, value});
    return value;
}
