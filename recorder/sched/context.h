/* Thread identities, and the switch from the scheduler to a task. */
#ifndef EDP_CONTEXT_H
#define EDP_CONTEXT_H

#include "sched/run.h"

void edp_contexts_start(void);

/* The rounding mode and its kin, which a thread inherits. */
uint64_t edp_float_controls(void);
edp_thread *edp_main_thread(void);
edp_thread *edp_thread_find(edp_key key);
/* With its storage as new. */
edp_thread *edp_thread_for(edp_key key, const char *name);
edp_thread *edp_thread_at(uintptr_t pointer);
void edp_context_enter(edp_task *task);

/* The running message goes on with this thread's identity and storage. */
void edp_become_thread(edp_thread *thread);

#endif
