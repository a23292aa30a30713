/* Reader-writer locks. A reader updates a cell of its own and a writer all cells, so readers do not conflict.
 * Nothing here may therefore depend on the order of two readers. A task that finds the lock taken asks one
 * holder for a signal, and then tries again; so readers can overtake a writer, as in the C library. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sync.h"

#include <errno.h>

typedef struct hold {
    edp_task *task;
    edp_flag *released;
    bool writes, is_awaited;
    struct hold *next;
} hold;

typedef struct __attribute__((may_alias)) {
    hold *newest;
} rwlock;

static void update(edp_object *object, bool writes) {
    uint64_t cell = edp_self()->key >> 24;
    edp_touch_unobserved(object, EDP_UPDATE, writes ? 0 : cell, writes ? UINT64_MAX : cell + 1);
}

static edp_object *object_of(pthread_rwlock_t *handle) {
    edp_check_alive(handle);
    return edp_object_at(handle, "rwlock");
}

static hold **own_hold(pthread_rwlock_t *handle) {
    hold **link = &((rwlock *)handle)->newest;
    while (*link && (*link)->task != edp_self()) link = &(*link)->next;
    return link;
}

/* Takes the lock, or returns a hold that is in the way. */
static hold *try_to_take(pthread_rwlock_t *handle, edp_object *object, bool writes, bool waits) {
    edp_task *self = edp_self();
    rwlock *state = (rwlock *)handle;
    update(object, writes);
    hold *other = NULL;
    for (hold *held = state->newest; held; held = held->next)
        if ((writes || held->writes) && (!other || held->task->key <= other->task->key)) other = held;
    if (other) {
        other->is_awaited |= waits;
    } else {
        hold *taken = edp_alloc(sizeof *taken);
        *taken = (hold){self, edp_flag_for(object), writes, false, state->newest};
        state->newest = taken;
        self->now.locks_held++;
    }
    edp_observe(self, edp_mix(object->key + writes, !other), other && !waits ? EDP_LOOKS : EDP_UNFINISHED);
    return other;
}

static bool writes_already(pthread_rwlock_t *handle) { return *own_hold(handle) && (*own_hold(handle))->writes; }

static int take(pthread_rwlock_t *handle, bool writes) {
    if (writes_already(handle)) return EDEADLK;
    edp_object *object = object_of(handle);
    for (const hold *other; (other = try_to_take(handle, object, writes, true));) edp_wait(other->released);
    return 0;
}

static int take_before(pthread_rwlock_t *handle, bool writes, const struct timespec *deadline) {
    if (deadline && writes_already(handle)) return EDEADLK;
    if (!try_to_take(handle, object_of(handle), writes, false)) return 0;
    if (!deadline) return EBUSY;
    edp_sleep_until(edp_time_of(deadline));
    return ETIMEDOUT;
}

#define LOCKS(kind, writes)                                                                                            \
    EDP_INTERCEPT int pthread_rwlock_##kind##lock(pthread_rwlock_t *handle) {                                          \
        return EDP_ENTER() ? take(handle, writes) : EDP_REAL(pthread_rwlock_##kind##lock)(handle);                     \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_try##kind##lock(pthread_rwlock_t *handle) {                                       \
        return EDP_ENTER() ? take_before(handle, writes, NULL) : EDP_REAL(pthread_rwlock_try##kind##lock)(handle);     \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_timed##kind##lock(pthread_rwlock_t *handle, const struct timespec *deadline) {    \
        if (EDP_ENTER()) return take_before(handle, writes, deadline);                                                 \
        return EDP_REAL(pthread_rwlock_timed##kind##lock)(handle, deadline);                                           \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_clock##kind##lock(pthread_rwlock_t *handle, clockid_t clock,                      \
                                                       const struct timespec *deadline) {                              \
        if (EDP_ENTER()) return take_before(handle, writes, deadline);                                                 \
        return EDP_REAL(pthread_rwlock_clock##kind##lock)(handle, clock, deadline);                                    \
    }
LOCKS(rd, false)
LOCKS(wr, true)

static const edp_task *holder_on_own_thread(pthread_rwlock_t *handle) {
    for (const hold *held = ((rwlock *)handle)->newest; held; held = held->next)
        if (held->task->now.thread == edp_self()->now.thread) return held->task;
    return NULL;
}

EDP_INTERCEPT int pthread_rwlock_unlock(pthread_rwlock_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_rwlock_unlock)(handle);
    edp_task *self = edp_self();
    edp_object *object = object_of(handle);
    if (!*own_hold(handle)) edp_refuse_unlock(holder_on_own_thread(handle));
    const hold *held = *own_hold(handle);
    update(object, held->writes);
    *own_hold(handle) = held->next;
    self->now.locks_held--;
    if (held->is_awaited) edp_signal(held->released);
    else edp_observe(self, object->key, EDP_LOOKS);
    return 0;
}
