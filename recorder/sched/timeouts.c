#include "sched/timeouts.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"
#include "sched/watchdogs.h"

uint64_t edp_horizon(void) { return edp_process.timeout_horizon; }

/* A probe must get round its loop, and the times of a capture do pass. */
bool edp_begin_timeout(uint64_t deadline) {
    edp_task *self = edp_run.running;
    self->now.timeout_length = deadline > self->now.time ? deadline - self->now.time : 0;
    return deadline == EDP_NEVER || (self->now.timeout_length > edp_horizon() && !edp_run.probing && !edp_inputs);
}

static edp_object *armed_watchdogs(void) { return edp_object_named("watchdogs"); }

/* Each task has a cell of its own, so only a sleeper races with this. */
static void arm(edp_task *self, uint64_t deadline) {
    uint64_t cell = self->key >> 24;
    edp_touch_unobserved(armed_watchdogs(), EDP_STORE, cell, cell + 1);
    self->now.armed_until = deadline;
}

static void take_step(edp_op op, void *target) {
    if (op == EDP_LOCK) edp_lock(target);
    else if (op == EDP_JOIN) edp_join(target);
    else edp_wait(target);
}

bool edp_await_step(edp_op op, void *target, uint64_t deadline) {
    edp_task *self = edp_run.running;
    if (deadline == EDP_NEVER || (edp_inputs && edp_inputs->is_over_by(deadline))) {
        take_step(op, target);
        return true;
    }
    if (!edp_begin_timeout(deadline)) {
        /* Whether the flag is there yet decides only which task a run that nothing steers takes next. */
        if (!edp_inputs || op != EDP_WAIT || !((edp_flag *)target)->signalled) edp_give_way_until(deadline);
        return false;
    }
    arm(self, deadline);
    bool is_in_time = edp_block_until(op, target, deadline);
    if (is_in_time) take_step(op, target);
    arm(self, 0);
    return is_in_time;
}

bool edp_await(edp_flag *flag, uint64_t deadline) {
    flag->sleeper = edp_run.running;
    return edp_await_step(EDP_WAIT, flag, deadline);
}

/* Roughly, since a deadline is a little later than the reading that it came from. */
static const char *duration_text(uint64_t length) {
    static const struct {
        uint64_t size;
        const char *name;
    } units[] = {{3600 * EDP_SECOND, "h"}, {60 * EDP_SECOND, "m"}, {EDP_SECOND, "s"}, {1000000, "ms"}, {1000, "us"}};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++) {
        uint64_t size = units[i].size, count = (length + size / 2) / size;
        uint64_t error = count * size > length ? count * size - length : length - count * size;
        if (count && error <= length / 50) return edp_format("%lu%s", count, units[i].name);
    }
    return edp_format("%luns", length);
}

static void tell_reports(uint64_t length) {
    const char *text = duration_text(length);
    if (!length) edp_needs("a wait whose deadline has already passed");
    else if (length > edp_horizon()) edp_needs("a timeout of %s, which expires because no task can go on", text);
    else edp_needs("a timeout of %s; with a --timeout-horizon below that, it expires only if no task can go on", text);
}

void edp_timed_out(uint64_t deadline) {
    edp_task *self = edp_run.running;
    if (edp_run.probing) edp_step();
    else tell_reports(self->now.timeout_length);
    edp_end_wait_at(deadline);
    edp_observe_timeout(self);
}

static bool is_any_due(uint64_t time) {
    for (const edp_task *task = edp_run.main; task; task = task->now.next_created)
        if (task->now.armed_until && task->now.armed_until <= time) return true;
    return false;
}

/* The sleeper becomes a watchdog itself, and those expire in the order of their deadlines. */
void edp_outsleep_watchdogs(uint64_t time) {
    if (time <= edp_horizon() || time <= edp_now() || edp_run.probing) return;
    edp_touch_unobserved(armed_watchdogs(), EDP_LOAD, 0, UINT64_MAX);
    if (is_any_due(time)) edp_block_until(EDP_WAIT, edp_flag_new("the end of a sleep"), time + 1);
}
