#include "sched/watchdogs.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/observer.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"

/* A spinning task is stopped because the search can move its last round behind any change. But no step from before
 * a `timeout` can move behind it, so the task must go on looking. A flag orders its further steps. */
static void resume_spins(void) {
    edp_flag *expired = NULL;
    for (edp_task *task = edp_run.main; task; task = task->now.next_created) {
        if (task->now.progress != EDP_SPINNING) continue;
        if (!expired) expired = edp_flag_new("the passing of time");
        task->now.progress = task->now.history->probed_progress;
        task->now.resumes_after = expired;
        edp_make_ready(task);
    }
    if (expired) edp_signal_unobserved(expired);
}

bool edp_block_until(edp_op op, void *target, uint64_t deadline) {
    edp_task *self = edp_run.running;
    self->now.gives_up_at = deadline ? deadline : 1;
    edp_step_when_able(op, target);
    self->now.gives_up_at = 0;
    if (!self->now.gives_up) {
        edp_run.budget++;
        return true;
    }
    self->now.gives_up = false;
    edp_emit(self, EDP_TIMEOUT, 0);
    edp_trace_needs_version(2);
    edp_catch_up(self, deadline);
    resume_spins();
    if (edp_observer) edp_observer->on_expiry();
    return false;
}

static bool is_due_before(const edp_task *one, const edp_task *other) {
    if (one->now.gives_up_at != other->now.gives_up_at) return one->now.gives_up_at < other->now.gives_up_at;
    return one->key < other->key;
}

edp_task *edp_due_watchdog(void) {
    edp_task *due = NULL;
    for (edp_task *task = edp_run.main; task; task = task->now.next_created)
        if (task->now.gives_up_at && edp_keeps_process_waiting(task) && (!due || is_due_before(task, due))) due = task;
    return due;
}

bool edp_expire_watchdog(edp_task *task) {
    for (edp_task *other = edp_run.main; other; other = other->now.next_created)
        if (other->now.progress == EDP_SPINNING && !edp_still_spins(other)) return false;
    task->now.gives_up = true;
    return true;
}
