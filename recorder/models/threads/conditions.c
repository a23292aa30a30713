/* Condition variables. A signal wakes any one waiter. */
#include "base/system.h"
#include "memory/bytes.h"
#include "memory/primitives.h"
#include "models/loops/adapter.h"
#include "models/threads/posix.h"
#include "models/threads/tombstone.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "sched/timeouts.h"
#include "sched/waiters.h"

#include <errno.h>

/* The unversioned names are those of an older layout. */
#define REAL_CONDITION(name) EDP_REAL_AS(__typeof__(&name), #name, "GLIBC_2.3.2")

/* It lies over the library's two counters. */
typedef struct __attribute__((may_alias)) {
    edp_waiters waiters;
    edp_tombstone tombstone;
} condition_state;

static const char role[] = "condition variable";

static condition_state *state_of(pthread_cond_t *condition) { return (condition_state *)condition; }

static edp_object *object_of(pthread_cond_t *condition) {
    edp_use_primitive(condition, sizeof *condition);
    return edp_object_at(condition, role);
}

static clockid_t clock_of(const pthread_cond_t *condition) {
    enum { MONOTONIC_BIT = 2 };
    return condition->__data.__wrefs & MONOTONIC_BIT ? CLOCK_MONOTONIC : CLOCK_REALTIME;
}

/* As in the C library, tasks that wait already are forgotten. */
int edp_condition_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
    attributes = EDP_ARGUMENT(attributes);
    edp_set_up_primitive(condition, sizeof *condition);
    edp_touch(edp_object_at(condition, role), EDP_STORE);
    int error = REAL_CONDITION(pthread_cond_init)(condition, attributes);
    edp_set_up_primitive(condition, sizeof *condition);
    return error;
}

/* With a waiter this is undefined, and the C library blocks. */
int edp_condition_destroy(pthread_cond_t *condition) {
    condition_state *state = state_of(condition);
    edp_touch(object_of(condition), EDP_UPDATE);
    if (state->waiters.first) edp_fail("destruction of a condition variable on which a task waits");
    edp_mark_destroyed(&state->tombstone);
    return 0;
}

static int wake_spuriously(pthread_mutex_t *mutex) {
    int error = edp_mutex_unlock(mutex);
    return error ? error : edp_mutex_lock(mutex);
}

/* Stands for the variable's own clock, which may be read only after an event. */
#define OWN_CLOCK ((clockid_t)-1)

int edp_condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                       const struct timespec *deadline) {
    deadline = EDP_ARGUMENT(deadline);
    if (deadline && !edp_is_valid_time(deadline)) return EINVAL;
    if (edp_is_spurious("a spurious wake-up")) return wake_spuriously(mutex);
    condition_state *state = state_of(condition);
    edp_notice_own_loop(condition);
    edp_object *object = object_of(condition);
    /* A wait that times out leaves the list as it was, so this alone is no change. */
    edp_touch_unobserved(object, EDP_UPDATE, 0, UINT64_MAX);
    edp_observe(edp_self(), object->key, EDP_UNFINISHED);
    edp_check_not_destroyed(&state->tombstone, role);
    uint64_t time = deadline ? edp_time_of(clock == OWN_CLOCK ? clock_of(condition) : clock, deadline) : EDP_NEVER;
    edp_waiter *waiter = edp_add_waiter(&state->waiters, object);
    int error = edp_mutex_unlock(mutex);
    if (error) {
        edp_withdraw(&state->waiters, object, waiter);
        return error;
    }
    bool is_woken = edp_sleep_in(&state->waiters, object, waiter, time);
    error = edp_mutex_lock(mutex);
    return error ? error : is_woken ? 0 : ETIMEDOUT;
}

/* A task that has been woken may destroy the variable before the call returns. */
int edp_condition_wake(pthread_cond_t *condition, bool all) {
    condition_state *state = state_of(condition);
    if (!edp_wake_waiters(&state->waiters, object_of(condition), all)) edp_check_not_destroyed(&state->tombstone, role);
    return 0;
}

EDP_INTERCEPT int pthread_cond_init(pthread_cond_t *condition, const pthread_condattr_t *attributes) {
    if (EDP_ENTER()) return edp_condition_init(condition, attributes);
    return REAL_CONDITION(pthread_cond_init)(condition, attributes);
}

EDP_INTERCEPT int pthread_cond_destroy(pthread_cond_t *condition) {
    return EDP_ENTER() ? edp_condition_destroy(condition) : REAL_CONDITION(pthread_cond_destroy)(condition);
}

EDP_INTERCEPT int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_condition_wait(condition, mutex, OWN_CLOCK, NULL)
                       : REAL_CONDITION(pthread_cond_wait)(condition, mutex);
}

EDP_INTERCEPT int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                         const struct timespec *deadline) {
    if (EDP_ENTER()) return edp_condition_wait(condition, mutex, OWN_CLOCK, deadline);
    return REAL_CONDITION(pthread_cond_timedwait)(condition, mutex, deadline);
}

EDP_INTERCEPT int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                         const struct timespec *deadline) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_cond_clockwait)(condition, mutex, clock, deadline);
    return edp_is_wait_clock(clock) ? edp_condition_wait(condition, mutex, clock, deadline) : EINVAL;
}

EDP_INTERCEPT int pthread_cond_signal(pthread_cond_t *condition) {
    return EDP_ENTER() ? edp_condition_wake(condition, false) : REAL_CONDITION(pthread_cond_signal)(condition);
}

EDP_INTERCEPT int pthread_cond_broadcast(pthread_cond_t *condition) {
    return EDP_ENTER() ? edp_condition_wake(condition, true) : REAL_CONDITION(pthread_cond_broadcast)(condition);
}
