/* The last step of a task, and the verdict on those that are left when none can step. */
#ifndef EDP_ENDINGS_H
#define EDP_ENDINGS_H

#include "sched/run.h"

/* STEPs, and the task's last. The other tasks run on. */
EDP_NORETURN void edp_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_halt(void);
EDP_NORETURN void edp_exit(void);
EDP_NORETURN void edp_stop(edp_op op, const char *text, uint32_t site);
EDP_NORETURN void edp_stop_at_limit(const char *reason);

/* STEP. */
void edp_note(const char *text);

/* STEP. Something unusual has happened, such as "a short read". A bug that comes after it names it. */
void edp_needs(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* The run may be one that cannot happen. If it goes wrong, that is no bug, but unchecked under this name. */
void edp_doubt(const char *name, const char *sentence);

/* STEP. Says that a task may wait for something outside the program. */
void edp_expect_outside(void);

/* What the layers above know about the end of a run. */
typedef struct {
    bool (*waits_for_outside)(void); /* that is why tasks are blocked, so they are not deadlocked */
    bool (*handles_signals)(void);   /* a signal handler of the program's could end a spin */
} edp_outside;

/* Whether a real process would still be there, and waiting for this task. */
bool edp_keeps_process_waiting(const edp_task *task);

void edp_take_last_step(edp_task *task);
void edp_close_run(edp_outside outside);

#endif
