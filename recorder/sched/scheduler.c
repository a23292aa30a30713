/* Decides which task steps next: first the schedule, then the policy.
 *
 * Every task that might step is with the policy, in `resting` or `spinning`, or parked on what it waits for. The lists are
 * kept lazily: a task's state is looked at only when the policy gives it back. */
#include "sched/scheduler.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/observer.h"
#include "sched/skips.h"
#include "sched/watchdogs.h"
#include "trace/schedule.h"

#include <inttypes.h>

static const edp_policy *policy;
static edp_task_list resting, spinning;
static bool is_out_of_patience; /* every task that waits for a change has seen the last one */
static uint64_t turn_start;     /* the length of the trace when the running task got its turn */
static edp_task *starting;
static const edp_stride *stride; /* the one being followed, if any */
static bool has_picked;          /* that stride's pick or skip has been used */

void edp_make_ready(edp_task *task) {
    if (task->now.queued || task->now.progress >= EDP_SPINNING) return;
    task->now.queued = true;
    policy->add(task);
}

void edp_wake_all(edp_task_list *parked) {
    while (parked->first) policy->add(edp_take_first_task(parked));
}

void edp_wake_one(edp_task_list *parked) {
    if (!policy->is_natural) edp_wake_all(parked);
    else if (parked->first) policy->add(edp_take_first_task(parked));
}

/* The list in which a task must wait, or NULL if nothing but its line holds it up. */
static edp_task_list *obstacle(const edp_task *task) {
    if (task->now.progress == EDP_POSTED) return task->now.handler->running ? &task->now.handler->parked : NULL;
    if (task->now.resumes_after) return task->now.resumes_after->signalled ? NULL : &task->now.resumes_after->parked;
    if (task->now.progress != EDP_WAITING || task->now.gives_up) return NULL;
    if (task->now.next_op == EDP_LOCK) {
        edp_mutex *mutex = task->now.target;
        return mutex->holder ? &mutex->parked : NULL;
    }
    if (task->now.next_op == EDP_JOIN) {
        edp_task *other = task->now.target;
        return other->now.progress == EDP_ENDED ? NULL : &other->now.parked;
    }
    edp_flag *flag = task->now.target;
    return flag->signalled ? NULL : &flag->parked;
}

uint32_t edp_target_id(const edp_task *task) {
    if (task->now.next_op == EDP_LOCK) return ((edp_mutex *)task->now.target)->id;
    return task->now.next_op == EDP_JOIN ? ((edp_task *)task->now.target)->own_id : ((edp_flag *)task->now.target)->id;
}

static bool is_behind_in_line(const edp_task *task) {
    return task->now.progress == EDP_POSTED && task->now.line && task->now.line->first != task;
}

void edp_step_when_able(edp_op op, void *target) {
    edp_task *task = edp_run.running;
    edp_settle_and_end_skip();
    if (EDP_UNLIKELY(task->now.processor)) edp_allow_interrupt(true);
    if (EDP_UNLIKELY(edp_observer) && op != EDP_LOCK) edp_observer->on_wait(0);
    task->now.progress = EDP_WAITING;
    task->now.next_op = op;
    task->now.target = target;
    task->now.subject = (uintptr_t)target;
    if (!edp_run.budget || obstacle(task)) edp_yield();
    task->now.progress = EDP_ABLE;
    edp_run.budget--;
}

bool edp_is_following(void) { return stride; }

uint32_t edp_scheduled_skip(void) { return stride->skipped; }

uint32_t edp_take_scheduled_skip(void) {
    has_picked = true;
    return stride->skipped;
}

void edp_end_turn_early(void) {
    if (!stride) edp_run.budget = 0;
}

void edp_give_way(void) { edp_give_way_until(edp_run.running->now.time); }

void edp_give_way_until(uint64_t time) {
    if ((stride && edp_run.budget) || edp_run.probing || !policy->is_natural || !edp_run.concurrent) return;
    edp_run.running->now.gives_way = true;
    edp_run.running->now.wakes_at = time;
    edp_run.budget = 0;
}

