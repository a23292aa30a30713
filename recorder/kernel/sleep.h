/* How a system call sleeps: until a bell rings, its time is up, or a signal handler runs on its thread. */
#ifndef EDP_SLEEP_H
#define EDP_SLEEP_H

#include "sched/timeouts.h"

static inline uint64_t edp_earlier(uint64_t first, uint64_t second) { return first < second ? first : second; }

/* Wakes all that sleep for one thing. It is armed and rung right after an update of its cell. */
typedef struct {
    edp_object *object;
    unsigned cell;
    edp_flag *armed;
    edp_flag *first; /* what it was armed with when it was made, if anything */
} edp_bell;

/* Returns the flag to sleep on, which stays the same until the bell rings. */
edp_flag *edp_arm_bell(edp_bell *bell);

/* Returns the flag that the caller must signal, if there is one. */
edp_flag *edp_take_bell(edp_bell *bell);

typedef struct edp_sleep {
    edp_bell *bell;
    edp_flag *flag;
    uint64_t until;
    bool restarts; /* SA_RESTART applies to the call */
    bool is_interrupted;
    bool is_woken; /* it has waited for the flag, so its time is not up */
} edp_sleep;

/* STEPs. False if it was interrupted. With a time limit it may return at any moment: the caller then looks whether
 * the thing has come, and if not calls edp_time_out. So the search tries the timeout against each other step. */
bool edp_sleep_for_bell(edp_sleep *sleep);
bool edp_time_out(edp_sleep *sleep);

/* STEPs. A sleep for nothing but time or a signal. False if it was interrupted. */
bool edp_sleep_in_kernel(uint64_t until);

/* Says that the running task's next sleeps may wait for something that no part of the program will do. */
void edp_may_wait_for_outside(void);

/* For the end of the run: a task that is left asleep in a system call, or NULL. */
const edp_task *edp_find_sleeper(void);

#endif
