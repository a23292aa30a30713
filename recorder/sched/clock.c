/* Each task has its own clock, so that reading one is no event and adds no classes. */
#include "sched/clock.h"
#include "base/process.h"
#include "sched/history.h"
#include "sched/observer.h"
#include "sched/inputs.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/timeouts.h"
#include "trace/manners.h"

/* The clocks start at values, and after a timeout end in digits, that a program's other numbers are unlikely to have.
 * So the spin detector can tell a time from a counter. */
enum { REAL_START = 1700000000, MONOTONIC_START = 1234567, LAST_DIGITS = 437, STILL_READINGS = 8 };
enum { MILLISECOND = 1000000, DAY = 24 * 3600 };

/* A reading takes a microsecond. Only after many does it take longer, so that a loop that waits for a time is through a
 * second before it is cut. */
enum { FIRST_TICK = 1000, QUICK_READS_PER_BOUND = 6, READS_TO_DOUBLE = 2, MOST_DOUBLINGS = 15 };

/* A century: far enough for any timeout, and far from overflow. */
#define LONGEST_WAIT (INT64_C(100) * 365 * 24 * 3600)

uint64_t edp_now(void) { return edp_run.running->now.time; }

/* A clock catches up with that of each step before it, also through a mutex or a write. So a task that reads one
 * that others move can tell the order of steps that it does not read from. */
static void note_clock_use(bool reads) {
    static const edp_task *first_user;
    static bool has_other_user, was_read;
    static EDP_KEPT bool has_told;
    if (!edp_run.concurrent || has_told) return;
    if (!first_user) first_user = edp_run.running;
    has_other_user |= first_user != edp_run.running;
    was_read |= reads;
    if ((has_told = has_other_user && was_read)) edp_define(EDP_DEFINE_MANNERS, "b", EDP_MANNERS_VOID);
}

void edp_advance_to(uint64_t time) {
    note_clock_use(false);
    edp_run.timed = true;
    edp_catch_up(edp_run.running, time);
}

static time_t start_of(clockid_t clock) {
    bool is_real = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_REALTIME_ALARM;
    return is_real || clock == CLOCK_TAI ? REAL_START : MONOTONIC_START;
}

/* The first time from `time` on whose microseconds and nanoseconds both end in LAST_DIGITS. */
uint64_t edp_marked_time(uint64_t time) {
    uint64_t mark = time - time % MILLISECOND + LAST_DIGITS * 1000 + LAST_DIGITS;
    return mark >= time ? mark : mark + MILLISECOND;
}

uint64_t edp_next_reading(void) { return edp_run.running->now.still_readings ? edp_marked_time(edp_now()) : edp_now(); }

static uint64_t quick_reads(void) { return QUICK_READS_PER_BOUND * edp_process.loop_bound; }

bool edp_clock_starts_to_hurry(void) {
    const edp_task *task = edp_run.running;
    return task->now.clock_reads == quick_reads() && !task->now.still_readings;
}

static void tick(edp_task *task) {
    if (task->now.still_readings) {
        task->now.still_readings--;
        edp_advance_to(edp_marked_time(task->now.time));
        return;
    }
    unsigned reads = task->now.clock_reads++;
    uint64_t doublings = reads < quick_reads() ? 0 : (reads - quick_reads()) / READS_TO_DOUBLE;
    edp_advance_to(task->now.time + (FIRST_TICK << (doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS)));
}

struct timespec edp_read_clock(clockid_t clock) {
    note_clock_use(true);
    edp_task *task = edp_run.running;
    if (edp_inputs) return edp_as_duration(edp_inputs->read_clock(clock));
    tick(task);
    if (edp_observer) edp_observer->on_clock_reading();
    edp_settle();
    edp_observe(task, edp_site(task), EDP_READS_CLOCK | EDP_UNFINISHED);
    uint64_t time = task->now.time;
    return (struct timespec){start_of(clock) + (time_t)(time / EDP_SECOND), (long)(time % EDP_SECOND)};
}

