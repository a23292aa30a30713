/* A loop's time. Each reading of the clock is an unknown, and only bounds on the gaps between readings
 * are kept (a difference-bound matrix). Where they leave a comparison open the search tries both
 * answers, so timers fire in every order that some timing allows, and in no other.
 *
 * Reading 0 is the clock's zero. gap(a, b) is the most that a can be later than b, in milliseconds. */
#include "models/libuv/model.h"

#include "sched/clock.h"
#include "sched/timeouts.h"

#include <string.h>

#define ENDLESS (INT64_MAX / 4)
#define GAP(matrix, a, b) ((matrix).gaps[(size_t)(a) * (matrix).clock->size + (b)])

enum { NANOSECONDS_PER_MILLISECOND = 1000000 };

/* The task's monotonic clock. Only the program's own readings move it on. */
static int64_t task_time(const struct clock *clock) { return (clock->start + edp_now()) / NANOSECONDS_PER_MILLISECOND; }

static int64_t sum(int64_t first, int64_t second) {
    return first >= ENDLESS || second >= ENDLESS ? ENDLESS : first + second;
}

struct matrix {
    const struct clock *clock;
    int64_t *gaps;
};

static struct matrix loose(const struct clock *clock) { return (struct matrix){clock, clock->loose_gaps}; }
static struct matrix tight(const struct clock *clock) { return (struct matrix){clock, clock->tight_gaps}; }
static struct matrix told(const struct clock *clock) { return (struct matrix){clock, clock->told_gaps}; }

/* The one that the search goes by. */
static struct matrix binding(const struct clock *clock) { return uvm_is_punctual() ? tight(clock) : loose(clock); }

static struct moment just_after(struct moment moment) { return (struct moment){moment.reading, moment.later + 1}; }

static bool allows(struct matrix matrix, struct moment first, struct moment second) {
    return sum(GAP(matrix, second.reading, first.reading), second.later - first.later) >= 0;
}

/* From now on `first` is taken to be no later than `second`, unless that is impossible. */
static void assume(struct matrix matrix, struct moment first, struct moment second) {
    const struct clock *clock = matrix.clock;
    int64_t most = second.later - first.later;
    if (!allows(matrix, first, second) || GAP(matrix, first.reading, second.reading) <= most) return;
    for (unsigned a = 0; a < clock->size; a++) {
        for (unsigned b = 0; clock->users[a] && b < clock->size; b++) {
            if (!clock->users[b]) continue;
            int64_t through = sum(sum(GAP(matrix, a, first.reading), most), GAP(matrix, second.reading, b));
            if (through < GAP(matrix, a, b)) GAP(matrix, a, b) = through;
        }
    }
}

static int64_t *copy_gaps(struct matrix matrix) {
    size_t size = (size_t)matrix.clock->size * matrix.clock->size * sizeof *matrix.gaps;
    return memcpy(edp_alloc(size), matrix.gaps, size);
}

/* A time that the program was told must not rule out an order, or the search would miss it. */
static void hold_against_told_times(struct clock *clock, struct moment first, struct moment second) {
    if (!clock->told_gaps) return;
    if (allows(told(clock), first, second)) return assume(told(clock), first, second);
    clock->told_gaps = NULL;
    edp_doubt("uv_now", "A run went wrong in which a libuv loop was later than uv_now or uv_timer_get_due_in had said. "
                        "That is a bug unless the program goes by those times.");
}

/* The same for a fact, which holds however late the loop is. It may show that the loop has not been punctual. */
static void require(struct clock *clock, struct moment first, struct moment second) {
    if (!allows(binding(clock), first, second)) return;
    if (!allows(tight(clock), first, second))
        memcpy(clock->tight_gaps, clock->loose_gaps, (size_t)clock->size * clock->size * sizeof *clock->tight_gaps);
    assume(tight(clock), first, second);
    assume(loose(clock), first, second);
    hold_against_told_times(clock, first, second);
}

/* `reading` comes when it is `due`, or as much later as the loop may be. */
static void bound_lateness(struct clock *clock, struct moment reading, struct moment due) {
    int64_t horizon = edp_horizon() / NANOSECONDS_PER_MILLISECOND, usual = uvm_lateness();
    assume(tight(clock), reading, (struct moment){due.reading, due.later + usual});
    assume(loose(clock), reading, (struct moment){due.reading, due.later + (horizon > usual ? horizon : usual)});
}

static void grow(struct clock *clock) {
    struct clock old = *clock;
    clock->size = old.size ? 2 * old.size : 4;
    clock->tight_gaps = edp_alloc((size_t)clock->size * clock->size * sizeof *clock->tight_gaps);
    clock->loose_gaps = edp_alloc((size_t)clock->size * clock->size * sizeof *clock->loose_gaps);
    if (old.told_gaps) clock->told_gaps = edp_alloc((size_t)clock->size * clock->size * sizeof *clock->told_gaps);
    clock->users = edp_alloc(clock->size * sizeof *clock->users);
    for (unsigned a = 0; a < old.size; a++) {
        clock->users[a] = old.users[a];
        for (unsigned b = 0; b < old.size; b++) {
            GAP(tight(clock), a, b) = GAP(tight(&old), a, b);
            GAP(loose(clock), a, b) = GAP(loose(&old), a, b);
            if (old.told_gaps) GAP(told(clock), a, b) = GAP(told(&old), a, b);
        }
    }
}

static void forget_reading(struct matrix matrix, unsigned reading) {
    for (unsigned other = 0; other < matrix.clock->size; other++)
        GAP(matrix, reading, other) = GAP(matrix, other, reading) = other == reading ? 0 : ENDLESS;
}

