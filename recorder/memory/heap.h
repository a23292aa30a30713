/* The program's heap. */
#ifndef EDP_HEAP_H
#define EDP_HEAP_H

#include "sched/regions.h"

enum { EDP_BLOCK_GAP = 16, EDP_LARGE_BLOCK = 256 << 10 };

struct edp_block {
    uintptr_t start;
    size_t size;
    const edp_task *owner;
    uint32_t number, site, freed_site;
    bool freed, of_library, quarantined, given_back, has_holes;
    uint8_t unrecorded_bytes; /* at its start: reference counts that a model keeps from reaching 0 */
    uint64_t skipped_free;    /* the moment of its free, while that has no event */
    const char *name;
    edp_object *object;
    edp_block *next; /* in the quarantine, or among the spare records */
};

/* The memory that a block costs, with the gaps around it and its record. */
static inline size_t edp_footprint(const edp_block *block) { return block->size + 2 * EDP_BLOCK_GAP + sizeof *block; }

/* How many blocks of a chunk start at or before the address. */
size_t edp_blocks_up_to(const edp_region *chunk, uintptr_t address);

/* Whether the code at `caller` works on state of a library's own, which is not recorded. */
static inline bool edp_is_private_call(const edp_task *task, uintptr_t caller) {
    return task->now.hidden || edp_is_c_library_code(caller) || edp_is_hidden_code(caller);
}

/* If set, it is told of each new block. */
extern void (*edp_on_allocation)(const edp_block *block);

void *edp_heap_allocate(size_t size, size_t alignment, uintptr_t caller);
void edp_heap_free(void *pointer, uintptr_t caller);
edp_block *edp_block_in(edp_region *region, uintptr_t address);
edp_block *edp_block_at(const void *pointer);
edp_object *edp_block_object(edp_block *block);

/* STEP. A part of a mapping is unmapped. Its memory stays, but the second function fails for any use of it. */
void edp_unmap_part(edp_block *block, uintptr_t start, size_t size, uintptr_t caller);
void edp_check_holes(uintptr_t address, size_t size);
bool edp_is_in_hole(uintptr_t address, size_t size);
void edp_fill_holes(uintptr_t address, size_t size); /* it is mapped again */

void edp_heap_reset(void);

#endif
