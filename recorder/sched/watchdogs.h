/* Lets a blocked task give up when no task can step.
 *
 * Giving up is a `timeout` step, which comes after every step before it. So a schedule has it only together with the
 * whole state in which the run stood still. But it may have more: a message that waited for the blocked one's handler
 * can go first, and leave another task with steps to take. The search needs such a run, which stands for the one with
 * those steps before the `timeout`. It may also show what no real run does, so no bug is taken from it. */
#ifndef EDP_WATCHDOGS_H
#define EDP_WATCHDOGS_H

#include "sched/run.h"

/* Returns true as soon as the task can take the lock, join or wait, which it must do next. Or else takes STEPs and
 * returns false. Of several tasks, the one with the earliest deadline gives up first. */
bool edp_block_until(edp_op op, void *target, uint64_t deadline);

/* For the scheduler. The task that is to give up, now that none can step; NULL if the run is over. */
edp_task *edp_due_watchdog(void);

/* For the scheduler. Lets that task give up, unless a spinning task turns out to be able to go on. */
bool edp_expire_watchdog(edp_task *task);

#endif
