/* Turns accesses of the program's memory into events, and checks that it is alive. */
#ifndef EDP_ACCESS_H
#define EDP_ACCESS_H

#include "sched/run.h"

/* The most that a processor is sure to move in one step. A wider access tears. */
enum { EDP_VECTOR_SIZE = 16 };

/* A program that runs wholly as a translation may set this. Its hooks and copies then treat a frame that is not
 * shared as probes do. */
extern EDP_NEAR bool edp_leaves_frames_to_probes;

/* STEP. An access of the program's memory, as if the program made it. It fails if that was freed. */
void edp_access(const volatile void *address, size_t size, edp_op op);

/* STEP. The same for a buffer that the C library or the kernel is given. That may be private to the library, or a
 * frame that no other task knows of, and then there is no event. */
void edp_buffer_access(const volatile void *address, size_t size, edp_op op);

/* False if edp_buffer_access would surely make no event. */
bool edp_may_be_shared(const volatile void *buffer);

/* STEP. Like edp_access, but where the block was freed it returns that place instead of failing. Else NULL. */
const char *edp_access_or_freed(const volatile void *address, size_t size, edp_op op);

/* STEP, unless the memory is constant or main is alone. Checks that it is alive. */
typedef struct {
    edp_event *event;
    uint64_t signature; /* 0 if the memory is not the program's */
    bool is_private, is_skipped;
} edp_begun_access;
edp_begun_access edp_begin_access(edp_task *task, uintptr_t address, size_t size, edp_op op);
/* The same for an atomic operation of the program's own, which a search may skip. */
edp_begun_access edp_begin_atomic_access(edp_task *task, uintptr_t address, size_t size, edp_op op);
/* And for an access of the task's own stack that has no hook. */
void edp_unobserved_access(edp_task *task, uintptr_t address, size_t size, edp_op op);
void edp_finish_access(edp_task *task, edp_begun_access access, size_t size, uint64_t value, unsigned traits);
void edp_plain_access(edp_task *task, uintptr_t address, size_t size, edp_op op);

/* What the trace shows of these bytes. */
uint64_t edp_value_at(const volatile void *address, size_t size);

/* Tells the probe before the instruction that makes this access that it has had its event. */
static inline void edp_announce(edp_task *task, uintptr_t address, size_t size, bool writes) {
    task->now.announced = (edp_announcement){address, address + size, size, writes, true, edp_next_event};
}

/* STEP for a loop or a queue that could be freed, so that its use races with that. */
void edp_check_alive(const volatile void *object);

#endif
