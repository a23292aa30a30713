/* Lets a spinning task wait for a change, and tells the search which of its rounds it may leave out.
 *
 * A task goes on after a round that spin.c has found futile only if the trace says so, with `again`. Else the search
 * would ask for ever more of them. That decision depends only on the task's own past.
 *
 * spin.c needs three rounds to be sure. To have the first one left out as well, the state is also compared at each
 * step of a site that has spun before or is new, and after a try that fails. What this finds depends on the earlier runs of the process, so
 * it only adds remarks. */
#include "sched/rounds.h"
#include "sched/history.h"
#include "sched/scheduler.h"
#include "trace/manners.h"

/* Reading the state takes microseconds. A site gets this many readings in vain, and after a futile round many more.
 * A try that fails is likely to be repeated, so the task's next steps are read in any case. */
enum { FIRST_READINGS = 12, READINGS_OF_A_SPIN = 1 << 14, READINGS_AFTER_A_TRY = 32 };

static EDP_KEPT EDP_VECTOR(int32_t) readings_left;

static int32_t *readings_left_at(uint32_t site) {
    while (readings_left.count <= site) *EDP_PUSH(readings_left) = FIRST_READINGS;
    return &readings_left.items[site];
}

static bool is_idle(const edp_event *event) {
    bool looks = event->op == EDP_READ || event->op == EDP_LOAD;
    bool uses_mutex = event->op == EDP_LOCK || event->op == EDP_UNLOCK || event->op == EDP_TRYLOCK;
    return event->site != EDP_NONE && (looks || edp_manner_of(event) == (uses_mutex ? EDP_PLAIN : EDP_KEEPS));
}

static void mark_round(edp_rounds *rounds, edp_event *next, uint64_t length) {
    edp_set_manner(next, edp_manner_of(next), (int)length);
    *readings_left_at(next->site) = READINGS_OF_A_SPIN;
    rounds->marked_at = rounds->steps;
    edp_run.has_futile_round = true;
}

/* Only a round that never holds fewer mutexes than at its start can be left out. */
static void forget_starts_above(edp_rounds *rounds, uint32_t locks_held) {
    while (rounds->start_count && rounds->starts[rounds->start_count - 1].locks_held > locks_held) rounds->start_count--;
}

static void compare_state(edp_task *task, edp_rounds *rounds, edp_event *event) {
    edp_round_start here = {.step = rounds->steps, .locks_held = rounds->locks_held, .entry = task->now.entry};
    int32_t *readings = readings_left_at(event->site);
    if (rounds->free_readings) rounds->free_readings--;
    else if (*readings > 0) --*readings;
    else return;
    if (!edp_hash_state(task, &here.state)) return;
    here.state = edp_mix(here.state, (uint64_t)event->op << 32 | event->target);
    if (event->op == EDP_UPDATE) here.state = edp_mix(here.state, task->now.operands);
    for (size_t i = rounds->start_count; i--;) {
        const edp_round_start *start = &rounds->starts[i];
        if (start->state != here.state || start->locks_held != here.locks_held) continue;
        /* The program's state stands still during one call, also while a model reads the same bytes twice. */
        if (start->entry == here.entry) continue;
        if (rounds->marked_at != here.step && here.step - start->step <= EDP_LARGEST_NUMBER)
            mark_round(rounds, event, here.step - start->step);
        rounds->start_count = i;
        break;
    }
    if (rounds->start_count == EDP_ROUND_STARTS) rounds->start_count = 0;
    rounds->starts[rounds->start_count++] = here;
}

void edp_observe_for_rounds(edp_task *task, unsigned traits) {
    edp_rounds *rounds = &task->now.history->rounds;
    uint64_t steps = edp_steps_taken(task), new_steps = steps - rounds->steps;
    edp_event *event = new_steps == 1 && edp_latest_event()->task == task->id ? edp_latest_event() : NULL;
    rounds->steps = steps;
    rounds->may_start_round = event && event->op != EDP_UNLOCK;
    bool changes = traits & (EDP_CHANGES | EDP_READS_CLOCK | EDP_TIMES_OUT);
    if (event && event->site != EDP_NONE && edp_may_start_round(event)) {
        bool has_failed = edp_manner_of(event) == EDP_KEEPS || (event->op == EDP_TRYLOCK && !(traits & EDP_UNFINISHED));
        if (has_failed) rounds->free_readings = READINGS_AFTER_A_TRY;
        if (rounds->due_length) mark_round(rounds, event, rounds->due_length);
        if (is_idle(event) || rounds->start_count) compare_state(task, rounds, event);
    }
    if (new_steps) rounds->due_length = 0;
    if (changes || (new_steps && !(event && is_idle(event)))) {
        rounds->idle_since = steps + 1;
        rounds->start_count = rounds->free_readings = 0;
    }
    rounds->locks_held = task->now.locks_held;
    forget_starts_above(rounds, rounds->locks_held);
}

bool edp_goes_round_again(edp_task *task) {
    edp_rounds *rounds = &task->now.history->rounds;
    uint64_t length = rounds->steps - rounds->remembered_at;
    if (!length || rounds->idle_since > rounds->remembered_at) return false;
    if (rounds->marked_at <= rounds->remembered_at) {
        rounds->start_count = 0;
        if (rounds->may_start_round) mark_round(rounds, edp_latest_event(), length);
        else rounds->due_length = (uint32_t)length;
    }
    rounds->has_spun = edp_run.has_futile_round = true;
    return edp_wait_for_change();
}
