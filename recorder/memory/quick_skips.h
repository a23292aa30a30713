/* Skips the usual access in a few dozen instructions, from what edp_try_to_skip has left in the tables. It only ever does
 * what that would do. */
#ifndef EDP_QUICK_SKIPS_H
#define EDP_QUICK_SKIPS_H

#include "memory/access.h"
#include "memory/deadlines.h"
#include "memory/lines.h"
#include "sched/frames.h"
#include "sched/history.h"

/* Of the running task, while it skips. A lease lasts until the task makes another, and a turn until another runs. */
extern EDP_NEAR struct edp_holder {
    uint64_t lease, turn;
} edp_holder;

/* The part of a cell that holds the site, by the return address of a hook, with or without the calls that led to it. */
enum { EDP_RECENT_SITES = 1024 };
extern EDP_NEAR struct edp_recent_site {
    uint64_t key;
    edp_cell bits;
} edp_recent_sites[EDP_RECENT_SITES];

static inline uint64_t edp_key_by_calls(const edp_task *task, uintptr_t at) { return task->now.history->context ^ at; }

static inline edp_cell edp_cell_of(uintptr_t address, size_t size, edp_op op) {
    return (address % EDP_VECTOR_SIZE) << EDP_CELL_ADDRESS_SHIFT | (size - 1) << EDP_CELL_SIZE_SHIFT | (op - EDP_READ);
}

static inline __attribute__((always_inline)) bool edp_are_skippable(const edp_line *line, size_t offset, size_t size) {
    if (size == 8 && !(offset % 8)) return line->skippable[offset / 8] == UINT8_MAX;
    uint32_t bits, wanted = (1u << size) - 1;
    __builtin_memcpy(&bits, &line->skippable[offset / 8], sizeof bits);
    return (bits >> offset % 8 & wanted) == wanted;
}

/* False if the line's cells are too wide, or one of them must first be compared with the other tasks' accesses. */
static inline __attribute__((always_inline)) bool edp_fill_cells(const edp_way *way, unsigned shift, size_t offset,
                                                                 size_t size, edp_cell access) {
    if (!EDP_UNLIKELY(shift != (unsigned)__builtin_ctzl(size) || offset % size)) {
        edp_cell *cell = &way->cells[offset / size];
        if (EDP_UNLIKELY(way->fresh_from) && *cell < way->fresh_from) return false;
        *cell = access;
        return true;
    }
    if ((offset | size) >> shift << shift != (offset | size)) return false;
    edp_cell *first = way->cells + (offset >> shift), *end = first + (size >> shift);
    for (const edp_cell *cell = first; way->fresh_from && cell < end; cell++)
        if (*cell < way->fresh_from) return false;
    do *first = access;
    while (++first < end);
    return true;
}

/* Reading such a word from another task tells of its frames; see frame_pointers.h. */
static inline __attribute__((always_inline)) bool edp_holds_stack_pointer(uintptr_t address) {
    typedef uintptr_t __attribute__((aligned(1), may_alias)) word;
    const edp_region *region = edp_region_at(edp_untagged(*(const word *)address));
    return region && region->kind == EDP_STACK;
}

static inline __attribute__((always_inline)) bool edp_is_ready_to_skip(const edp_task *task, size_t size, edp_op op) {
    if (edp_skip.now >= edp_skip.last || edp_run.settle) return false;
    /* A write may have to be searched for a pointer into the stack, or for a deadline. */
    return op == EDP_WRITE ? size <= sizeof(uintptr_t) && !edp_tracks_deadlines : !task->now.timer_count;
}

static inline __attribute__((always_inline)) const struct edp_recent_site *edp_recent_site_of(const edp_task *task,
                                                                                              uintptr_t at) {
    uint64_t key = edp_key_by_calls(task, at);
    const struct edp_recent_site *site = &edp_recent_sites[key % EDP_RECENT_SITES];
    if (!EDP_UNLIKELY(site->key != key)) return site;
    site = &edp_recent_sites[~at % EDP_RECENT_SITES];
    return site->key == ~at ? site : NULL;
}

/* The line, the width of its cells, and how far the address is from a multiple of the size. */
static inline uint64_t edp_key_of_way(uintptr_t address, size_t size, size_t width) {
    return (address & (-(uintptr_t)EDP_LINE | (size - 1))) | width * EDP_VECTOR_SIZE;
}

static inline bool edp_may_learn_from(const edp_line *line, const edp_task *task, size_t size, edp_op op) {
    return op == EDP_READ && size >= sizeof(uintptr_t) && line->writer && line->writer != task;
}

/* For a plain access of up to a vector, by the hook that returns to `at`. */
static inline __attribute__((always_inline)) bool edp_skip_quickly(const edp_task *task, uintptr_t at, uintptr_t address,
                                                                   size_t size, edp_op op) {
    if (!edp_is_ready_to_skip(task, size, op)) return false;
    const edp_line *line = edp_recent_line(address);
    size_t offset = address % EDP_LINE;
    if (!line || !edp_are_skippable(line, offset, size)) return false;
    const edp_way *way = &line->ways[op == EDP_WRITE];
    if (EDP_UNLIKELY(way->holder != edp_holder.lease) && way->holder != edp_holder.turn) return false;
    bool may_learn = edp_may_learn_from(line, task, size, op);
    if (EDP_UNLIKELY(may_learn) && (size > sizeof(uintptr_t) || edp_holds_stack_pointer(address))) return false;
    const struct edp_recent_site *site = edp_recent_site_of(task, at);
    if (!site) return false;
    uint64_t now = edp_skip.now + EDP_TICK;
    edp_cell access = now | site->bits | edp_cell_of(address, size, op);
    if (way->cells && !edp_fill_cells(way, line->shift, offset, size, access)) return false;
    edp_skip.now = now;
    /* It has filled whole cells, so they are no wider than it is. */
    if (way->cells && !way->fresh_from && !may_learn && way->holder == edp_holder.lease)
        *edp_recent_way_to(address, op == EDP_WRITE) =
            (struct edp_recent_way){edp_key_of_way(address, 1, (size_t)1 << line->shift), way->holder, way->cells, line};
    return true;
}

/* The same, if that has just let another access of the line through, and this one has `count` cells. */
static inline __attribute__((always_inline)) bool edp_skip_as_before(const edp_task *task, uintptr_t at,
                                                                     uintptr_t address, size_t size, edp_op op,
                                                                     size_t count) {
    const struct edp_recent_way *way = edp_recent_way_to(address, op == EDP_WRITE);
    if (EDP_UNLIKELY(!edp_is_ready_to_skip(task, size, op))) return false;
    if (EDP_UNLIKELY(way->key != edp_key_of_way(address, size, size / count))) return false;
    if (EDP_UNLIKELY(way->lease != edp_holder.lease)) return false;
    if (count > 1 && edp_may_learn_from(way->line, task, size, op)) return false;
    size_t place = address % EDP_LINE / size;
    if (EDP_UNLIKELY(!edp_are_skippable(way->line, place * size, size))) return false;
    const struct edp_recent_site *site = edp_recent_site_of(task, at);
    if (EDP_UNLIKELY(!site)) return false;
    uint64_t now = edp_skip.now + EDP_TICK;
    edp_cell access = now | site->bits | edp_cell_of(address, size, op), *cells = &way->cells[count * place];
    for (size_t i = 0; i < count; i++) cells[i] = access;
    edp_skip.now = now;
    return true;
}

#endif
