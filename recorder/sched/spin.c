/* Finds loops that only wait.
 *
 * A round of a loop that changes nothing shared, and leaves the task's registers and live stack as they
 * were, could be left out of the run. Stopping the task there hides no behaviour, nor does letting it
 * wait, as rounds.c does under a patient policy. Any other loop that keeps
 * repeating its steps is cut at a bound, and that is reported as unchecked.
 *
 * Each decision depends only on the task's own past, as a schedule needs. */
#include "base/process.h"
#include "base/streams.h"
#include "base/system.h"
#include "sched/clock.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/inputs.h"
#include "sched/interrupts.h"
#include "sched/observer.h"
#include "sched/scheduler.h"
#include "sched/sites.h"

#include <inttypes.h>
#include <stdio_ext.h>
#include <string.h>
#include <unwind.h>

/* EDPOR_LOOP_BOUND counts rounds that sleep or time out. These are its multiples for other loops. */
enum { BUSY_ROUNDS = 100, WAITS_IN_A_TASK = 10, FEW_ROUNDS = 2, PROBED_ROUNDS = 1000, LARGEST_LOOP_STACK = 1 << 20 };

/* Reading the registers takes microseconds, so a loop that was no spin is looked at ever more rarely. */
enum { BACKOFF = 8 };

typedef struct {
    uintptr_t frame, registers[EDP_LOOP_REGISTERS];
} loop_state;

/* Keeps the registers of the outermost frame that is not above the loop's. */
static _Unwind_Reason_Code visit_frame(struct _Unwind_Context *context, void *argument) {
    static const int callee_saved[] = {3, 6, 12, 13, 14, 15};
    loop_state *state = argument;
    if (_Unwind_GetCFA(context) > state->frame) return _URC_END_OF_STACK;
    state->registers[0] = edp_true_caller(_Unwind_GetIP(context));
    for (size_t i = 1; i < EDP_LOOP_REGISTERS; i++) state->registers[i] = _Unwind_GetGR(context, callee_saved[i - 1]);
    return _URC_NO_REASON;
}

/* Between two instructions, any register may count the rounds. */
static loop_state read_machine_state(const edp_task *task) {
    const edp_machine_state *machine = task->now.machine_state;
    loop_state state = {.frame = task->now.stack_pointer, .registers = {task->now.at}};
    for (size_t i = 0; i < sizeof machine->parts / sizeof *machine->parts; i++)
        state.registers[1 + i] = edp_mix_bytes(0, machine->parts[i].bytes, machine->parts[i].size);
    return state;
}

static loop_state unwind_to(uintptr_t frame) {
    loop_state state = {.frame = frame};
    edp_pause();
    _Unwind_Backtrace(visit_frame, &state);
    edp_resume();
    return state;
}

/* Deeper frames are rebuilt in each round, and hold leftovers that differ from run to run. That is not known of code
 * without hooks, so where such code takes the step, all its frames count. */
static bool read_loop_state(const edp_task *task, uint32_t calls, loop_state *state) {
    const edp_history *history = task->now.history;
    if (task->now.machine_state) {
        *state = read_machine_state(task);
        return true;
    }
    if (calls >= 2) {
        *state = unwind_to(history->calls.items[calls - 1].stack_pointer);
        uintptr_t call = calls < history->calls.count ? history->calls.items[calls].return_address : task->now.at;
        if (state->registers[0] == call) return true;
    }
    *state = unwind_to(task->now.stack_pointer);
    return state->registers[0] == task->now.at;
}

bool edp_hash_state(const edp_task *task, uint64_t *hash) {
    loop_state state;
    if (!read_loop_state(task, (uint32_t)task->now.history->calls.count, &state)) return false;
    size_t size = task->now.stack_top - state.frame;
    if (size > LARGEST_LOOP_STACK) return false;
    *hash = edp_mix_bytes(edp_mix_bytes(0, &state, sizeof state), (const void *)state.frame, size);
    return true;
}

