/* Decides which task steps next. */
#ifndef EDP_SCHEDULER_H
#define EDP_SCHEDULER_H

#include "sched/policy.h"

/* Runs `program` as main, under edp_schedule, until no task can step. */
void edp_schedule_run(void (*program)(void *));

/* The same in two parts. The first takes so many of the schedule's steps, and brings each task to its next one. What it
 * leaves does not depend on the policy, but for its patience, so the second may have another schedule that begins alike. */
void edp_run_start(void (*program)(void *), uint64_t steps);
void edp_run_rest(uint64_t steps_taken);

const edp_policy *edp_policy_of_schedule(void);

void edp_make_ready(edp_task *task);
void edp_wake_one(edp_task_list *parked);
void edp_wake_all(edp_task_list *parked);
void edp_step_when_able(edp_op op, void *target);
uint32_t edp_target_id(const edp_task *task);
void edp_run_to_first_step(edp_task *task);

/* The option that the schedule or the policy has for the step just granted. */
unsigned edp_pick(unsigned count);

/* Whether the schedule has yet to end. */
bool edp_is_following(void);

/* The accesses of the skip that the schedule has as the next step, or 0. The second takes it. */
uint32_t edp_scheduled_skip(void);
uint32_t edp_take_scheduled_skip(void);

/* Where no schedule says otherwise, the policy chooses who takes the next step. */
void edp_end_turn_early(void);

/* Where no schedule says otherwise, the task's next step waits until the others have nothing to do. */
void edp_give_way(void);
void edp_give_way_until(uint64_t time);
void edp_stop_resting(edp_task *task);

/* As edp_give_way_until, but no wake-up cuts it short. The second does so after so many more steps. */
void edp_hold_until(uint64_t time);
void edp_delay(uint64_t steps, uint64_t until);

/* Its next step waits until the first of those that have given way has gone on. */
void edp_let_next_go(void);

/* The same, until they have done something. False if they have done all they can, and the task has seen it. */
bool edp_wait_for_change(void);

/* Those of the running task so far. */
uint64_t edp_steps_taken(const edp_task *task);

#endif
