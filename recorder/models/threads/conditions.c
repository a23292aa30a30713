/* Condition variables. A signal wakes any one waiter; none wakes without cause. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/objects.h"
#include "sched/waiters.h"

#include <errno.h>

/* The unversioned names are those of an older layout. */
#define REAL_CONDITION(name) EDP_REAL_AS(__typeof__(&name), #name, "GLIBC_2.3.2")

static edp_object *object_of(pthread_cond_t *condition) {
    edp_check_alive(condition);
    return edp_object_at(condition, "condition variable");
}

int edp_condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *deadline) {
    if (deadline && !edp_is_valid_time(deadline)) return EINVAL;
    uint64_t time = deadline ? edp_time_of(deadline) : 0;
    edp_waiters *waiters = (edp_waiters *)condition;
    edp_object *object = object_of(condition);
    edp_touch(object, EDP_UPDATE);
    edp_waiter *waiter = edp_add_waiter(waiters, object);
    int error = edp_mutex_unlock(mutex);
    if (error) {
        edp_withdraw(waiters, object, waiter);
        return error;
    }
    bool is_woken = edp_sleep_in(waiters, object, waiter, deadline ? &time : NULL);
    edp_mutex_lock(mutex);
    return is_woken ? 0 : ETIMEDOUT;
}

int edp_condition_wake(pthread_cond_t *condition, bool all) {
    edp_wake_waiters((edp_waiters *)condition, object_of(condition), all);
    return 0;
}

EDP_INTERCEPT int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_condition_wait(condition, mutex, NULL)
                       : REAL_CONDITION(pthread_cond_wait)(condition, mutex);
}

EDP_INTERCEPT int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                         const struct timespec *deadline) {
    if (EDP_ENTER()) return edp_condition_wait(condition, mutex, deadline);
    return REAL_CONDITION(pthread_cond_timedwait)(condition, mutex, deadline);
}

EDP_INTERCEPT int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                         const struct timespec *deadline) {
    if (EDP_ENTER()) return edp_condition_wait(condition, mutex, deadline);
    return EDP_REAL(pthread_cond_clockwait)(condition, mutex, clock, deadline);
}

EDP_INTERCEPT int pthread_cond_signal(pthread_cond_t *condition) {
    return EDP_ENTER() ? edp_condition_wake(condition, false) : REAL_CONDITION(pthread_cond_signal)(condition);
}

EDP_INTERCEPT int pthread_cond_broadcast(pthread_cond_t *condition) {
    return EDP_ENTER() ? edp_condition_wake(condition, true) : REAL_CONDITION(pthread_cond_broadcast)(condition);
}
