/* Lets a language's model watch what the running task does. Only those marked STEP may take one. */
#ifndef EDP_OBSERVER_H
#define EDP_OBSERVER_H

#include "sched/run.h"

typedef struct {
    /* It has taken or released the mutex. */
    void (*on_mutex)(const edp_mutex *mutex, bool holds);
    /* It may have to wait for a flag or a task's end. Or it spins, and has for its last `steps`. */
    void (*on_wait)(uint64_t steps);
    /* It is about to access one of its thread's variables, which begins at `start`. */
    void (*on_thread_local)(const edp_object *variable, uintptr_t start);
    /* Within a round, it is about to make a plain write outside its own stack. */
    void (*on_write)(uintptr_t address, size_t size);
    /* STEP. It reads its clock, which this may put forward. */
    void (*on_clock_reading)(void);
    /* STEP. It has given up a wait, since no task could step. */
    void (*on_expiry)(void);
} edp_observer_hooks;

/* NULL in most programs. */
extern const edp_observer_hooks *edp_observer;

#endif
