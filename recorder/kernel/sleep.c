#include "kernel/sleep.h"
#include "kernel/faults.h"
#include "kernel/signals.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/inputs.h"
#include "sched/interrupts.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"

edp_flag *edp_arm_bell(edp_bell *bell) {
    if (!bell->armed) bell->armed = edp_flag_for(bell->object);
    return bell->armed;
}

edp_flag *edp_take_bell(edp_bell *bell) {
    edp_flag *flag = bell->armed;
    bell->armed = NULL;
    return flag;
}

void edp_may_wait_for_outside(void) {
    edp_task *self = edp_self();
    if (!self->now.expects_outside) edp_expect_outside();
    self->now.expects_outside = true;
}

const edp_task *edp_find_sleeper(void) {
    const edp_task *task = edp_run.main;
    while (task && !task->now.is_asleep) task = task->now.next_created;
    return task;
}

static bool rest(edp_sleep *sleep) {
    edp_task *self = edp_self();
    uint64_t until = sleep->until;
    if (until == EDP_NEVER && self->now.thread->uses_signals) edp_may_wait_for_outside();
    if (self->now.processor) {
        edp_show_sleep_to_signals(sleep);
        edp_release_processor();
    }
    self->now.is_asleep = true;
    /* Whether the flag is there yet decides only which task a run that nothing steers takes next. */
    if (!sleep->flag) edp_give_way_until(until);
    else if (edp_begin_timeout(until) || edp_inputs || !sleep->flag->signalled)
        sleep->is_woken = edp_await(sleep->flag, until);
    self->now.is_asleep = false;
    if (self->now.processor) {
        edp_take_processor(self->now.processor);
        edp_show_sleep_to_signals(NULL);
    }
    return !sleep->is_interrupted;
}

bool edp_sleep_for_bell(edp_sleep *sleep) {
    return !edp_fault(EDP_FAULT_EINTR) && rest(sleep);
}

/* The kernel's own timers keep their order. */
static bool let_earlier_alarm_go_off(const edp_sleep *sleep) {
    edp_flag *alarm = edp_alarm_before(sleep->until);
    return !alarm || rest(&(edp_sleep){.flag = alarm, .until = EDP_NEVER, .restarts = sleep->restarts});
}

bool edp_time_out(edp_sleep *sleep) {
    uint64_t length = edp_self()->now.timeout_length;
    if (!let_earlier_alarm_go_off(sleep)) return false;
    edp_self()->now.timeout_length = length;
    edp_timed_out(sleep->until);
    return true;
}

bool edp_sleep_in_kernel(uint64_t until) {
    edp_sleep sleep = {.until = until};
    if (until == EDP_NEVER) {
        sleep.bell = edp_alloc(sizeof *sleep.bell);
        sleep.bell->object = edp_object_new("sleep");
        sleep.flag = edp_arm_bell(sleep.bell);
        return edp_sleep_for_bell(&sleep);
    }
    edp_enter_kernel();
    if (edp_inputs) edp_inputs->before_wait();
    bool is_over = !edp_self()->now.processor || (rest(&sleep) && let_earlier_alarm_go_off(&sleep));
    edp_leave_kernel();
    if (is_over) edp_sleep_until(until);
    return is_over;
}
