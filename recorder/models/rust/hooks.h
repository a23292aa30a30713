/* What the files here do for sched/observer.h. */
#ifndef EDP_RUST_HOOKS_H
#define EDP_RUST_HOOKS_H

#include "sched/run.h"

/* clock.c */
void edp_order_rust_reading(void);

/* loops.c */
void edp_note_rust_write(uintptr_t address, size_t size);
void edp_release_rust_loops(void);
/* The program looks at the time, or finds a mutex held by this task. */
void edp_note_rust_use_of_time(void);
void edp_note_rust_busy_lock(const edp_task *holder);

#endif
