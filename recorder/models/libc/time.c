/* Clocks, sleeps and yields, in virtual time. */
#include "base/system.h"
#include "memory/bytes.h"
#include "sched/clock.h"

#include <errno.h>
#include <sched.h>
#include <sys/time.h>
#include <unistd.h>

static void read_into(struct timespec *result, clockid_t clock) {
    struct timespec now = edp_read_clock(clock);
    edp_write_bytes(result, &now, sizeof now);
}

EDP_INTERCEPT int clock_gettime(clockid_t clock, struct timespec *now) {
    if (!EDP_ENTER()) return EDP_REAL(clock_gettime)(clock, now);
    read_into(now, clock);
    return 0;
}

EDP_INTERCEPT int timespec_get(struct timespec *now, int base) {
    if (base != TIME_UTC || !EDP_ENTER()) return EDP_REAL(timespec_get)(now, base);
    read_into(now, CLOCK_REALTIME);
    return base;
}

EDP_INTERCEPT int gettimeofday(struct timeval *now, void *zone) {
    if (!EDP_ENTER()) return EDP_REAL(gettimeofday)(now, zone);
    struct timespec exact = edp_read_clock(CLOCK_REALTIME);
    struct timeval rounded = {exact.tv_sec, exact.tv_nsec / 1000};
    edp_write_bytes(now, &rounded, sizeof rounded);
    return 0;
}

EDP_INTERCEPT time_t time(time_t *result) {
    if (!EDP_ENTER()) return EDP_REAL(time)(result);
    time_t now = edp_read_clock(CLOCK_REALTIME).tv_sec;
    if (result) edp_write_bytes(result, &now, sizeof now);
    return now;
}

EDP_INTERCEPT clock_t clock(void) {
    if (!EDP_ENTER()) return EDP_REAL(clock)();
    edp_read_clock(CLOCK_MONOTONIC);
    return (clock_t)(edp_now() / (EDP_SECOND / CLOCKS_PER_SEC));
}

static int sleep_for(struct timespec duration) {
    edp_sleep_until(edp_time_after(&duration));
    return 0;
}

EDP_INTERCEPT int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
    if (!EDP_ENTER()) return EDP_REAL(clock_nanosleep)(clock, flags, time, left);
    if (!edp_is_valid_time(time) || time->tv_sec < 0) return EINVAL;
    edp_sleep_until(flags & TIMER_ABSTIME ? edp_time_of(clock, time) : edp_time_after(time));
    return 0;
}

EDP_INTERCEPT int nanosleep(const struct timespec *duration, struct timespec *left) {
    if (!EDP_ENTER()) return EDP_REAL(nanosleep)(duration, left);
    if (edp_is_valid_time(duration) && duration->tv_sec >= 0) return sleep_for(*duration);
    errno = EINVAL;
    return -1;
}

EDP_INTERCEPT int usleep(useconds_t length) {
    return EDP_ENTER() ? sleep_for((struct timespec){length / 1000000, length % 1000000 * 1000L})
                       : EDP_REAL(usleep)(length);
}

EDP_INTERCEPT unsigned sleep(unsigned seconds) {
    return EDP_ENTER() ? (unsigned)sleep_for((struct timespec){seconds, 0}) : EDP_REAL(sleep)(seconds);
}

EDP_INTERCEPT int sched_yield(void) {
    return EDP_ENTER() ? sleep_for((struct timespec){0, 0}) : EDP_REAL(sched_yield)();
}
