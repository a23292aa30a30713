#include "memory/early_blocks.h"
#include "base/system.h"
#include "memory/places.h"
#include "memory/shadow.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/manners.h"

#include <malloc.h>

/* The alignment of the C library's blocks. */
enum { GRAIN = 16 };

const edp_object *edp_early_heap;

/* For each grain. */
static struct {
    bool is_freed;
    uint32_t site;
} *frees;

void edp_free_early_block(void *block) {
    edp_task *self = edp_run.running;
    edp_place place = edp_locate((uintptr_t)block);
    size_t size = place.object ? EDP_REAL(malloc_usable_size)(block) : 0;
    if (!size || size > place.rest) return;
    uint32_t site = edp_site(self);
    if (edp_run.concurrent)
        edp_set_manner(edp_step_to_access(self, &place, (uintptr_t)block, size, EDP_WRITE, site), EDP_FREES, 0);
    edp_shadow_end_of_life((uintptr_t)block, size);
    if (!frees) frees = edp_alloc(((place.offset + place.rest) / GRAIN + 1) * sizeof *frees);
    edp_early_heap = place.object;
    if (frees[place.offset / GRAIN].is_freed)
        edp_fail("double free (of a library's block, first freed at %s)", edp_site_text(frees[place.offset / GRAIN].site));
    for (uint64_t grain = place.offset / GRAIN; grain * GRAIN < place.offset + size; grain++) {
        frees[grain].is_freed = true;
        frees[grain].site = site;
    }
}

void edp_check_early_block(uint64_t offset, const char *verb) {
    if (frees[offset / GRAIN].is_freed)
        edp_fail("use after free (%s of a library's block, freed at %s)", verb, edp_site_text(frees[offset / GRAIN].site));
}
