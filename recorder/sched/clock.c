/* Each task has its own clock, so that reading one is no event and adds no classes. */
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/sites.h"

/* The two kinds of clock start so far apart that a deadline shows which one it belongs to. */
enum { REAL_START = 1700000000, MONOTONIC_START = 1000, FIRST_TICK = 1000, READS_TO_DOUBLE = 8, MOST_DOUBLINGS = 14 };

/* A century: far enough for any timeout, and far from overflow. */
#define LONGEST_WAIT (INT64_C(100) * 365 * 24 * 3600)

uint64_t edp_now(void) { return edp_run.running->now.time; }

void edp_advance_to(uint64_t time) {
    edp_run.timed = true;
    edp_catch_up(edp_run.running, time);
}

struct timespec edp_read_clock(clockid_t clock) {
    edp_task *task = edp_run.running;
    unsigned doublings = task->now.clock_reads++ / READS_TO_DOUBLE;
    edp_advance_to(task->now.time + (FIRST_TICK << (doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS)));
    edp_settle();
    edp_observe(task, edp_site(task), EDP_CHANGES | EDP_UNFINISHED);
    bool is_real = clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_TAI;
    return (struct timespec){(is_real ? REAL_START : MONOTONIC_START) + (time_t)(task->now.time / EDP_SECOND),
                             (long)(task->now.time % EDP_SECOND)};
}

static uint64_t nanoseconds(int64_t seconds, long rest) {
    return seconds < 0 ? 0 : (uint64_t)(seconds < LONGEST_WAIT ? seconds : LONGEST_WAIT) * EDP_SECOND + (uint64_t)rest;
}

uint64_t edp_time_of(const struct timespec *deadline) {
    if (deadline->tv_sec < 0) return 0;
    return nanoseconds(deadline->tv_sec - (deadline->tv_sec > REAL_START / 2 ? REAL_START : MONOTONIC_START),
                       deadline->tv_nsec);
}

uint64_t edp_time_after(const struct timespec *duration) {
    uint64_t time;
    return __builtin_add_overflow(edp_now(), nanoseconds(duration->tv_sec, duration->tv_nsec), &time) ? UINT64_MAX
                                                                                                      : time;
}

bool edp_is_valid_time(const struct timespec *time) { return (uint64_t)time->tv_nsec < EDP_SECOND; }

void edp_sleep_until(uint64_t time) {
    edp_advance_to(time);
    edp_observe_wait(edp_run.running, time);
}