/* The last round as one step. */
static edp_past_step last_round(edp_history *history) {
    edp_past_step round = {0, UINT32_MAX, 0, UINT8_MAX};
    for (uint64_t step = history->steps - history->period + 1; step <= history->steps; step++) {
        const edp_past_step *past = edp_past(history, step);
        round.traits |= past->traits;
        if (past->lowest_call < round.lowest_call) round.lowest_call = past->lowest_call;
        if (past->locks_held < round.locks_held) round.locks_held = past->locks_held;
    }
    /* Time is a change, except in a loop that retries a timed wait. There has_outlasted_horizon deals with it. */
    if (round.traits & EDP_READS_CLOCK && !(round.traits & EDP_TIMES_OUT)) round.traits |= EDP_CHANGES;
    return round;
}

static void remember_state(edp_task *task, edp_past_step round) {
    edp_history *history = task->now.history;
    loop_state state;
    /* A loop with a timeout has few rounds, and its first ones may hold a time that is not known for one. */
    history->next_attempt = (round.traits & EDP_TIMES_OUT ? 1 : BACKOFF) * (history->matched + history->period);
    if (round.traits & EDP_CHANGES || !read_loop_state(task, round.lowest_call, &state)) return;
    size_t size = task->now.stack_top - state.frame;
    if (size > LARGEST_LOOP_STACK) return;
    EDP_RESERVE(history->loop_stack, size);
    memcpy(history->loop_stack.items, (void *)state.frame, history->loop_stack.count = size);
    memcpy(history->registers, state.registers, sizeof state.registers);
    history->loop_frame = state.frame;
    history->rounds.remembered_at = history->rounds.steps;
    history->compare_at = history->steps + history->period;
}

/* Done before and after other tasks run, this applies their writes to the remembered stack too. */
void edp_toggle_loop_stack(edp_history *history) {
    const char *stack = (const char *)history->loop_frame;
    for (size_t i = 0; i < history->loop_stack.count; i++) history->loop_stack.items[i] ^= stack[i];
}

static bool are_both_times(const edp_task *task, uint64_t one, uint64_t other) {
    return one == other || (edp_looks_like_time(task, one) && edp_looks_like_time(task, other));
}

/* A loop that retries a timed wait has a new deadline in each round. */
static bool is_same_but_for_times(const edp_task *task, edp_past_step round, const void *one, const void *other,
                                  size_t size) {
    if (!(round.traits & EDP_READS_CLOCK)) return !memcmp(one, other, size);
    const uint64_t *first = one, *second = other;
    for (size_t words = size / sizeof *first; words; words--, first++, second++) {
        if (are_both_times(task, *first, *second)) continue;
        if (!are_both_times(task, (uint32_t)*first, (uint32_t)*second)) return false;
        if (!are_both_times(task, *first >> 32, *second >> 32)) return false;
    }
    return true;
}

/* A loop that reads the clock may give up some day. So the task is slow once, and the loop must last one more round. */
static bool has_outlasted_horizon(edp_task *task, edp_past_step round) {
    edp_history *history = task->now.history;
    bool was_slow = history->delayed_at && history->steps - history->delayed_at <= BACKOFF * history->period;
    if (was_slow || !(round.traits & EDP_READS_CLOCK)) return true;
    edp_advance_to(task->now.time + edp_process.timeout_horizon);
    history->delayed_at = history->steps;
    history->compare_at = history->steps + history->period;
    return false;
}

static bool is_in_same_state(const edp_task *task, edp_past_step round) {
    const edp_history *history = task->now.history;
    loop_state state;
    if (round.traits & EDP_CHANGES) return false;
    const void *stack = (void *)history->loop_frame;
    if (!is_same_but_for_times(task, round, stack, history->loop_stack.items, history->loop_stack.count)) return false;
    return read_loop_state(task, round.lowest_call, &state) && state.frame == history->loop_frame &&
           is_same_but_for_times(task, round, state.registers, history->registers, sizeof state.registers);
}

static EDP_NORETURN void cut_loop(uint64_t rounds) {
    edp_unchecked("loop-bound", edp_format("The loop at %s was cut after %" PRIu64
                                           " rounds; a larger EDPOR_LOOP_BOUND allows more.", edp_here(), rounds));
    edp_halt();
}

/* Such a round counts towards no bound, and the next is compared with the same state. */
static bool waits_patiently(edp_task *task) {
    edp_history *history = task->now.history;
    if (!edp_run.is_patient || !edp_goes_round_again(task)) return false;
    history->rounds.remembered_at = history->rounds.steps;
    history->compare_at = history->steps + history->period;
    history->matched = history->period + 1;
    history->waits = 0;
    return true;
}

