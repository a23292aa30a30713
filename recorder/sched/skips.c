#include "sched/skips.h"
#include "sched/history.h"
#include "sched/scheduler.h"

/* The search for spins sees no skipped access. So a loop with few accesses between its other steps never skips, and one
 * with no other steps has a row of events after each longest skip. */
enum { LONG_ROW = 32, LONGEST_SKIP = 1 << 20, ROW_AFTER_LONGEST = EDP_REMEMBERED_STEPS };

/* Of main, before it makes a task. A short run should not pay for the tables that make skips fast. */
enum { FIRST_ACCESSES = 1024 };

enum { ACCESSES_LIKE_A_STEP = 1024, STEPS_OF_A_TRIAL = 1 << 14, LONGEST_WAY = 16 };
#define LAST_MOMENT ((UINT64_MAX >> EDP_MOMENT_SHIFT) / 2)

EDP_KEPT struct edp_skip_settings edp_skip_settings;
struct edp_skip edp_skip;

/* In a search no skipped access conflicts with anything, so a task need not wait for its turn to make them. It takes
 * the step afterwards. That lets a snapshot hold the work of all tasks. */
static bool runs_ahead(void) { return edp_skip_settings.mode == EDP_SKIPS_IN_SEARCH; }

static edp_event *take_step(const edp_task *task) {
    edp_step();
    edp_trace_needs_version(3);
    return edp_record(EDP_SKIP, task->id, 0, EDP_NONE);
}

static void begin_skip(edp_task *task, uint64_t most_accesses, bool is_scheduled) {
    edp_settle();
    edp_skip.event = edp_run.concurrent && !runs_ahead() ? take_step(task) : NULL;
    edp_skip.start = edp_skip.now = edp_moment() << EDP_MOMENT_SHIFT;
    edp_skip.last = edp_skip.now + most_accesses * EDP_TICK;
    edp_skip.is_scheduled = is_scheduled;
    edp_run.is_skipping = true;
}

void edp_end_skip(void) {
    edp_task *task = edp_run.running;
    uint32_t accesses = (uint32_t)((edp_skip.now - edp_skip.start) >> EDP_MOMENT_SHIFT);
    edp_settle();
    edp_run.is_skipping = false;
    edp_skip.last = 0;
    edp_skip.all_accesses += accesses;
    if (edp_run.concurrent) edp_skip.earlier_accesses += accesses;
    edp_event *event = edp_run.concurrent && runs_ahead() ? take_step(task) : edp_skip.event;
    if (event) event->target = accesses;
    if (event) task->now.announced.next_event = NULL;
    edp_forget_steps(task->now.history);
    task->now.events_before_skip = accesses == LONGEST_SKIP ? ROW_AFTER_LONGEST : accesses < LONG_ROW ? LONG_ROW : 0;
    if (accesses == LONGEST_SKIP && event) edp_end_turn_early();
}

void edp_skip_nothing(edp_task *task) {
    edp_trace_needs_version(3);
    edp_record(EDP_SKIP, task->id, 0, EDP_NONE);
    if (task->now.history) edp_forget_steps(task->now.history);
}

static bool follows_skips_of_schedule(void) { return edp_run.concurrent && !runs_ahead() && edp_is_following(); }

bool edp_prepare_to_skip(edp_task *task) {
    static uint64_t first_accesses;
    if (edp_run.is_skipping && edp_skip.now >= edp_skip.last) edp_end_skip();
    if (edp_run.is_skipping) return true;
    if (edp_run.probing || task->now.processor) return false;
    if (!edp_run.concurrent) return ++first_accesses > FIRST_ACCESSES;
    if (runs_ahead()) return true;
    edp_settle();
    if (!edp_run.budget) edp_yield();
    if (edp_is_following()) return edp_must_skip();
    return edp_skip_settings.mode == EDP_SKIPS_ALONE && edp_trace_length() >= edp_skip_settings.long_run;
}

bool edp_must_skip(void) {
    return edp_run.is_skipping ? edp_skip.is_scheduled : follows_skips_of_schedule() && edp_scheduled_skip();
}

/* Counts an access that could have been skipped. Any other step between two of them begins a new row. */
static bool is_row_too_short(edp_task *task) {
    uint64_t steps = task->now.history->steps;
    if (!task->now.events_before_skip) return false;
    bool is_new_row = steps - task->now.row_ends_at > 1;
    if (is_new_row && task->now.events_before_skip < LONG_ROW) task->now.events_before_skip = LONG_ROW;
    task->now.row_ends_at = steps;
    task->now.events_before_skip--;
    return true;
}

bool edp_skip_access(edp_task *task) {
    if (!edp_run.is_skipping) {
        if (edp_must_skip()) begin_skip(task, edp_take_scheduled_skip(), true);
        else if (is_row_too_short(task) || edp_moment() > LAST_MOMENT) return false;
        else begin_skip(task, LONGEST_SKIP, false);
    }
    edp_skip.now += EDP_TICK;
    /* As an event would. */
    if (edp_run.concurrent) task->now.announced.next_event = NULL;
    return true;
}

void edp_cut_skip_short(edp_task *task) {
    if (edp_skip.is_scheduled) return;
    edp_end_skip();
    task->now.events_before_skip = LONG_ROW;
}

bool edp_may_switch(void) {
    if (!edp_run.is_skipping) return edp_run.concurrent && !edp_run.budget;
    return edp_skip.event && (!edp_run.budget || edp_skip.now >= edp_skip.last);
}

uint64_t edp_length_to_ask_at(void) {
    if (edp_skip_settings.mode == EDP_SKIPS_ON_CALL) return edp_skip_settings.long_run;
    return runs_ahead() && edp_skip.earlier_accesses < edp_trace_length() ? STEPS_OF_A_TRIAL : UINT64_MAX;
}

uint64_t edp_weight_of_skips(void) { return edp_skip.earlier_accesses / ACCESSES_LIKE_A_STEP; }

void edp_start_apart(edp_task *task, edp_task *creator) {
    task->now.first_moment = edp_moment();
    task->now.events_before_skip = runs_ahead() ? 0 : LONG_ROW;
    if (!edp_run.concurrent) creator->now.events_before_skip = task->now.events_before_skip;
    creator->now.lease = 0;
    edp_run.switches++;
}

static bool has_made_running_task(const edp_task *task, uint64_t moment) {
    const edp_task *heir = edp_run.running;
    if (heir == task) return true;
    for (int hops = 0; heir && hops < LONGEST_WAY; heir = heir->now.creator, hops++)
        if (heir->now.creator == task) return moment <= heir->now.first_moment;
    return false;
}

bool edp_is_in_past(const edp_task *task, uint64_t moment) {
    for (int hops = 0; task && hops < LONGEST_WAY; moment = task->now.joined_at, task = task->now.joiner, hops++)
        if (has_made_running_task(task, moment)) return true;
    return false;
}
