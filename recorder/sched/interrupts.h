/* Lets a signal handler stop a thread between any two of its steps.
 *
 * A thread that can be interrupted holds a mutex, its processor. It lets go of that before each step and while it
 * is blocked. A handler is a task that holds the processor from its start to its end. So the search tries the handler
 * at every point of the thread, and the two never overlap. A system call is one piece, unless it sleeps. */
#ifndef EDP_INTERRUPTS_H
#define EDP_INTERRUPTS_H

#include "sched/run.h"

/* From now on the thread's tasks can be interrupted. The thread is the caller's own, or one that it has just made. */
void edp_make_interruptible(edp_thread *thread, edp_task *task);

/* STEPs, but no history for the spin detector. Both do nothing where there is nothing to do. */
void edp_take_processor(edp_mutex *processor);
void edp_release_processor(void);

/* STEPs. There is no interrupt between these two. They nest. */
void edp_enter_kernel(void);
void edp_leave_kernel(void);

#endif
