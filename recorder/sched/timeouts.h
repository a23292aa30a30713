/* Waits with a deadline.
 *
 * A timeout up to the horizon may expire at any point, since any other task may be that slow. A longer one is a
 * WATCHDOG: the task blocks, and the timeout expires only when no task can step. A timed wait has this form:
 *
 *     if (edp_await(flag, deadline)) return WOKEN;
 *     STEP, which races with the wake-up: if it has come, return WOKEN;
 *     edp_timed_out(deadline);
 */
#ifndef EDP_TIMEOUTS_H
#define EDP_TIMEOUTS_H

#include "sched/run.h"

#define EDP_NEVER UINT64_MAX

/* In nanoseconds. */
uint64_t edp_horizon(void);

/* Notes the length of a wait, as the next two functions do. Returns whether the wait blocks. */
bool edp_begin_timeout(uint64_t deadline);

/* STEPs, but none for a timeout up to the horizon: that only gives way, and returns false. Otherwise it blocks.
 * True if the task has waited for the flag. */
bool edp_await(edp_flag *flag, uint64_t deadline);

/* The same for an EDP_LOCK of a mutex or an EDP_JOIN of a task. */
bool edp_await_step(edp_op op, void *target, uint64_t deadline);

/* STEP. Moves the clock, and tells reports and the spin detector that the wait begun by one of those has expired. */
void edp_timed_out(uint64_t deadline);

/* STEPs. For a sleep: a watchdog that is due before `time` expires first. */
void edp_outsleep_watchdogs(uint64_t time);

#endif
