/* A list of sleeping tasks. Each change of it goes with an `update` of the object that stands for it.
 * All zeros is an empty list, so it can lie in a statically initialized primitive. */
#ifndef EDP_WAITERS_H
#define EDP_WAITERS_H

#include "sched/run.h"

typedef struct edp_waiter {
    edp_flag *flag;
    bool is_woken;
    struct edp_waiter *next;
} edp_waiter;

typedef struct __attribute__((may_alias)) {
    edp_waiter *first;
} edp_waiters;

/* Call these two right after an update. The second returns NULL if no one waits. */
edp_waiter *edp_add_waiter(edp_waiters *waiters, const edp_object *object);
edp_waiter *edp_take_waiter(edp_waiters *waiters, unsigned position);

/* STEP. False if the waiter has been woken already; the list may then be gone. */
bool edp_withdraw(edp_waiters *waiters, edp_object *object, edp_waiter *waiter);

/* STEPs. Waits to be woken, or for the deadline, which may be EDP_NEVER. Returns whether it was woken. */
bool edp_sleep_in(edp_waiters *waiters, edp_object *object, edp_waiter *waiter, uint64_t deadline);

/* STEPs. Wakes all waiters, or any one of them. Returns their number. */
unsigned edp_wake_waiters(edp_waiters *waiters, edp_object *object, bool all);

#endif
