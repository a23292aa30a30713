/* The adapter for a program's own queue or thread pool: the EDPOR_QUEUE lines of edpor.h. */
#include "base/process.h"
#include "memory/access.h"
#include "models/loops/loop.h"
#include "sched/history.h"

#define EDPOR_RECORDER
#pragma GCC visibility push(default)
#include "include/edpor.h"
#pragma GCC visibility pop

extern const char __start_edpor_queues[] __attribute__((weak));

typedef struct {
    edp_callback callback;
    void (*function)(void *);
    void *argument;
} job;

static edp_loop *loop_of(const void *queue) {
    edp_check_alive(queue);
    return edp_loop_at(queue, "queue", edp_adapters);
}

static void run_job(edp_callback *callback) {
    const job *self = (job *)callback;
    self->function(self->argument);
}

int edpor_queue_is_adapted(void) { return EDP_ENTER_ADAPTER(); }

int edpor_queue_post(const void *queue, void (*function)(void *), void *argument) {
    if (!EDP_ENTER_ADAPTER()) return false;
    job *made = edp_alloc(sizeof *made);
    *made = (job){{.run = run_job, .named_after = (uintptr_t)function}, function, argument};
    edp_loop_post(loop_of(queue), &made->callback);
    return true;
}

int edpor_queue_serve(const void *queue) {
    if (!EDP_ENTER_ADAPTER()) return false;
    edp_loop_run(loop_of(queue), EDP_UNTIL_CLOSED, queue);
    /* The program's own loop would look at the queue once more. */
    edp_check_alive(queue);
    return true;
}

void edpor_queue_close(const void *queue) {
    if (EDP_ENTER_ADAPTER()) edp_loop_close(loop_of(queue));
}

/* Whether the task has made an access with no lock held, since that step and as far as it remembers. */
static bool has_worked_unlocked(edp_history *history, uint64_t since) {
    for (uint64_t step = history->steps; step > since && history->steps - step < EDP_REMEMBERED_STEPS; step--) {
        const edp_past_step *past = edp_past(history, step);
        if (!past->locks_held && past->traits & EDP_HOOKED) return true;
    }
    return false;
}

/* A consumer comes back to the same condition after work outside the lock. A short search needs no advice. */
void edp_notice_own_loop(const void *condition) {
    enum { LONG_SEARCH = 200 };
    edp_task *self = edp_self();
    if (edp_has_known_loop || edp_process.run < LONG_SEARCH) return;
    if (self->now.waited_on == condition && has_worked_unlocked(self->now.history, self->now.waited_at_step))
        edp_caveat("A thread seems to take jobs from a queue. If so, EDPOR_QUEUE_POST, EDPOR_QUEUE_SERVE and "
                   "EDPOR_QUEUE_CLOSE from edpor.h make it a handler, which takes far fewer runs.");
    self->now.waited_on = condition;
    self->now.waited_at_step = self->now.history->steps;
}

void edp_prepare_own_queues(void) {
    if (__start_edpor_queues) edp_will_adapt();
}
