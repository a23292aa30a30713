/* Barriers. Their state lies in the program's own structure. */
#include "base/system.h"
#include "memory/primitives.h"
#include "models/threads/tombstone.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "trace/manners.h"

#include <pthread.h>

/* The count is where pthread_barrier_init puts it. */
typedef struct __attribute__((may_alias)) {
    unsigned arrived, unused, count;
    edp_tombstone tombstone;
    edp_flag *all_arrived;
} barrier;

/* STEP. */
static edp_object *update(pthread_barrier_t *handle) {
    edp_use_primitive(handle, sizeof *handle);
    edp_object *object = edp_object_at(handle, "barrier");
    edp_touch(object, EDP_UPDATE);
    return object;
}

/* STEP. A task learns only whether it is the last. */
static edp_object *arrive(pthread_barrier_t *handle) {
    const barrier *state = (barrier *)handle;
    edp_object *object = update(handle);
    if (edp_run.concurrent) {
        edp_event *event = edp_latest_event();
        event->value = (uint64_t)((int64_t)state->count - state->arrived - 1);
        event->value_kind = EDP_INTEGER;
        edp_set_manner(event, EDP_DOWN_TO, 0);
    }
    return object;
}

static barrier *live_state(pthread_barrier_t *handle) {
    barrier *state = (barrier *)handle;
    edp_check_not_destroyed(&state->tombstone, "barrier");
    if (!state->count) edp_fail("use of a barrier that has not been initialized");
    return state;
}

/* As in the C library, tasks that wait already are forgotten. */
EDP_INTERCEPT int pthread_barrier_init(pthread_barrier_t *handle, const pthread_barrierattr_t *attributes,
                                       unsigned count) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_barrier_init)(handle, attributes, count);
    edp_set_up_primitive(handle, sizeof *handle);
    update(handle);
    int error = EDP_REAL(pthread_barrier_init)(handle, attributes, count);
    edp_set_up_primitive(handle, sizeof *handle);
    return error;
}

EDP_INTERCEPT int pthread_barrier_wait(pthread_barrier_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_barrier_wait)(handle);
    const edp_object *object = arrive(handle);
    barrier *state = live_state(handle);
    /* Each makes a flag, so that none can tell whether it came first. */
    edp_flag *fresh = edp_flag_for(object);
    if (!state->arrived) state->all_arrived = fresh;
    if (++state->arrived < state->count) {
        edp_wait(state->all_arrived);
        return 0;
    }
    state->arrived = 0;
    edp_signal(state->all_arrived);
    return PTHREAD_BARRIER_SERIAL_THREAD;
}

/* With a waiter this is undefined, and the C library blocks. Tasks of a complete round may still be leaving. */
EDP_INTERCEPT int pthread_barrier_destroy(pthread_barrier_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_barrier_destroy)(handle);
    update(handle);
    barrier *state = live_state(handle);
    if (state->arrived) edp_fail("destruction of a barrier at which a task waits");
    edp_mark_destroyed(&state->tombstone);
    return 0;
}