/* A replayed server's loops go on as they did. One that may wait for another task only lets that go on. */
static void pace_loop(edp_history *history) {
    bool is_due = history->matched % (BUSY_ROUNDS * history->period) == 0;
    if (is_due && (last_round(history).traits & (EDP_CHANGES | EDP_WAITS)) != EDP_CHANGES) edp_let_next_go();
}

static void consider_loop(edp_task *task, const edp_past_step *step) {
    edp_history *history = task->now.history;
    if (edp_inputs) {
        pace_loop(history);
        return;
    }
    if (history->steps == history->compare_at) {
        history->compare_at = 0;
        if (is_in_same_state(task, last_round(history)) && has_outlasted_horizon(task, last_round(history))) {
            if (edp_observer) edp_observer->on_wait(history->period);
            if (waits_patiently(task)) return;
            edp_release_processor();
            task->now.progress = EDP_SPINNING;
            task->now.last_site = edp_site(task);
            edp_yield();
            return;
        }
    }
    if (step->traits & EDP_UNFINISHED) return;
    uint64_t rounds = history->matched / history->period;
    bool attempts = history->matched >= history->next_attempt && !history->compare_at;
    if (!attempts && (rounds < edp_process.loop_bound || !edp_run.concurrent)) return;
    edp_past_step round = last_round(history);
    if (step->locks_held != round.locks_held) return;
    /* The state is best compared at a call, where few registers are live, and only else at a probe. */
    bool needs_probe = round.traits & EDP_PROBED && !(round.traits & (EDP_HOOKED | EDP_WAITS));
    if (needs_probe != !!(step->traits & EDP_PROBED)) attempts = false;
    if (edp_run.concurrent && rounds >= edp_process.loop_bound * (round.traits & EDP_WAITS ? 1 : BUSY_ROUNDS))
        cut_loop(rounds);
    if (!attempts) return;
    remember_state(task, round);
    /* Most repeats are ordinary code that reads a variable twice. */
    if (rounds < 4 && !(round.traits & EDP_WAITS)) return;
    edp_give_way_until(UINT64_MAX);
}

/* A probe lets hours pass in a timed wait, and a library may keep in a local variable how long that took. */
static bool differs_by_probed_time(edp_history *history, unsigned traits) {
    bool has_passed_time = history->matched > history->probe_from + FEW_ROUNDS * history->period;
    return traits & EDP_LOCAL && has_passed_time && edp_past(history, history->steps - history->period)->traits == traits;
}

void edp_observe(edp_task *task, uint64_t signature, unsigned traits) {
    edp_history *history = task->now.history;
    if (EDP_UNLIKELY(edp_run.is_skipping)) edp_end_skip();
    uint64_t now = ++history->steps;
    history->traits |= (uint8_t)traits;
    if (edp_run.is_patient && !edp_run.probing) edp_observe_for_rounds(task, traits);
    /* Recursion is no loop. */
    signature += history->calls.count << 40;
    uint64_t kind = traits & ~EDP_LOCAL;
    uint64_t place = (edp_innermost_call(history)->shape + task->now.at % EDP_PAGE + kind * EDP_PAGE) * EDP_SCATTER;
    uint32_t *latest = &history->latest[place >> 56];
    uint64_t age = (uint32_t)now - *latest;
    edp_past_step *step = edp_past(history, now);
    *latest = (uint32_t)now;
    *step = (edp_past_step){signature, history->lowest_call, (uint8_t)traits, (uint8_t)task->now.locks_held};
    history->lowest_call = (uint32_t)history->calls.count;
    if (history->period && edp_past(history, now - history->period)->signature == signature) {
        history->matched++;
    } else if (EDP_UNLIKELY(edp_run.probing)) {
        if (differs_by_probed_time(history, traits)) history->matched++;
        else edp_yield();
    } else {
        bool repeats = age < EDP_REMEMBERED_STEPS && edp_past(history, now - age)->signature == signature;
        history->period = repeats ? age : 0;
        history->matched = history->next_attempt = 1;
        history->compare_at = 0;
        edp_run.has_news |= history->rounds.has_spun;
        history->rounds.has_spun = false;
        if (!repeats) return;
    }
    if (!edp_run.probing) consider_loop(task, step);
    else if (history->matched > history->probe_until + history->period) edp_yield();
    else if (history->matched >= history->probe_until) edp_run.budget = 0;
}

