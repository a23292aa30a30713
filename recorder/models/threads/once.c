/* pthread_once and the guards of C++ statics. The state word holds the number of the attempt under way. */
#include "base/members.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/objects.h"
#include "sched/sync.h"

/* DONE is the C library's value. It is set only while main is alone, so reading it needs no event. */
enum { FREE = 0, DONE = 2, FIRST_ATTEMPT = 4 };

typedef struct {
    edp_flag *over;
    bool succeeded;
} attempt;

static EDP_KEPT EDP_VECTOR(attempt) attempts;
static int attempts_made;

static attempt *attempt_of(int state) { return &attempts.items[state - FIRST_ATTEMPT]; }

static edp_object *object_of(int *state) { return edp_object_at(state, "initialization"); }

/* Whether the caller is to initialize. With `looks_first`, those that come late do not conflict. */
static bool claim(int *state, bool looks_first) {
    if (*state == DONE) return false;
    edp_object *object = object_of(state);
    for (;;) {
        if (looks_first) edp_touch(object, EDP_LOAD);
        if (!looks_first || *state == FREE) edp_touch(object, EDP_UPDATE);
        int found = *state;
        if (found == FREE) break;
        edp_wait(attempt_of(found)->over);
        if (attempt_of(found)->succeeded) return false;
    }
    EDP_RESERVE(attempts, (size_t)attempts_made + 1);
    if (!attempts_made) EDP_VECTOR_JOINS_RUN(attempts);
    *state = FIRST_ATTEMPT + attempts_made++;
    attempts.count = (size_t)attempts_made;
    *attempt_of(*state) = (attempt){edp_flag_for(object), false};
    return true;
}

static void conclude(int *state, bool succeeded) {
    int own = *state;
    if (!edp_run.concurrent) {
        *state = succeeded ? DONE : FREE;
        return;
    }
    if (!succeeded) {
        edp_touch(object_of(state), EDP_UPDATE);
        *state = FREE;
    }
    attempt_of(own)->succeeded = succeeded;
    edp_signal(attempt_of(own)->over);
}

static void abandon(int **state) {
    if (*state) conclude(*state, false);
}

void edp_once(pthread_once_t *once, void (*function)(void)) {
    edp_use_primitive(once, sizeof *once);
    if (!claim(once, true)) return;
    uintptr_t at = edp_self()->now.at;
    /* std::call_once lets exceptions through. */
    __attribute__((cleanup(abandon))) int *unfinished = once;
    function();
    unfinished = NULL;
    (void)unfinished;
    edp_at(at);
    conclude(once, true);
}

EDP_INTERCEPT int pthread_once(pthread_once_t *once, void (*function)(void)) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_once)(once, function);
    edp_once(once, function);
    return 0;
}

typedef struct {
    char is_done; /* the compiler's own code loads this first */
    int state;
} guard;

/* Outside a run too the state word has our meaning, since a run may follow. */
EDP_INTERCEPT int __cxa_guard_acquire(guard *variable) {
    if (EDP_ENTER()) return claim(&variable->state, false);
    for (;; sched_yield()) {
        int found = __sync_val_compare_and_swap(&variable->state, FREE, FIRST_ATTEMPT);
        if (found == FREE || found == DONE) return found == FREE;
    }
}

EDP_INTERCEPT void __cxa_guard_release(guard *variable) {
    bool records = EDP_ENTER();
    if (records) edp_access(&variable->is_done, 1, EDP_STORE);
    __atomic_store_n(&variable->is_done, 1, __ATOMIC_RELEASE);
    if (records) conclude(&variable->state, true);
    else __atomic_store_n(&variable->state, DONE, __ATOMIC_RELEASE);
}

EDP_INTERCEPT void __cxa_guard_abort(guard *variable) {
    if (EDP_ENTER()) conclude(&variable->state, false);
    else __atomic_store_n(&variable->state, FREE, __ATOMIC_RELEASE);
}
