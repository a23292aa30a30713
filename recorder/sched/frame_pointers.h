/* Checks that a task which uses another's frame has come by its address in a way that was seen.
 *
 * What the owner did to a frame while that was private has neither events nor marks. That is harmless if it comes
 * before the other task's access in every order. It does if the other task has read a pointer to that frame or to one
 * that was given up later, or descends from a task that has, or was made by the owner since. An address that travelled
 * in disguise, such as an offset, shows no such thing.
 *
 * So each time that a task gives up frames, they get the next EPOCH of its stack. */
#ifndef EDP_FRAME_POINTERS_H
#define EDP_FRAME_POINTERS_H

#include "sched/frames.h"

/* Nothing that the owner has done to these bytes so far will be compared with other tasks' accesses. */
void edp_begin_frame_epoch(edp_region *stack, uintptr_t start, uintptr_t end);

void edp_learn_frame_pointer(edp_task *task, edp_region *stack, uintptr_t pointer);

/* False if it knows all frames of the others. It looks at no more than so many tasks. */
bool edp_may_learn_frames(const edp_task *task, size_t most_tasks);

/* The task has read these bytes, or a model has handed them to it. */
static inline void edp_learn_frame_pointers(edp_task *task, const void *bytes, size_t size) {
    typedef uintptr_t __attribute__((aligned(1), may_alias)) word;
    enum { BYTES_LIKE_A_TASK = 256 };
    if (size >= BYTES_LIKE_A_TASK && !edp_may_learn_frames(task, size / BYTES_LIKE_A_TASK)) return;
    for (const word *at = bytes; size >= sizeof *at; at++, size -= sizeof *at) {
        uintptr_t pointer = edp_untagged(*at);
        edp_region *region = pointer > UINT32_MAX ? edp_region_at(pointer) : NULL;
        if (region && region->kind == EDP_STACK && region != task->stack) edp_learn_frame_pointer(task, region, pointer);
    }
}

void edp_inherit_frame_pointers(edp_task *task, edp_task *creator);

/* `address` is in a frame that is not private. */
bool edp_knows_frame(const edp_task *task, const edp_region *stack, uintptr_t address);

#endif
