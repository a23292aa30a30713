/* Reader-writer locks. A reader updates a cell of its own and a writer all cells, so readers do not conflict.
 * Nothing here may therefore depend on the order of two readers. A task that finds the lock taken asks one
 * holder for a signal, and then tries again; so readers can overtake a writer, as in the C library. Where the lock
 * prefers writers, one that waits leaves a claim, which keeps readers out. */
#include "base/system.h"
#include "memory/bytes.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "models/threads/tombstone.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "sched/timeouts.h"

#include <errno.h>

typedef struct hold {
    edp_task *task;
    edp_flag *released;
    bool writes, is_claim, is_awaited;
    struct hold *next;
} hold;

typedef struct __attribute__((may_alias)) {
    hold *newest;
    edp_tombstone tombstone;
} rwlock;

static void update(edp_object *object, bool writes) {
    uint64_t cell = edp_self()->key >> 24;
    edp_touch_unobserved(object, EDP_UPDATE, writes ? 0 : cell, writes ? UINT64_MAX : cell + 1);
}

static edp_object *object_of(pthread_rwlock_t *handle) {
    edp_use_primitive(handle, sizeof *handle);
    return edp_object_at(handle, "rwlock");
}

static hold **own_hold(pthread_rwlock_t *handle) {
    hold **link = &((rwlock *)handle)->newest;
    while (*link && (*link)->task != edp_self()) link = &(*link)->next;
    return link;
}

static hold *add_hold(rwlock *state, const edp_object *object, bool writes) {
    hold *added = edp_alloc(sizeof *added);
    *added = (hold){.task = edp_self(), .released = edp_flag_for(object), .writes = writes, .next = state->newest};
    return state->newest = added;
}

static void remove_hold(rwlock *state, const hold *removed) {
    hold **link = &state->newest;
    while (*link && *link != removed) link = &(*link)->next;
    if (*link) *link = removed->next;
}

static hold *hold_in_the_way(const rwlock *state, bool writes) {
    hold *other = NULL;
    for (hold *held = state->newest; held; held = held->next) {
        bool excludes = writes ? !held->is_claim : held->writes;
        if (excludes && (!other || held->task->key <= other->task->key)) other = held;
    }
    return other;
}

/* One call that asks for the lock. */
typedef struct {
    pthread_rwlock_t *handle;
    edp_object *object;
    bool writes, waits;
    hold *claim;
} request;

/* Takes the lock, or returns a hold that is in the way. */
static hold *try_to_take(request *asked) {
    edp_task *self = edp_self();
    rwlock *state = (rwlock *)asked->handle;
    update(asked->object, asked->writes);
    edp_check_not_destroyed(&state->tombstone, "reader-writer lock");
    hold *other = hold_in_the_way(state, asked->writes);
    bool prefers_writers = asked->handle->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
    if (!other) {
        (asked->claim ? asked->claim : add_hold(state, asked->object, asked->writes))->is_claim = false;
        self->now.locks_held++;
    } else if (asked->waits) {
        other->is_awaited = true;
        if (asked->writes && prefers_writers && !asked->claim) {
            asked->claim = add_hold(state, asked->object, true);
            asked->claim->is_claim = true;
        }
    }
    bool gives_up = other && !asked->waits;
    edp_observe(self, edp_mix(asked->object->key + asked->writes, !other), gives_up ? EDP_LOOKS : EDP_UNFINISHED);
    return other;
}

static void give_up_claim(const request *asked) {
    update(asked->object, true);
    remove_hold((rwlock *)asked->handle, asked->claim);
    if (asked->claim->is_awaited) edp_signal(asked->claim->released);
}

static bool writes_already(pthread_rwlock_t *handle) { return *own_hold(handle) && (*own_hold(handle))->writes; }

/* A short wait tries once: waiting and then getting the lock is the same as trying later. */
static int take(pthread_rwlock_t *handle, bool writes, uint64_t deadline) {
    if (writes_already(handle)) return EDEADLK;
    edp_before_lock();
    request asked = {handle, object_of(handle), writes, .waits = true};
    for (const hold *other; (other = try_to_take(&asked));) {
        if (edp_await(other->released, deadline)) continue;
        if (asked.claim) give_up_claim(&asked);
        edp_timed_out(deadline);
        return ETIMEDOUT;
    }
    return 0;
}

static int take_before(pthread_rwlock_t *handle, bool writes, clockid_t clock, const struct timespec *deadline) {
    deadline = EDP_ARGUMENT(deadline);
    if (!edp_is_wait_clock(clock) || !edp_is_valid_time(deadline)) return EINVAL;
    return take(handle, writes, edp_time_of(clock, deadline));
}

static int try_once(pthread_rwlock_t *handle, bool writes) {
    return try_to_take(&(request){handle, object_of(handle), writes, .waits = false}) ? EBUSY : 0;
}

#define LOCKS(kind, writes)                                                                                            \
    EDP_INTERCEPT int pthread_rwlock_##kind##lock(pthread_rwlock_t *handle) {                                          \
        return EDP_ENTER() ? take(handle, writes, EDP_NEVER) : EDP_REAL(pthread_rwlock_##kind##lock)(handle);          \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_try##kind##lock(pthread_rwlock_t *handle) {                                       \
        return EDP_ENTER() ? try_once(handle, writes) : EDP_REAL(pthread_rwlock_try##kind##lock)(handle);              \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_timed##kind##lock(pthread_rwlock_t *handle, const struct timespec *deadline) {    \
        if (EDP_ENTER()) return take_before(handle, writes, CLOCK_REALTIME, deadline);                                 \
        return EDP_REAL(pthread_rwlock_timed##kind##lock)(handle, deadline);                                           \
    }                                                                                                                  \
    EDP_INTERCEPT int pthread_rwlock_clock##kind##lock(pthread_rwlock_t *handle, clockid_t clock,                      \
                                                       const struct timespec *deadline) {                              \
        if (EDP_ENTER()) return take_before(handle, writes, clock, deadline);                                          \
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
    edp_check_not_destroyed(&((rwlock *)handle)->tombstone, "reader-writer lock");
    if (!*own_hold(handle)) edp_fail("unlock of a lock that was initialized while it was held");
    remove_hold((rwlock *)handle, held);
    self->now.locks_held--;
    if (held->is_awaited) edp_signal(held->released);
    else edp_observe(self, object->key, EDP_LOOKS);
    return 0;
}

/* As in the C library, holds are forgotten. */
EDP_INTERCEPT int pthread_rwlock_init(pthread_rwlock_t *handle, const pthread_rwlockattr_t *attributes) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_rwlock_init)(handle, attributes);
    attributes = EDP_ARGUMENT(attributes);
    edp_set_up_primitive(handle, sizeof *handle);
    edp_touch(object_of(handle), EDP_STORE);
    int error = EDP_REAL(pthread_rwlock_init)(handle, attributes);
    edp_set_up_primitive(handle, sizeof *handle);
    return error;
}

EDP_INTERCEPT int pthread_rwlock_destroy(pthread_rwlock_t *handle) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_rwlock_destroy)(handle);
    edp_touch(object_of(handle), EDP_UPDATE);
    edp_mark_destroyed(&((rwlock *)handle)->tombstone);
    return 0;
}