void edp_hold_until(uint64_t time) {
    edp_give_way_until(time);
    edp_run.running->now.is_held = edp_run.running->now.gives_way;
}

void edp_let_next_go(void) {
    if (resting.first) edp_give_way_until(resting.first->now.wakes_at);
}

void edp_delay(uint64_t steps, uint64_t until) {
    edp_task *self = edp_run.running;
    if (stride) return;
    self->now.delay_at = edp_steps_taken(self) + steps;
    self->now.delay_until = until;
    if (edp_run.budget > steps) edp_run.budget = steps;
}

uint64_t edp_steps_taken(const edp_task *task) { return task->now.steps + edp_trace_length() - turn_start; }

bool edp_wait_for_change(void) {
    if (is_out_of_patience) return false;
    if (stride && edp_run.budget) return true;
    edp_run.running->now.waits_for_change = true;
    edp_run.budget = 0;
    return true;
}

/* When no other task can step, those that spin look again. Without news that is their last round. */
static bool wake_spinning(void) {
    if (!spinning.first) return false;
    is_out_of_patience = !edp_run.has_news;
    edp_run.has_news = false;
    for (edp_task *task = spinning.first; task; task = task->now.next_listed) task->now.waits_for_change = false;
    edp_wake_all(&spinning);
    return true;
}

/* In the order of their clocks, so that a run without a schedule looks like an ordinary one. */
static void rest(edp_task *task) {
    if (!resting.first || resting.last->now.wakes_at <= task->now.wakes_at) {
        edp_append_task(&resting, task);
    } else {
        edp_task **link = &resting.first;
        while ((*link)->now.wakes_at <= task->now.wakes_at) link = &(*link)->now.next_listed;
        task->now.next_listed = *link;
        *link = task;
    }
    task->now.gives_way = false;
}

static bool remove_from(edp_task_list *list, const edp_task *task) {
    edp_task *before = NULL, **link = &list->first;
    for (; *link && *link != task; link = &(*link)->now.next_listed) before = *link;
    if (!*link) return false;
    *link = task->now.next_listed;
    if (list->last == task) list->last = before;
    return true;
}

void edp_stop_resting(edp_task *task) {
    if (task->now.is_held) return;
    task->now.gives_way = false;
    if (remove_from(&resting, task)) policy->add(task);
}

static edp_task *take_ready(void) {
    edp_task *task = policy->take();
    /* One that sleeps and looks again must not keep those that spin from the news. */
    if (!task && (edp_run.has_news || !resting.first) && wake_spinning()) task = policy->take();
    return task ? task : edp_take_first_task(&resting);
}

static edp_task *next_task(void) {
    edp_task *task;
    while ((task = take_ready())) {
        edp_task_list *parked;
        if (task->now.progress >= EDP_SPINNING || is_behind_in_line(task)) task->now.queued = false;
        else if (task->now.waits_for_change) edp_append_task(&spinning, task);
        else if (task->now.gives_way) rest(task);
        else if ((parked = obstacle(task))) edp_append_task(parked, task);
        else break;
    }
    if (task) task->now.queued = false;
    return task;
}

void edp_run_to_first_step(edp_task *task) {
    edp_settle_and_end_skip();
    starting = task;
    edp_yield();
}

static bool can_step(const edp_task *task) {
    return task->now.progress < EDP_SPINNING && !is_behind_in_line(task) && !obstacle(task);
}

/* Lets a task take the steps of the budget, or as many as it can. */
static void advance(edp_task *task) {
    task->now.gives_way = task->now.is_held = task->now.waits_for_change = false;
    edp_run.has_news |= !task->now.history || !task->now.history->rounds.has_spun;
    turn_start = edp_trace_length();
    while (edp_run.budget && edp_run.outcome == EDP_OK && can_step(task)) {
        if (task->now.progress == EDP_POSTED) {
            edp_run.budget--;
            edp_task_begin(task);
        } else if (task->now.resumes_after) {
            edp_run.budget--;
            edp_catch_up(task, task->now.resumes_after->time);
            edp_record(EDP_WAIT, task->id, task->now.resumes_after->id, task->now.last_site);
            task->now.resumes_after = NULL;
        } else if (task->now.progress == EDP_ENDING) {
            edp_run.budget--;
            edp_take_last_step(task);
        } else {
            edp_context_enter(task);
            while (starting) {
                uint64_t budget = edp_run.budget;
                edp_run.budget = 0;
                edp_context_enter(starting);
                starting = NULL;
                edp_run.budget = budget;
                edp_context_enter(task);
            }
        }
    }
    task->now.steps = edp_steps_taken(task);
}

