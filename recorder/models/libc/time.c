/* Clocks, sleeps and yields, in virtual time. */
#include "base/system.h"
#include "kernel/lateness.h"
#include "kernel/sleep.h"
#include "memory/bytes.h"
#include "sched/clock.h"

#include <errno.h>
#include <sched.h>
#include <sys/time.h>
#include <unistd.h>

static void read_into(struct timespec *result, clockid_t clock) {
    struct timespec now = edp_look_at_clock(clock);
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
    struct timespec exact = edp_look_at_clock(CLOCK_REALTIME);
    struct timeval rounded = {exact.tv_sec, exact.tv_nsec / 1000};
    edp_write_bytes(now, &rounded, sizeof rounded);
    if (zone) edp_write_bytes(zone, &(struct timezone){0, 0}, sizeof(struct timezone));
    return 0;
}

EDP_INTERCEPT time_t time(time_t *result) {
    if (!EDP_ENTER()) return EDP_REAL(time)(result);
    time_t now = edp_look_at_clock(CLOCK_REALTIME).tv_sec;
    if (result) edp_write_bytes(result, &now, sizeof now);
    return now;
}

EDP_INTERCEPT clock_t clock(void) {
    if (!EDP_ENTER()) return EDP_REAL(clock)();
    edp_read_clock(CLOCK_MONOTONIC);
    return (clock_t)(edp_now() / (EDP_SECOND / CLOCKS_PER_SEC));
}

/* Returns 0, or EINTR if a signal handler has cut it short. `left` may be NULL. */
static int sleep_until(uint64_t time, struct timespec *left) {
    if (edp_sleep_in_kernel(time < EDP_NEVER ? time : EDP_NEVER - 1)) return 0;
    struct timespec rest = edp_as_duration(time > edp_now() ? time - edp_now() : 0);
    if (left) edp_write_bytes(left, &rest, sizeof rest);
    return EINTR;
}

static int with_errno(int error) {
    if (error) errno = error;
    return error ? -1 : 0;
}

EDP_INTERCEPT int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
    if (!EDP_ENTER()) return EDP_REAL(clock_nanosleep)(clock, flags, time, left);
    time = EDP_ARGUMENT(time);
    if (!edp_is_valid_time(time) || time->tv_sec < 0) return EINVAL;
    return flags & TIMER_ABSTIME ? sleep_until(edp_time_of(clock, time), NULL)
                                 : sleep_until(edp_time_after(time), left);
}

EDP_INTERCEPT int nanosleep(const struct timespec *duration, struct timespec *left) {
    if (!EDP_ENTER()) return EDP_REAL(nanosleep)(duration, left);
    duration = EDP_ARGUMENT(duration);
    bool is_valid = edp_is_valid_time(duration) && duration->tv_sec >= 0;
    return with_errno(is_valid ? sleep_until(edp_time_after(duration), left) : EINVAL);
}

EDP_INTERCEPT int usleep(useconds_t length) {
    return EDP_ENTER() ? with_errno(sleep_until(edp_now() + length * UINT64_C(1000), NULL)) : EDP_REAL(usleep)(length);
}

EDP_INTERCEPT unsigned sleep(unsigned seconds) {
    if (!EDP_ENTER()) return EDP_REAL(sleep)(seconds);
    uint64_t end = edp_now() + seconds * EDP_SECOND;
    return sleep_until(end, NULL) && end > edp_now() ? (unsigned)((end - edp_now()) / EDP_SECOND) : 0;
}

EDP_INTERCEPT int sched_yield(void) {
    if (!EDP_ENTER()) return EDP_REAL(sched_yield)();
    edp_sleep_until(edp_now());
    return 0;
}
