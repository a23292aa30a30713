/* A thread may be held up for any time, and then finds more of its timers due than the one that woke it. */
#ifndef EDP_LATENESS_H
#define EDP_LATENESS_H

#include "sched/run.h"

#include <time.h>

/* A wait for descriptors that has ended. */
typedef struct edp_past_wait {
    uint64_t began, timeout;
    uint64_t last_reading; /* of the clock, from which the loop has worked out its timeout */
    bool has_timers; /* a timeout or a timerfd */
} edp_past_wait;

/* Before each such wait. */
void edp_begin_wait(uint64_t deadline);

/* STEP. Returns whether the thread was held up until then, as a choice. */
bool edp_is_late_for(uint64_t time);

/* A HEARTBEAT wakes a library's loop that has nothing to do. It is no timeout of the program's, so it is taken as a
 * watchdog. After some in a row they grow, as any may be late, and at last never end. Returns the deadline to use. */
uint64_t edp_heartbeat(uint64_t deadline, unsigned beats_before);

/* STEPs. A reading of the clock by the program. The first after a wait may be so late that any number of the thread's
 * timers are due. */
struct timespec edp_look_at_clock(clockid_t clock);

#endif