static void advance_up_to_delay(edp_task *task) {
    uint64_t left = task->now.delay_at - task->now.steps;
    if (task->now.delay_at && left < edp_run.budget) edp_run.budget = left;
    advance(task);
    if (!task->now.delay_at || task->now.steps < task->now.delay_at) return;
    if (!task->now.gives_way || task->now.wakes_at < task->now.delay_until) task->now.wakes_at = task->now.delay_until;
    task->now.gives_way = task->now.is_held = true;
    task->now.delay_at = 0;
}

static edp_task *scheduled_task(uint32_t index) {
    edp_scheduled_task *entry = &edp_schedule.tasks.items[index];
    if (entry->task) return entry->task;
    if (entry->creator == EDP_NONE) return entry->task = entry->ordinal ? edp_run.main : NULL;
    const edp_task *creator = edp_schedule.tasks.items[entry->creator].task;
    if (!creator || entry->ordinal - 1 >= creator->children.count) return NULL;
    return entry->task = creator->children.items[entry->ordinal - 1];
}

static void diverge(const char *reason) {
    const char *name = edp_schedule.tasks.items[stride->task].name;
    edp_run.outcome = EDP_DIVERGED;
    if (name) edp_print("cannot follow the schedule at step %" PRIu64 ": %s %s", edp_trace_length(), name, reason);
}

unsigned edp_pick(unsigned count) {
    if (!stride) return policy->pick(count);
    if (stride->pick == EDP_NONE) return 0;
    if (stride->pick >= count) {
        diverge("has no such option");
        for (;;) edp_yield();
    }
    has_picked = true;
    return stride->pick;
}

/* What a task's first step is shows only when it gets there. */
static bool can_any_step(void) {
    uint64_t budget = edp_run.budget;
    bool can = false;
    edp_run.budget = 0;
    for (edp_task *task = edp_run.main; task && !can; task = task->now.next_created) {
        if (task->now.progress == EDP_ABLE && !task->now.history) edp_context_enter(task);
        can = can_step(task);
    }
    edp_run.budget = budget;
    return can;
}

static bool expire_as_scheduled(edp_task *task) {
    if (task != edp_due_watchdog() || can_any_step())
        edp_doubt("watchdogs", "A run went wrong after a long timeout expired while a task could still step, which "
                               "may be no bug. A --timeout-horizon above that timeout shows it.");
    return edp_expire_watchdog(task);
}

static void follow_stride(edp_task *task) {
    if (stride->is_skip && !stride->skipped && task->now.progress != EDP_POSTED && task->now.progress != EDP_ENDED) {
        edp_skip_nothing(task);
        task->now.steps++;
        return;
    }
    edp_run.budget = stride->steps;
    has_picked = false;
    advance(task);
    while (edp_run.budget && edp_run.outcome == EDP_OK && task->now.gives_up_at && expire_as_scheduled(task))
        advance(task);
    if (edp_run.outcome != EDP_OK) return;
    if (edp_run.budget && task->now.progress == EDP_SPINNING) {
        edp_run.budget--;
        edp_take_last_step(task);
    }
    if (edp_run.budget) diverge(task->now.progress >= EDP_SPINNING ? "has finished" : "is blocked");
    else if (stride->pick != EDP_NONE && !has_picked) diverge("took a step that is no choice");
    else if (stride->is_skip && !has_picked && edp_skip_settings.mode != EDP_SKIPS_IN_SEARCH) diverge("cannot skip");
}

