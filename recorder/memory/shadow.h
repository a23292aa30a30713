/* Remembers the latest accesses of all memory, so that a skipped one is found once it matters.
 *
 * Two accesses are RIVALS if they conflict and neither is in the other's past (see edp_is_in_past). Only the last write of
 * a byte, and each task's last read since, can race with a new access. So when these and the new access get their events,
 * a trace has every race and every order that it would have without skips. A lone run gives them late. A search cannot
 * use such a trace, since its steps depend on the order, so there the run says which memory is shared. */
#ifndef EDP_SHADOW_H
#define EDP_SHADOW_H

#include "memory/heap.h"
#include "memory/places.h"
#include "sched/objects.h"
#include "sched/skips.h"

/* STEP. Whether the access is skipped. It lies in the place's object. */
bool edp_try_to_skip(edp_task *task, const edp_place *place, uintptr_t address, size_t size, edp_op op);

void edp_shadow_event(const edp_place *place, uintptr_t address, size_t size, edp_op op);

/* STEP. Makes the event for an access of the program's memory, and compares that with the skipped ones. */
static inline __attribute__((always_inline)) edp_event *edp_step_to_access(edp_task *task, const edp_place *place,
                                                                           uintptr_t address, size_t size, edp_op op,
                                                                           uint32_t site) {
    edp_step();
    edp_object *object = place->block ? edp_block_object(place->block) : place->object;
    edp_event *event = edp_record_access(task, op, object, place->offset, place->offset + size, site);
    if (EDP_UNLIKELY(edp_compares_accesses())) edp_shadow_event(place, address, size, op);
    return event;
}

/* STEP. Whether the block's free is skipped. */
bool edp_try_to_skip_free(edp_task *task, edp_block *block);

/* Spares the first access of a new block a look at the tables. */
void edp_shadow_allocation(const edp_block *block);

/* The block is being freed, with an event or without. */
void edp_shadow_free(edp_block *block);

/* A part of a mapping, or a block that no edp_block describes, is gone. Its event has been made. */
void edp_shadow_end_of_life(uintptr_t address, size_t size);

/* Has the stacks' frames and ends shadowed too. */
void edp_start_shadow(void);

#endif