static struct moment new_reading(struct clock *clock) {
    unsigned reading = 0;
    while (reading < clock->size && clock->users[reading]) reading++;
    if (reading == clock->size) grow(clock);
    clock->users[reading] = 1;
    forget_reading(tight(clock), reading);
    forget_reading(loose(clock), reading);
    if (clock->told_gaps) forget_reading(told(clock), reading);
    return (struct moment){reading, 0};
}

void uvm_clock_init(struct loop *loop) {
    struct clock *clock = &loop->clock;
    struct timespec time = edp_read_clock(CLOCK_MONOTONIC);
    clock->start = time.tv_sec * EDP_SECOND + time.tv_nsec - edp_now();
    clock->last_read = task_time(clock);
    struct moment start = {new_reading(clock).reading, clock->last_read}, now = new_reading(clock);
    require(clock, start, now);
    require(clock, now, start);
    clock->now = now.reading;
}

void uvm_clock_read(struct loop *loop, enum wait wait, const struct moment *deadline) {
    struct clock *clock = &loop->clock;
    int64_t time = task_time(clock);
    struct moment before = {clock->now, wait == NO_WAIT ? time - clock->last_read : 0}, now = new_reading(clock);
    require(clock, before, now);
    require(clock, (struct moment){0, time}, now);
    if (wait == TIMED_OUT) require(clock, *deadline, now);
    if (wait == NO_WAIT) {
        bound_lateness(clock, now, before);
    } else {
        EACH(struct handle, timer, loop->timers) bound_lateness(clock, now, uvm_timer_deadline(timer));
    }
    clock->users[clock->now]--;
    clock->now = now.reading;
    clock->stale = false;

    int64_t earliest = -GAP(binding(clock), 0, clock->now);
    if (earliest > time) edp_advance_to(edp_now() + (uint64_t)(earliest - time) * NANOSECONDS_PER_MILLISECOND);
    clock->last_read = earliest > time ? earliest : time;
}

struct moment uvm_clock_in(struct loop *loop, uint64_t milliseconds) {
    if (loop->clock.stale) uvm_clock_read(loop, WAITED, NULL);
    return (struct moment){loop->clock.now, milliseconds < ENDLESS / 4 ? (int64_t)milliseconds : ENDLESS / 4};
}

void uvm_clock_hold(struct loop *loop, struct moment moment, int change) {
    loop->clock.users[moment.reading] += change;
}

bool uvm_maybe_by(const struct loop *loop, struct moment first, struct moment second) {
    if (allows(binding(&loop->clock), first, second)) return true;
    if (allows(loose(&loop->clock), first, second))
        edp_caveat(edp_format("A libuv loop is taken to lose at most %lld ms between two readings of its clock, apart "
                              "from sleeping and polling. EDPOR_UV_LATENESS changes that.", (long long)uvm_lateness()));
    return false;
}

bool uvm_surely_by(const struct loop *loop, struct moment first, struct moment second) {
    return !uvm_maybe_by(loop, just_after(second), first);
}

bool uvm_decide_by(struct loop *loop, struct moment first, struct moment second) {
    if (uvm_surely_by(loop, first, second)) return true;
    if (!uvm_maybe_by(loop, first, second)) return false;
    bool is_usually_by = !allows(tight(&loop->clock), just_after(second), first);
    bool needs_lateness = is_usually_by || !allows(tight(&loop->clock), first, second);
    loop->choices += !needs_lateness;
    bool is_unusual = edp_choose(2), is_by = is_unusual != is_usually_by;
    if (is_unusual && needs_lateness)
        edp_needs("a libuv loop that is over %lld ms late; EDPOR_UV_LATENESS bounds that", (long long)uvm_lateness());
    if (is_by) require(&loop->clock, first, second);
    else require(&loop->clock, just_after(second), first);
    return is_by;
}

static int64_t earliest_time(struct matrix matrix, struct moment moment) {
    return moment.later - GAP(matrix, 0, moment.reading);
}

uint64_t uvm_clock_tell(struct loop *loop, struct moment moment) {
    struct clock *clock = &loop->clock;
    if (!clock->told_gaps) clock->told_gaps = copy_gaps(binding(clock));
    int64_t time = earliest_time(told(clock), moment);
    assume(told(clock), moment, (struct moment){0, time});
    return time;
}

uint64_t uvm_first_timer_time(const struct loop *loop) {
    uint64_t first = ENDLESS / NANOSECONDS_PER_MILLISECOND;
    EACH(struct handle, timer, loop->timers) {
        uint64_t due = earliest_time(binding(&loop->clock), uvm_timer_deadline(timer));
        if (due < first) first = due;
    }
    first *= NANOSECONDS_PER_MILLISECOND;
    return first > (uint64_t)loop->clock.start ? first - loop->clock.start : 0;
}

uint64_t MODEL(uv_now)(struct abi_loop *user) {
    struct loop *loop = uvm_loop(user);
    edp_touch(loop->state, EDP_UPDATE);
    /* Moves time on a little, so that a program that waits for uv_now to change ends. */
    edp_read_clock(CLOCK_MONOTONIC);
    uvm_settle_due_timers(loop);
    return uvm_clock_tell(loop, uvm_clock_in(loop, 0));
}

void MODEL(uv_update_time)(struct abi_loop *user) {
    struct loop *loop = uvm_loop(user);
    edp_touch(loop->state, EDP_UPDATE);
    uvm_clock_read(loop, loop->clock.stale ? WAITED : NO_WAIT, NULL);
}
