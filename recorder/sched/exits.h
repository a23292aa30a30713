/* What runs when a thread or the program ends. */
#ifndef EDP_EXITS_H
#define EDP_EXITS_H

#include "sched/run.h"

void edp_run_thread(edp_task *task);
void edp_at_thread_exit(void (*function)(void *), void *argument);

/* STEP, before an access to another thread's thread-local variable. Fails if that thread has ended. */
void edp_visit_storage(const edp_thread *thread);

void edp_at_exit(void (*function)(void *), void *argument);

/* The library has handlers that no run calls. The report says so if a thread outlives the exit. */
void edp_skip_exit_handlers_of(const edp_module *library);

EDP_NORETURN void edp_exit_with(int status, bool run_handlers);

#endif
