#include "kernel/lateness.h"
#include "memory/deadlines.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/inputs.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/timeouts.h"
#include "trace/modules.h"

#include <fnmatch.h>

enum { MICROSECOND = 1000, MILLISECOND = 1000000 };

/* All of a task's delays together stay below the horizon, or each wait of a long loop would double the runs. */
static uint64_t latest_time(void) { return edp_now() + edp_horizon() - edp_self()->now.lateness; }

static void be_late_until(uint64_t time) {
    edp_self()->now.lateness += time - edp_now();
    edp_needs("a loop so late that a timer is due along with its other events; --timeout-horizon bounds that");
    edp_advance_to(time);
}

bool edp_is_late_for(uint64_t time) {
    if (time <= edp_now() || time > latest_time() || !edp_choose(2)) return false;
    be_late_until(time);
    return true;
}

void edp_begin_wait(uint64_t deadline) {
    edp_task *self = edp_self();
    edp_past_wait *past = self->now.past_wait = edp_alloc(sizeof *past);
    *past = (edp_past_wait){edp_now(), deadline, self->now.last_reading, .has_timers = deadline != EDP_NEVER};
    edp_stop_counting_timers();
}

uint64_t edp_heartbeat(uint64_t deadline, unsigned beats_before) {
    enum { EXACT_BEATS = 10, GROWING_BEATS = 6, DOUBLINGS = 4 };
    unsigned grown = beats_before < EXACT_BEATS ? 0 : beats_before - EXACT_BEATS;
    if (grown > GROWING_BEATS) return EDP_NEVER;
    uint64_t length = (deadline - edp_now()) << grown * DOUBLINGS;
    return edp_now() + (length > edp_horizon() ? length : edp_horizon() + MILLISECOND);
}

/* The times to choose from. */
typedef struct {
    uint64_t *items;
    size_t count;
} options;

/* A reading after a timeout moves on to a mark, and one time for each mark is enough. */
static void add_option(options *all, uint64_t time) {
    uint64_t last = all->count ? all->items[all->count - 1] : edp_next_reading();
    time = edp_marked_time(time);
    if (time > last && time <= latest_time()) all->items[all->count++] = time;
}

/* Some loops want a deadline reached, and some want it passed. */
static void add_deadlines(options *all, const struct list *deadlines) {
    for (size_t at = 0; at < deadlines->count; at++) {
        const edp_deadline *own = deadlines->items[at];
        const edp_deadline *next = at + 1 < deadlines->count ? deadlines->items[at + 1] : NULL;
        bool has_room = !next || own->time + own->unit + MILLISECOND <= next->time;
        if (own->time > edp_next_reading()) add_option(all, has_room ? own->time + own->unit : own->time);
    }
}

/* A timer that was not seen matters if it came after another, and before a third that was set by then. A loop that only
 * wakes now and then until some time has no such timer, and its timeouts are all unexplained. */
static void count_timeout(bool is_unexplained, const struct list *deadlines) {
    edp_task *self = edp_self();
    uint64_t next = EDP_NEVER, last = 0;
    EACH(edp_deadline, each, *deadlines) {
        if (each->time <= edp_next_reading() || each->time > latest_time()) continue;
        next = next < each->time ? next : each->time;
        last = each->time;
    }
    bool is_between = is_unexplained && next <= self->now.last_known_deadline;
    self->now.unseen_timers += is_unexplained && !last;
    self->now.last_known_deadline = is_unexplained ? 0 : last;
    if (is_between || self->now.unseen_timers == EDP_TIMERS_THAT_NEED_DEADLINES) edp_report_unseen_timers(edp_here());
}

/* The task's clock may have caught up with another's since the loop read it. */
static bool explains_timeout(const struct list *deadlines, const edp_past_wait *wait) {
    enum { ROUNDING = 2 * MILLISECOND };
    uint64_t meant = wait->last_reading + (wait->timeout - wait->began);
    EACH(edp_deadline, each, *deadlines) {
        if (each->time > wait->began + MICROSECOND) return each->time <= wait->timeout + ROUNDING;
        if (each->time + ROUNDING >= meant && each->time <= meant + ROUNDING) return true;
    }
    return false;
}

/* If no deadline explains the timeout, the loop keeps its timers in another form, and only the first is known. */
static void choose_lateness(const edp_past_wait *wait) {
    struct list deadlines = edp_deadlines_after(wait->last_reading + MICROSECOND);
    bool is_short = wait->timeout > wait->began && wait->timeout - wait->began <= edp_horizon();
    bool is_unexplained = is_short && !explains_timeout(&deadlines, wait);
    bool has_timed_out = wait->timeout <= edp_now();
    options all = {edp_alloc((deadlines.count + 2) * sizeof *all.items), 0};
    if (is_unexplained && !has_timed_out) add_option(&all, wait->timeout);
    add_deadlines(&all, &deadlines);
    if (is_unexplained) add_option(&all, latest_time() - MILLISECOND);
    if (is_short && has_timed_out) count_timeout(is_unexplained, &deadlines);
    unsigned pick = edp_choose((unsigned)all.count + 1);
    if (pick) be_late_until(all.items[pick - 1]);
    if (is_unexplained && pick == all.count && pick) edp_count_timers(wait->timeout - wait->began);
}

static void look_for_wait(const char *import, void *is_found) {
    static const char *const waits[] = {"poll", "ppoll", "select", "pselect", "epoll_*wait*", "__*poll_chk"};
    for (size_t at = 0; at < sizeof waits / sizeof *waits; at++) *(bool *)is_found |= !fnmatch(waits[at], import, 0);
}

/* Other programs need not pay for the search for deadlines. */
static bool can_wait_for_descriptors(void) {
    static EDP_KEPT size_t modules_seen;
    static EDP_KEPT bool is_found;
    for (; modules_seen < edp_modules.count && !is_found; modules_seen++) {
        const edp_module *module = edp_modules.items[modules_seen];
        edp_pause();
        if (!module->is_system) edp_each_import(module, look_for_wait, &is_found);
        edp_resume();
    }
    return is_found;
}

struct timespec edp_look_at_clock(clockid_t clock) {
    if (edp_inputs) return edp_read_clock(clock);
    edp_task *self = edp_self();
    const edp_past_wait *wait = self->now.past_wait;
    bool has_only_slept = self->now.has_slept && !wait;
    self->now.past_wait = NULL;
    self->now.has_slept = false;
    if (can_wait_for_descriptors()) edp_track_deadlines();
    if (wait && wait->has_timers && !edp_run.probing) choose_lateness(wait);
    if (edp_clock_starts_to_hurry() && !edp_run.probing)
        edp_needs("a slow thread, if it depends on the time: after many readings of the clock each takes up to 33 ms; "
                  "a larger EDPOR_LOOP_BOUND puts that off");
    if (has_only_slept)
        edp_caveat("The program reads the clock after a sleep, which was tried only as ending on time.");
    struct timespec reading = edp_read_clock(clock);
    self->now.last_reading = edp_now();
    return reading;
}
