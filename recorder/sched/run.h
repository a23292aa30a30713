/* The state of the run, and the rules for all code that takes part in one.
 *
 * - All tasks are coroutines of one real thread. Another task can run only inside a call marked STEP,
 *   just before its event. So code that follows a STEP is atomic with that event.
 * - The runtime is not instrumented. A task may look at shared state only right after an event that
 *   reads every change of that state, or when each change is ordered before it anyway. A write to one of
 *   the runtime's own objects reads too. A lock, or a write to the program's memory, does not.
 * - Static variables are back at their initial values in each run, and what the runtime's functions
 *   return lasts for one run. A kept structure with state of a run must be listed; see base/members.h. */
#ifndef EDP_RUN_H
#define EDP_RUN_H

#include "base/code.h"
#include "sched/tasks.h"
#include "trace/modules.h"

/* It lies in the snapshot, so each run starts with zeros. */
extern struct edp_run {
    edp_task *recording;  /* the running task, unless it is paused */
    uint64_t budget;      /* steps that it may take before it asks the scheduler */
    bool concurrent;      /* main has created a task; until then accesses need no events */
    bool timed;           /* some clock has moved */
    bool is_updating;     /* an atomic instruction has had its event, and has yet to run */
    bool is_skipping; /* the running task is in a skip; see skips.h */
    bool is_patient;      /* the policy lets spinning tasks wait */
    bool has_futile_round;
    bool has_news;        /* some task has done more than spin since those that wait last looked */
    const char *doubt, *doubt_sentence; /* see edp_doubt */
    void (*settle)(void); /* finishes the event of a plain write, which happens after its hook has returned */
    edp_span wide_write;  /* that write, while it has yet to be searched for pointers; see frames.h */
    edp_task *running, *main, *newest;
    unsigned pauses;
    uint64_t switches; /* grows when another task runs, or is made */
    edp_outcome outcome;
    bool halted, assumption_failed, exited, main_returned, probing;
    int exit_status;
} edp_run EDP_NEAR;

/* Set in the storage of the threads that the scheduler runs. A whole word leaves no padding; see exits.c. */
extern __thread uintptr_t edp_controlled __attribute__((tls_model("local-exec")));

static inline edp_task *edp_recording(void) {
    edp_task *task = edp_run.recording;
    return task && edp_controlled ? task : NULL;
}

/* Opens an interceptor: false if the real function should run, and else the caller becomes the site. */
#define EDP_ENTER() (edp_recording() && (EDP_NOTE_CALLER(edp_run.recording), true))
#define EDP_NOTE_ENTRY(task, site) ((task)->now.entry = ++(task)->now.entries, (task)->now.at = (site))
#define EDP_NOTE_CALLER(task)                                                                                          \
    (EDP_NOTE_ENTRY(task, EDP_CALLER), (task)->now.stack_pointer = (uintptr_t)__builtin_dwarf_cfa())

/* False before the executable's constructors, on real threads and inside edp_pause. */
bool edp_active(void);

/* Between these nothing is recorded, intercepted functions are the real ones, and system calls are not
 * reported. Descriptors opened there are still closed after the run. They nest; take no STEP inside. */
void edp_pause(void);
void edp_resume(void);

edp_task *edp_self(void);

/* Sets the site of the task's next events: a return address, usually EDP_CALLER. The program's own
 * accesses overwrite it, so set it again after a callback. */
#define EDP_CALLER edp_true_caller((uintptr_t)__builtin_return_address(0))
void edp_at(uintptr_t return_address);

/* Back to the scheduler. */
void edp_yield(void);

static inline void edp_settle(void) {
    if (edp_run.settle) edp_run.settle();
}

/* STEP. Whatever else a task does that others or its history could see comes after this. */
void edp_end_skip(void);

static inline void edp_settle_and_end_skip(void) {
    edp_settle();
    if (EDP_UNLIKELY(edp_run.is_skipping)) edp_end_skip();
}

/* STEPs, before a step of a task that can be interrupted. See interrupts.h. */
void edp_allow_interrupt(bool blocks);

/* Returns when the running task may take a step that cannot block. */
static inline void edp_step(void) {
    edp_settle_and_end_skip();
    if (EDP_UNLIKELY(edp_run.running->now.processor)) edp_allow_interrupt(false);
    if (EDP_UNLIKELY(!edp_run.budget)) edp_yield();
    edp_run.budget--;
}

static inline void edp_catch_up(edp_task *task, uint64_t time) {
    if (time > task->now.time) task->now.time = time;
}

#endif
