#include "boot/common_start.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "kernel/descriptors.h"
#include "kernel/journal.h"
#include "memory/deadlines.h"
#include "memory/heap.h"
#include "memory/lines.h"
#include "memory/midrun.h"
#include "memory/snapshot.h"
#include "sched/observer.h"
#include "sched/policy.h"
#include "sched/scheduler.h"
#include "trace/schedule.h"

/* Copying so many bytes takes about as long as an access, or a step. */
enum { LONG_START = 2048, BYTES_LIKE_AN_ACCESS = 64, BYTES_LIKE_A_STEP = 1024, BYTES_ANYWAY = 1 << 20 };

/* A short start is worth a snapshot only in a long search. That keeps to one part of the classes for a while, in which
 * its runs have more steps in common. So such a start is learned anew from time to time. */
enum { SHORT_START = 16, RUNS_OF_SHORT_START = 256 };

/* The start's events are sent again with each run, from the trace's buffer. */
enum { MOST_STEPS = 1024 };

typedef struct {
    edp_key task;
    uint32_t pick;
} step;

static EDP_KEPT struct {
    bool is_wanted, is_long, is_known, is_tried, is_saved;
    bool is_patient;
    bool needs_patience; /* it has a futile round, which only a patient run goes on from */
    EDP_VECTOR(step) steps;
    EDP_VECTOR(edp_event) events;
} start;

static edp_key key_of(uint32_t scheduled) {
    const edp_scheduled_task *task = &edp_schedule.tasks.items[scheduled];
    return edp_mix(task->creator == EDP_NONE ? 0 : key_of(task->creator), task->ordinal);
}

static void begin_with_whole_schedule(void) {
    for (size_t i = 0; i < edp_schedule.strides.count && start.steps.count < MOST_STEPS; i++) {
        edp_stride stride = edp_schedule.strides.items[i];
        step each = {key_of(stride.task), stride.pick};
        for (; stride.steps && start.steps.count < MOST_STEPS; stride.steps--) *EDP_PUSH(start.steps) = each;
    }
    start.is_known = true;
}

static size_t steps_in_common(void) {
    size_t count = 0;
    for (size_t i = 0; i < edp_schedule.strides.count; i++) {
        edp_stride stride = edp_schedule.strides.items[i];
        for (edp_key task = key_of(stride.task); stride.steps; stride.steps--, count++) {
            if (count == start.steps.count) return count;
            if (start.steps.items[count].task != task || start.steps.items[count].pick != stride.pick) return count;
        }
    }
    return count;
}

static void go_back_to_beginning(void) {
    edp_heap_reset();
    edp_reset_lines(false);
    edp_forget_run_memory();
    edp_restore_snapshot();
}

static void drop_snapshot(void) {
    start.is_saved = false;
    edp_drop_midrun();
}

void edp_rewind(void) {
    start.is_wanted |= edp_skip.all_accesses >= LONG_START;
    edp_close_descriptors();
    if (edp_process.run % RUNS_OF_SHORT_START == 0 && !start.is_long) {
        start.is_wanted = true;
        start.is_known = start.is_tried = false;
        start.steps.count = 0;
        if (start.is_saved) drop_snapshot();
    }
    if (!start.is_saved) {
        go_back_to_beginning();
        return;
    }
    edp_heap_reset();
    edp_restore_midrun(edp_process.run + 1);
}

static void fit_start_to_schedule(const edp_policy *policy) {
    if (!start.is_known) begin_with_whole_schedule();
    size_t common = steps_in_common();
    bool suits_policy = policy->is_patient ? start.is_patient : !start.is_patient || !start.needs_patience;
    if (common == start.steps.count && suits_policy) return;
    start.steps.count = common;
    start.is_patient = policy->is_patient;
    start.is_tried = false;
    if (!start.is_saved) return;
    drop_snapshot();
    go_back_to_beginning();
}

static void keep_events(void) {
    start.events.count = 0;
    for (const edp_event *event = edp_next_event - edp_trace_length(); event < edp_next_event; event++)
        *EDP_PUSH(start.events) = *event;
}

/* Deadlines and what an observer knows lie in kept memory that is not listed. */
static bool can_be_saved(void) {
    bool holds_real_things = edp_has_real_descriptors() || edp_has_changed_files() || edp_process.spoiled;
    return edp_run.outcome == EDP_OK && !holds_real_things && !edp_tracks_deadlines && !edp_observer;
}

static void run_and_save_start(void (*program)(void *)) {
    edp_members.all.count = edp_members.prints.count = 0;
    edp_members.are_wanted = start.is_tried = true;
    edp_run_start(program, start.steps.count);
    edp_members.are_wanted = false;
    start.needs_patience = edp_run.has_futile_round;
    start.is_long = edp_skip.all_accesses >= LONG_START;
    if ((!start.is_long && start.steps.count < SHORT_START) || !can_be_saved()) return;
    /* That only lets go of the lock on them. */
    edp_put_files_back();
    keep_events();
    size_t allowance = start.is_long ? BYTES_ANYWAY : BYTES_LIKE_A_STEP * start.steps.count;
    start.is_saved = edp_save_midrun(allowance + BYTES_LIKE_AN_ACCESS * edp_skip.all_accesses);
}

static void repeat_what_start_gave(void) {
    edp_print_again();
    for (const edp_event *event = start.events.items; event < start.events.items + start.events.count; event++)
        *edp_record(event->op, event->task, event->target, event->site) = *event;
}

void edp_run_from_common_start(void (*program)(void *)) {
    if (start.is_wanted) {
        const edp_policy *policy = edp_policy_of_schedule();
        /* The request's own text lies in the memory of a run. */
        edp_schedule.policy = policy->name;
        fit_start_to_schedule(policy);
    }
    edp_process.run++;
    edp_filter_syscalls(true);
    if (!start.is_wanted || (start.is_tried && !start.is_saved)) {
        edp_schedule_run(program);
        return;
    }
    if (start.is_saved) repeat_what_start_gave();
    else run_and_save_start(program);
    edp_run_rest(start.steps.count);
}
