/* Rust's Mutex and Condvar.
 *
 * A future may keep a guard from one poll to the next, but only its holder can unlock a mutex of the model. So a
 * message that ends with one gives it up, and leaves a flag in its place for which other takers wait. */
#include "models/rust/locks.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/rust/hooks.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "sched/waiters.h"

typedef struct {
    edp_flag *kept_until;
} mutex;

typedef struct hold {
    mutex *held;
    edp_mutex *model;
    struct hold *older;
} hold;

/* Only those of messages. */
static hold *newest_hold;

/* The task has just taken the model's mutex. Returns NULL if it may keep that. */
static edp_flag *settle_claim(mutex *wanted, edp_mutex *model) {
    edp_begin_access(edp_self(), (uintptr_t)wanted, sizeof *wanted, EDP_READ);
    edp_flag *kept_until = wanted->kept_until;
    if (kept_until) {
        edp_unlock(model);
    } else if (edp_self()->now.handler) {
        hold *added = edp_alloc(sizeof *added);
        *added = (hold){wanted, model, newest_hold};
        newest_hold = added;
    }
    return kept_until;
}

static void lock(mutex *wanted) {
    edp_mutex *model = edp_mutex_at(wanted);
    for (;;) {
        edp_lock(model);
        edp_flag *kept_until = settle_claim(wanted, model);
        if (!kept_until) return;
        edp_wait(kept_until);
    }
}

static void set_kept_until(mutex *held, edp_flag *flag) {
    edp_access(held, sizeof *held, EDP_WRITE);
    held->kept_until = flag;
}

static void release(edp_mutex *model) {
    hold **link = &newest_hold;
    while (*link && (*link)->model != model) link = &(*link)->older;
    if (*link) *link = (*link)->older;
    edp_unlock(model);
}

static void unlock(mutex *held) {
    edp_mutex *model = edp_mutex_at(held);
    if (model->holder != edp_self()) {
        edp_lock(model);
        edp_access(held, sizeof *held, EDP_READ);
        edp_flag *kept_until = held->kept_until;
        set_kept_until(held, NULL);
        if (kept_until) edp_signal(kept_until);
    }
    release(model);
}

static const hold *own_hold(void) {
    const hold *found = newest_hold;
    while (found && found->model->holder != edp_self()) found = found->older;
    return found;
}

void edp_keep_rust_locks(void) {
    for (const hold *kept; (kept = own_hold());) {
        set_kept_until(kept->held, edp_flag_new("the drop of a guard that is held across an await"));
        release(kept->model);
    }
}

EDP_EXPORT void edpor_rust_lock(mutex *wanted) {
    (void)EDP_ENTER();
    lock(wanted);
}

EDP_EXPORT bool edpor_rust_try_lock(mutex *wanted) {
    (void)EDP_ENTER();
    edp_mutex *model = edp_mutex_at(wanted);
    if (edp_trylock(model)) return !settle_claim(wanted, model);
    if (model->holder) edp_note_rust_busy_lock(model->holder);
    return false;
}

EDP_EXPORT void edpor_rust_unlock(mutex *held) {
    (void)EDP_ENTER();
    unlock(held);
}

static edp_object *object_of(const edp_waiters *condition) { return edp_object_at(condition, "the waiters on"); }

/* False if it has timed out. Reports say that it waits for `awaited`. */
EDP_EXPORT bool edpor_rust_wait(edp_waiters *condition, mutex *held, uint64_t deadline, const char *awaited) {
    (void)EDP_ENTER();
    bool is_woken = true;
    if (edp_is_spurious("a spurious wake-up")) {
        unlock(held);
    } else {
        edp_object *object = object_of(condition);
        /* A wait that times out leaves the list as it was, so this alone is no change. */
        edp_touch_unobserved(object, EDP_UPDATE, 0, UINT64_MAX);
        edp_observe(edp_self(), object->key, EDP_UNFINISHED);
        edp_waiter *waiter = edp_add_waiter(condition, object);
        waiter->flag = edp_flag_new(awaited);
        unlock(held);
        is_woken = edp_sleep_in(condition, object, waiter, deadline);
    }
    lock(held);
    return is_woken;
}

EDP_EXPORT void edpor_rust_notify(edp_waiters *condition, bool all) {
    (void)EDP_ENTER();
    edp_wake_waiters(condition, object_of(condition), all);
}
