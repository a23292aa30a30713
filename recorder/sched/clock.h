/* Virtual time, as the program's clocks show it. */
#ifndef EDP_CLOCK_H
#define EDP_CLOCK_H

#include "sched/run.h"

#include <time.h>

#define EDP_SECOND UINT64_C(1000000000)

/* Nanoseconds since the run began. Each task has its own clock, which never runs behind that of an
 * event that it is ordered after. Time orders nothing. */
uint64_t edp_now(void);
void edp_advance_to(uint64_t time);

/* A reading moves the clock on a little, so that a loop that waits for a time ends. */
struct timespec edp_read_clock(clockid_t clock);

/* Whether the readings from the next on move it by more and more. */
bool edp_clock_starts_to_hurry(void);

/* The time at which a clock shows `deadline`, and at which `duration` from now is over. */
uint64_t edp_time_of(clockid_t clock, const struct timespec *deadline);
uint64_t edp_time_after(const struct timespec *duration);

static inline struct timespec edp_as_duration(uint64_t nanoseconds) {
    return (struct timespec){(time_t)(nanoseconds / EDP_SECOND), (long)(nanoseconds % EDP_SECOND)};
}

bool edp_is_valid_time(const struct timespec *time);
bool edp_is_wait_clock(clockid_t clock); /* one that the C library's waits take */

/* STEPs, if it goes past the deadline of a watchdog. */
void edp_sleep_until(uint64_t time);

/* For a timeout. The readings that follow are such that edp_looks_like_time knows them, and deadlines made of them. */
void edp_end_wait_at(uint64_t deadline);
bool edp_looks_like_time(const edp_task *task, uint64_t value);

/* What those readings make of a time, and the earliest that the running task's next reading can be. */
uint64_t edp_marked_time(uint64_t time);
uint64_t edp_next_reading(void);

/* Whether a number is a time of some clock up to a day from now, as an integer or a double, in seconds or their
 * thousandths down to nanoseconds. If so, it gives the time and its precision. */
bool edp_decode_time(uint64_t number, uint64_t *time, uint64_t *unit);

/* Whether a fraction of a second ends as the nanoseconds of a reading do. */
bool edp_may_be_nanoseconds(uint64_t fraction);

#endif
