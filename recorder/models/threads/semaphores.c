/* Semaphores and barriers. Their state lies in the program's own structures. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"
#include "sched/waiters.h"

#include <errno.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>

/* The value is where sem_init puts it, and the list where it puts nothing. */
typedef struct __attribute__((may_alias)) {
    unsigned value, unused[3];
    edp_waiters waiters;
} semaphore;

static edp_object *object_of(const void *primitive, const char *role) {
    edp_check_alive(primitive);
    return edp_object_at(primitive, role);
}

static int fail_with(int error) {
    errno = error;
    return -1;
}

EDP_INTERCEPT int sem_init(sem_t *handle, int is_shared, unsigned value) {
    if (EDP_ENTER()) edp_touch(object_of(handle, "semaphore"), EDP_STORE);
    ((semaphore *)handle)->waiters.first = NULL;
    return EDP_REAL(sem_init)(handle, is_shared, value);
}

/* A post goes to the oldest waiter. Another order is the same as another order of arrival. */
EDP_INTERCEPT int sem_post(sem_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(sem_post)(handle);
    semaphore *state = (semaphore *)handle;
    edp_touch(object_of(handle, "semaphore"), EDP_UPDATE);
    if (state->value == SEM_VALUE_MAX) return fail_with(EOVERFLOW);
    const edp_waiter *waiter = edp_take_waiter(&state->waiters, 0);
    if (waiter) edp_signal(waiter->flag);
    else state->value++;
    return 0;
}

EDP_INTERCEPT int sem_wait(sem_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(sem_wait)(handle);
    semaphore *state = (semaphore *)handle;
    edp_object *object = object_of(handle, "semaphore");
    edp_touch(object, EDP_UPDATE);
    if (state->value) state->value--;
    else edp_wait(edp_add_waiter(&state->waiters, object)->flag);
    return 0;
}

static bool try_to_take(sem_t *handle) {
    semaphore *state = (semaphore *)handle;
    edp_object *object = object_of(handle, "semaphore");
    edp_touch_unobserved(object, EDP_UPDATE, 0, UINT64_MAX);
    bool takes = state->value;
    state->value -= takes;
    edp_observe(edp_self(), edp_mix(object->key, takes), takes ? EDP_CHANGES : EDP_LOOKS);
    return takes;
}

EDP_INTERCEPT int sem_trywait(sem_t *handle) {
    return EDP_ENTER() ? (try_to_take(handle) ? 0 : fail_with(EAGAIN)) : EDP_REAL(sem_trywait)(handle);
}

/* Waiting and then getting it is the same as trying later. */
static int take_before(sem_t *handle, const struct timespec *deadline) {
    if (!edp_is_valid_time(deadline)) return fail_with(EINVAL);
    if (!((semaphore *)handle)->value) edp_give_way_until(edp_time_of(deadline));
    if (try_to_take(handle)) return 0;
    edp_sleep_until(edp_time_of(deadline));
    return fail_with(ETIMEDOUT);
}

EDP_INTERCEPT int sem_timedwait(sem_t *handle, const struct timespec *deadline) {
    return EDP_ENTER() ? take_before(handle, deadline) : EDP_REAL(sem_timedwait)(handle, deadline);
}

EDP_INTERCEPT int sem_clockwait(sem_t *handle, clockid_t clock, const struct timespec *deadline) {
    return EDP_ENTER() ? take_before(handle, deadline) : EDP_REAL(sem_clockwait)(handle, clock, deadline);
}

EDP_INTERCEPT int sem_getvalue(sem_t *handle, int *value) {
    if (EDP_ENTER()) {
        edp_object *object = object_of(handle, "semaphore");
        edp_touch_unobserved(object, EDP_LOAD, 0, UINT64_MAX);
        edp_observe(edp_self(), edp_mix(object->key, ((semaphore *)handle)->value), EDP_LOOKS);
    }
    return EDP_REAL(sem_getvalue)(handle, value);
}

/* The count is where pthread_barrier_init puts it. */
typedef struct __attribute__((may_alias)) {
    unsigned arrived, unused, count, more_unused[3];
    edp_flag *all_arrived;
} barrier;

EDP_INTERCEPT int pthread_barrier_wait(pthread_barrier_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_barrier_wait)(handle);
    barrier *state = (barrier *)handle;
    edp_object *object = object_of(handle, "barrier");
    edp_touch(object, EDP_UPDATE);
    if (!state->arrived) state->all_arrived = edp_flag_for(object);
    if (++state->arrived < state->count) {
        edp_wait(state->all_arrived);
        return 0;
    }
    state->arrived = 0;
    edp_signal(state->all_arrived);
    return PTHREAD_BARRIER_SERIAL_THREAD;
}

/* The real function waits for threads that it believes to be leaving. */
EDP_INTERCEPT int pthread_barrier_destroy(pthread_barrier_t *handle) {
    return edp_recording() ? 0 : EDP_REAL(pthread_barrier_destroy)(handle);
}
