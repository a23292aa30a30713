/* A policy is the order in which a run goes on after its schedule. It is one file and one row in policies.c.
 *
 * The scheduler hands it each task that might step, and takes them back one at a time. A task that it gives
 * back may turn out to be blocked or finished; the scheduler then just asks again. The same seed gives the
 * same run. Its static variables start afresh in each run. */
#ifndef EDP_POLICY_H
#define EDP_POLICY_H

#include "sched/run.h"

typedef struct {
    const char *name;
    void (*add)(edp_task *task);
    /* Removes the task that steps next. NULL if it holds none. */
    edp_task *(*take)(void);
    /* That task is about to step. How many steps it may take in a row; at least 1. */
    uint64_t (*turn_length)(edp_task *task);
    /* The option of a `choose`. */
    unsigned (*pick)(unsigned count);
    /* Runs look like ordinary ones: the schedule's last task goes on, a task that sleeps waits until the others
     * have nothing to do, and a free mutex or handler goes to the task that has waited longest. */
    bool is_natural;
    /* A task that spins waits for a change and then goes on, rather than halt. Its trace marks the futile rounds. */
    bool is_patient;
} edp_policy;

extern const edp_policy edp_oldest_first, edp_patient, edp_at_random, edp_pct, edp_pos, edp_by_sites;

/* NULL if there is none of that name. */
const edp_policy *edp_policy_named(const char *name);

/* A policy's source of randomness. */
void edp_seed_policy(uint64_t seed);
uint64_t edp_random_below(uint64_t count);

#endif
