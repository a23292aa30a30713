/* Semaphores. Their state lies in the program's own structure. */
#include "base/system.h"
#include "memory/bytes.h"
#include "memory/primitives.h"
#include "models/threads/tombstone.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"
#include "sched/timeouts.h"
#include "sched/waiters.h"

#include <errno.h>
#include <limits.h>
#include <semaphore.h>

/* The value is where sem_init puts it, and the list where it puts nothing. */
typedef struct __attribute__((may_alias)) {
    unsigned value, unused[3];
    edp_waiters waiters;
    edp_tombstone tombstone;
} semaphore;

/* STEP, of which the spin detector hears nothing. */
static edp_object *touch(sem_t *handle, edp_op op) {
    edp_use_primitive(handle, sizeof *handle);
    edp_object *object = edp_object_at(handle, "semaphore");
    edp_touch_unobserved(object, op, 0, UINT64_MAX);
    return object;
}

/* STEP. */
static edp_object *use(sem_t *handle, edp_op op) {
    edp_object *object = touch(handle, op);
    edp_check_not_destroyed(&((semaphore *)handle)->tombstone, "semaphore");
    return object;
}

static void observe_change(const edp_object *object) {
    edp_observe(edp_self(), edp_mix(object->key, edp_site(edp_self())), EDP_CHANGES | EDP_UNFINISHED);
}

static int fail_with(int error) {
    errno = error;
    return -1;
}

/* As in the C library, earlier posts and tasks that wait already are forgotten. */
EDP_INTERCEPT int sem_init(sem_t *handle, int is_shared, unsigned value) {
    bool records = EDP_ENTER();
    if (records) edp_set_up_primitive(handle, sizeof *handle), observe_change(touch(handle, EDP_STORE));
    *(semaphore *)handle = (semaphore){0};
    int result = EDP_REAL(sem_init)(handle, is_shared, value);
    if (records) edp_set_up_primitive(handle, sizeof *handle);
    return result;
}

EDP_INTERCEPT int sem_destroy(sem_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(sem_destroy)(handle);
    semaphore *state = (semaphore *)handle;
    observe_change(touch(handle, EDP_UPDATE));
    if (state->waiters.first) edp_fail("destruction of a semaphore on which a task waits");
    edp_mark_destroyed(&state->tombstone);
    return 0;
}

/* A post goes to the oldest waiter. Another order is the same as another order of arrival. */
EDP_INTERCEPT int sem_post(sem_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(sem_post)(handle);
    semaphore *state = (semaphore *)handle;
    observe_change(use(handle, EDP_UPDATE));
    if (state->value == SEM_VALUE_MAX) return fail_with(EOVERFLOW);
    const edp_waiter *waiter = edp_take_waiter(&state->waiters, 0);
    if (waiter) edp_signal(waiter->flag);
    else state->value++;
    return 0;
}

static int wait_until(sem_t *handle, uint64_t deadline) {
    semaphore *state = (semaphore *)handle;
    edp_object *object = use(handle, EDP_UPDATE);
    if (state->value) {
        observe_change(object);
        state->value--;
        return 0;
    }
    edp_waiter *waiter = edp_add_waiter(&state->waiters, object);
    return edp_sleep_in(&state->waiters, object, waiter, deadline) ? 0 : fail_with(ETIMEDOUT);
}

EDP_INTERCEPT int sem_wait(sem_t *handle) {
    return EDP_ENTER() ? wait_until(handle, EDP_NEVER) : EDP_REAL(sem_wait)(handle);
}

static bool try_to_take(sem_t *handle) {
    semaphore *state = (semaphore *)handle;
    const edp_object *object = use(handle, EDP_UPDATE);
    bool takes = state->value;
    state->value -= takes;
    edp_observe(edp_self(), edp_mix(object->key, takes), takes ? EDP_CHANGES : EDP_LOOKS);
    return takes;
}

EDP_INTERCEPT int sem_trywait(sem_t *handle) {
    return EDP_ENTER() ? (try_to_take(handle) ? 0 : fail_with(EAGAIN)) : EDP_REAL(sem_trywait)(handle);
}

/* A short wait is a try: waiting and then getting it is the same as trying later. */
static int take_before(sem_t *handle, clockid_t clock, const struct timespec *deadline) {
    deadline = EDP_ARGUMENT(deadline);
    if (!edp_is_wait_clock(clock) || !edp_is_valid_time(deadline)) return fail_with(EINVAL);
    uint64_t time = edp_time_of(clock, deadline);
    if (edp_begin_timeout(time)) return wait_until(handle, time);
    if (!((semaphore *)handle)->value) edp_give_way_until(time);
    if (try_to_take(handle)) return 0;
    edp_timed_out(time);
    return fail_with(ETIMEDOUT);
}

EDP_INTERCEPT int sem_timedwait(sem_t *handle, const struct timespec *deadline) {
    return EDP_ENTER() ? take_before(handle, CLOCK_REALTIME, deadline) : EDP_REAL(sem_timedwait)(handle, deadline);
}

EDP_INTERCEPT int sem_clockwait(sem_t *handle, clockid_t clock, const struct timespec *deadline) {
    return EDP_ENTER() ? take_before(handle, clock, deadline) : EDP_REAL(sem_clockwait)(handle, clock, deadline);
}

EDP_INTERCEPT int sem_getvalue(sem_t *handle, int *value) {
    if (!EDP_ENTER()) return EDP_REAL(sem_getvalue)(handle, value);
    const edp_object *object = use(handle, EDP_LOAD);
    unsigned found = ((semaphore *)handle)->value;
    edp_observe(edp_self(), edp_mix(object->key, found), EDP_LOOKS);
    edp_write_result(value, &found, sizeof *value);
    return 0;
}
