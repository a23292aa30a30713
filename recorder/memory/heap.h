/* The program's heap. */
#ifndef EDP_HEAP_H
#define EDP_HEAP_H

#include "sched/regions.h"

struct edp_block {
    uintptr_t start;
    size_t size;
    const edp_task *owner;
    uint32_t number, site, freed_site;
    bool freed, of_library;
    const char *name;
    edp_object *object;
};

void *edp_heap_allocate(size_t size, size_t alignment, uintptr_t caller);
void edp_heap_free(void *pointer, uintptr_t caller);
edp_block *edp_block_in(const edp_region *region, uintptr_t address);
edp_block *edp_block_at(const void *pointer);
edp_object *edp_block_object(edp_block *block);
void edp_heap_reset(void);

#endif