void edp_end_wait_at(uint64_t deadline) {
    edp_task *task = edp_run.running;
    edp_advance_to(deadline);
    task->now.still_readings = STILL_READINGS;
    task->now.has_timed_out = true;
}

static bool is_near_now(uint64_t seconds, uint64_t now) {
    uint64_t span = now / EDP_SECOND + DAY;
    return seconds - REAL_START <= span || seconds - MONOTONIC_START <= span;
}

/* 0 unless it is from 1 to 2^52. Floating-point instructions could raise the program's exceptions. */
static uint64_t whole_part_of_double(uint64_t bits) {
    const uint64_t fraction_bits = 52, one = UINT64_C(1) << fraction_bits, exponent = (bits >> fraction_bits) - 1023;
    return exponent <= fraction_bits ? (bits % one + one) >> (fraction_bits - exponent) : 0;
}

bool edp_looks_like_time(const edp_task *task, uint64_t value) {
    bool is_fraction = value < 2 * EDP_SECOND;
    if (is_fraction && (value % 1000 == LAST_DIGITS || value % MILLISECOND == LAST_DIGITS * 1000)) return true;
    uint64_t now = task->now.time;
    for (uint64_t unit = 1; unit <= EDP_SECOND; unit *= 1000)
        if (is_near_now(value / unit, now) || is_near_now(whole_part_of_double(value) / unit, now)) return true;
    return false;
}

bool edp_may_be_nanoseconds(uint64_t fraction) {
    return fraction % 1000 == 0 || fraction % MILLISECOND == edp_marked_time(0);
}

bool edp_decode_time(uint64_t number, uint64_t *time, uint64_t *unit) {
    const uint64_t fraction_bits = 52, one = UINT64_C(1) << fraction_bits, whole = whole_part_of_double(number);
    if (number < MONOTONIC_START) return false;
    for (uint64_t per_second = 1; per_second <= EDP_SECOND; per_second *= 1000) {
        uint64_t seconds = (whole ? whole : number) / per_second;
        if (!is_near_now(seconds, edp_now())) continue;
        unsigned __int128 scaled = (unsigned __int128)(whole ? number % one + one : number) * (EDP_SECOND / per_second);
        if (whole) scaled >>= fraction_bits - ((number >> fraction_bits) - 1023);
        *time = (uint64_t)scaled - (seconds >= REAL_START ? REAL_START : MONOTONIC_START) * EDP_SECOND;
        *unit = whole ? 1000 : EDP_SECOND / per_second;
        return true;
    }
    return false;
}

static uint64_t nanoseconds(int64_t seconds, long rest) {
    return seconds < 0 ? 0 : (uint64_t)(seconds < LONGEST_WAIT ? seconds : LONGEST_WAIT) * EDP_SECOND + (uint64_t)rest;
}

uint64_t edp_time_of(clockid_t clock, const struct timespec *deadline) {
    if (edp_inputs) {
        uint64_t time = nanoseconds(deadline->tv_sec, deadline->tv_nsec), start = edp_inputs->start_of(clock);
        return time > start ? time - start : 0;
    }
    return deadline->tv_sec < 0 ? 0 : nanoseconds(deadline->tv_sec - start_of(clock), deadline->tv_nsec);
}

uint64_t edp_time_after(const struct timespec *duration) {
    uint64_t time;
    return __builtin_add_overflow(edp_now(), nanoseconds(duration->tv_sec, duration->tv_nsec), &time) ? UINT64_MAX
                                                                                                      : time;
}

bool edp_is_valid_time(const struct timespec *time) { return (uint64_t)time->tv_nsec < EDP_SECOND; }

bool edp_is_wait_clock(clockid_t clock) { return clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC; }

void edp_sleep_until(uint64_t time) {
    if (edp_inputs && edp_inputs->is_over_by(time)) edp_wait(edp_flag_new("a time after the capture"));
    edp_outsleep_watchdogs(time);
    edp_advance_to(time);
    edp_run.running->now.has_slept = true;
    edp_observe_wait(edp_run.running, time);
}