/* Takes the schedule's steps from number `first` up to `end`. Returns the task of the last stride. */
static edp_task *follow_schedule(uint64_t first, uint64_t end) {
    edp_task *task = NULL;
    uint64_t done = 0;
    for (size_t i = 0; i < edp_schedule.strides.count && done < end && edp_run.outcome == EDP_OK; i++) {
        edp_stride part = edp_schedule.strides.items[i];
        uint64_t from = done > first ? done : first;
        done = done + part.steps < end ? done + part.steps : end;
        part.steps = done > from ? (uint32_t)(done - from) : 0;
        stride = &part;
        task = scheduled_task(part.task);
        if (task && task->now.carrier) task = task->now.carrier;
        if (!task) diverge("does not exist");
        else if (part.steps) follow_stride(task);
    }
    stride = NULL;
    return task;
}

/* When no task can step. */
static edp_task *task_that_gives_up(void) {
    edp_task *task = edp_due_watchdog();
    edp_task_list *parked = task ? obstacle(task) : NULL;
    if (!parked || !edp_expire_watchdog(task)) return NULL;
    remove_from(parked, task);
    task->now.queued = false;
    return task;
}

/* The steps that the run may still take. With none left, it has its outcome. */
static uint64_t steps_left(void) {
    uint64_t length = edp_trace_length() + edp_weight_of_skips(), limit = edp_process.max_steps;
    bool is_first = edp_process.run == 1 && !edp_schedule.strides.count;
    if (is_first && edp_length_to_ask_at() < limit) limit = edp_length_to_ask_at();
    if (length < limit) return limit - length;
    edp_run.outcome = EDP_LIMIT;
    if (limit < edp_process.max_steps) edp_unchecked("long-run", "The search should begin again, with other skips.");
    else edp_print("the run reached %" PRIu64 " steps; EDPOR_MAX_STEPS sets that limit", length);
    return 0;
}

/* `task` took the last step of the schedule. */
static void go_on_by_policy(edp_task *task) {
    if (task && (task->now.gives_way || task->now.waits_for_change || !policy->is_natural)) task = NULL;
    while (edp_run.outcome == EDP_OK) {
        if (!task) task = next_task();
        if (!task) task = task_that_gives_up();
        if (!task) break;
        uint64_t most_steps = steps_left();
        if (!most_steps) break;
        edp_run.budget = policy->turn_length(task);
        if (edp_run.budget > most_steps) edp_run.budget = most_steps;
        advance_up_to_delay(task);
        edp_make_ready(task);
        task = NULL;
    }
}

const edp_policy *edp_policy_of_schedule(void) {
    const edp_policy *named = edp_policy_named(edp_schedule.policy);
    return named ? named : &edp_oldest_first;
}

static void begin_run(void (*program)(void *)) {
    edp_run.is_patient = policy->is_patient || edp_schedule.is_patient;
    edp_create_main(program);
    edp_run.outcome = EDP_OK;
}

void edp_schedule_run(void (*program)(void *)) {
    policy = edp_policy_of_schedule();
    edp_seed_policy(edp_schedule.seed);
    begin_run(program);
    go_on_by_policy(follow_schedule(0, UINT64_MAX));
}

static void add_later(edp_task *task) { (void)task; }

void edp_run_start(void (*program)(void *), uint64_t steps) {
    static edp_policy undecided;
    undecided = (edp_policy){.add = add_later, .is_patient = edp_policy_of_schedule()->is_patient};
    policy = &undecided;
    begin_run(program);
    follow_schedule(0, steps);
    edp_run.budget = 0;
    for (edp_task *task = edp_run.main; task && edp_run.outcome == EDP_OK; task = task->now.next_created)
        if (task->now.progress == EDP_ABLE && !task->now.history) edp_context_enter(task);
}

/* A schedule takes no task from the policy, which therefore has had each just once, when it was made. */
void edp_run_rest(uint64_t steps_taken) {
    policy = edp_policy_of_schedule();
    edp_seed_policy(edp_schedule.seed);
    edp_run.is_patient = policy->is_patient || edp_schedule.is_patient;
    for (edp_task *task = edp_run.main; task; task = task->now.next_created) policy->add(task);
    go_on_by_policy(follow_schedule(steps_taken, UINT64_MAX));
}