void edp_count_wait(edp_task *task) {
    uint64_t waits = ++task->now.history->waits;
    if (edp_run.concurrent && !edp_run.probing && waits > WAITS_IN_A_TASK * edp_process.loop_bound) cut_loop(waits - 1);
}

static void observe_wait(edp_task *task, uint64_t until, unsigned traits) {
    edp_settle_and_end_skip();
    edp_give_way_until(until);
    edp_observe(task, edp_mix(edp_site(task), EDP_WAITS), traits);
    edp_count_wait(task);
}

void edp_observe_wait(edp_task *task, uint64_t until) { observe_wait(task, until, EDP_WAITS); }

/* After its first rounds, a probe lets three weeks pass. After more, a struct pollfd would look like a time. */
void edp_observe_timeout(edp_task *task) {
    const edp_history *history = task->now.history;
    uint64_t rounds = edp_run.probing ? (history->matched - history->probe_from) / history->period : 0;
    if (rounds > FEW_ROUNDS && rounds < PROBED_ROUNDS / 2) edp_advance_to(task->now.time + 3600 * EDP_SECOND);
    observe_wait(task, task->now.time, EDP_WAITS | EDP_TIMES_OUT);
}

void edp_break_loop(edp_task *task) {
    edp_settle();
    edp_observe(task, task->now.history->steps, EDP_CHANGES);
}

/* Lets the task go on, unrecorded, while no other can. Returns whether it went round that often; it then stands
 * before a step. */
static bool probe(edp_task *task, uint64_t rounds) {
    edp_history *history = task->now.history;
    edp_progress progress = task->now.progress;
    uint32_t site = task->now.last_site;
    uint64_t budget = edp_run.budget;
    history->probe_from = history->matched;
    history->probe_until = history->matched + rounds * history->period;
    history->probed_choices = 0;
    edp_flush_streams();
    edp_trace_mute();
    edp_run.probing = true;
    edp_run.budget = UINT64_MAX;
    task->now.progress = EDP_ABLE;
    edp_context_enter(task);
    history->probed_progress = task->now.progress;
    edp_run.settle = NULL;
    edp_run.wide_write.end = 0;
    edp_run.probing = false;
    edp_run.budget = budget;
    edp_trace_unmute();
    __fpurge(stdout);
    task->now.progress = progress;
    task->now.last_site = site;
    return history->matched >= history->probe_until;
}

/* If not, it is in no state to go on, and the run is pruned. */
bool edp_still_spins(edp_task *task) {
    edp_history *history = task->now.history;
    history->has_left_loop = history->has_left_loop || !probe(task, FEW_ROUNDS);
    return !history->has_left_loop;
}

/* A loop that ends only after some rounds waits for a time, or has state that a library keeps private. */
bool edp_spins_for_ever(edp_task *task) {
    edp_history *history = task->now.history;
    if (history->has_left_loop) return false;
    bool reads_clock = last_round(history).traits & EDP_READS_CLOCK;
    if (probe(task, PROBED_ROUNDS) || history->probed_progress == EDP_WAITING) return true;
    if (history->probed_choices || history->matched <= history->probe_from + history->period) return false;
    const char *site = edp_site_text(task->now.last_site);
    if (reads_clock)
        edp_unchecked("loop-bound", edp_format("The loop at %s gives up only after a long time; a larger "
                                               "--timeout-horizon lets it.", site));
    else
        edp_unchecked("loop-state", edp_format("The loop at %s was taken for a spin, but it depends on state that a "
                                               "library keeps private.", site));
    return false;
}

/* Some of the options may end the loop, so the probe tries many. */
unsigned edp_probe_option(edp_task *task, unsigned count) {
    return (unsigned)(edp_mix(1, task->now.history->probed_choices++) % count);
}

uint32_t edp_endless_loop_flag(void) {
    static EDP_KEPT uint32_t id = EDP_NONE;
    if (id == EDP_NONE) id = edp_define(EDP_DEFINE_FLAG, "s", "a change that would end its loop");
    return id;
}
