/* Mutexes and spin locks. A short timed lock is a try: waiting and then getting the mutex is the same as trying
 * later. */
#include "base/system.h"
#include "memory/bytes.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/timeouts.h"

#include <errno.h>

enum { TYPE_BITS = 3, ROBUST_BIT = 16, HELD = -77 };

/* What a mutex's field for its owner may say. Only a holder looks at it, and initializing the mutex clears it. */
enum { SOUND = 0, DESTROYED = -1, OWNER_DIED = -2, NOT_RECOVERABLE = -3 };

typedef struct edp_robust_hold {
    pthread_mutex_t *mutex;
    struct edp_robust_hold *older;
} robust_hold;

static int type_of(const pthread_mutex_t *mutex) { return mutex->__data.__kind & TYPE_BITS; }

/* See edp_mutex_init. */
static edp_mutex *model_of_mutex(const pthread_mutex_t *mutex) {
    edp_use_primitive(mutex, sizeof *mutex);
    return edp_mutex_at((const char *)mutex + mutex->__data.__nusers % sizeof *mutex);
}

/* Its holder marks it in a field that only the real function's spinning uses. */
static bool is_marked(const pthread_mutex_t *mutex) { return mutex->__data.__spins == HELD; }

static edp_mutex *model_to_take(const pthread_mutex_t *mutex) {
    edp_mutex *model = model_of_mutex(mutex);
    edp_check_mark_for_lock(model, is_marked(mutex));
    return model;
}

static bool is_robust(const pthread_mutex_t *mutex) { return mutex->__data.__kind & ROBUST_BIT; }

static bool takes_again(const pthread_mutex_t *mutex, edp_mutex *model) {
    return model->holder == edp_self() && type_of(mutex) == PTHREAD_MUTEX_RECURSIVE && ++model->depth;
}

static bool refuses_relock(const pthread_mutex_t *mutex, const edp_mutex *model) {
    return model->holder == edp_self() && type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK;
}

/* STEP. */
static int *open_health(pthread_mutex_t *robust) {
    edp_touch_unobserved(edp_object_at(robust, "robust mutex"), EDP_UPDATE, 0, UINT64_MAX);
    return &robust->__data.__owner;
}

/* STEP. */
static void give_up(pthread_mutex_t *mutex, edp_mutex *model) {
    model->depth = 0;
    mutex->__data.__spins = 0;
    edp_unlock(model);
}

/* Linux does this as a thread ends. */
static void abandon_mutexes(void) {
    for (const robust_hold *held = edp_self()->now.robust_holds; held; held = held->older) {
        *open_health(held->mutex) = OWNER_DIED;
        give_up(held->mutex, model_of_mutex(held->mutex));
    }
}

static void forget_hold(const pthread_mutex_t *robust) {
    robust_hold **link = &edp_self()->now.robust_holds;
    while (*link && (*link)->mutex != robust) link = &(*link)->older;
    if (*link) *link = (*link)->older;
}

/* The result of a call that has just taken the model's mutex. */
static int taken(pthread_mutex_t *mutex, edp_mutex *model) {
    edp_task *self = edp_self();
    if (is_marked(mutex)) edp_fail("lock of a copy of a mutex that was held, which no task will unlock");
    mutex->__data.__spins = HELD;
    if (mutex->__data.__owner == DESTROYED)
        edp_fail("use of a mutex that was destroyed at %s", edp_site_text(mutex->__data.__count));
    if (!is_robust(mutex)) return 0;
    int health = *open_health(mutex);
    if (health == NOT_RECOVERABLE) {
        give_up(mutex, model);
        return ENOTRECOVERABLE;
    }
    robust_hold *held = edp_alloc(sizeof *held);
    *held = (robust_hold){mutex, self->now.robust_holds};
    self->now.robust_holds = held;
    self->now.thread->abandon_mutexes = abandon_mutexes;
    return health == OWNER_DIED ? EOWNERDEAD : 0;
}

int edp_mutex_lock(pthread_mutex_t *mutex) {
    edp_before_lock();
    edp_mutex *model = model_to_take(mutex);
    if (refuses_relock(mutex, model)) return EDEADLK;
    if (takes_again(mutex, model)) return 0;
    edp_lock(model);
    return taken(mutex, model);
}

int edp_mutex_trylock(pthread_mutex_t *mutex) {
    edp_before_lock();
    edp_mutex *model = model_to_take(mutex);
    if (takes_again(mutex, model)) return 0;
    return edp_trylock(model) ? taken(mutex, model) : EBUSY;
}

/* A watchdog tries first too, since a lock that never happens races with nothing. */
int edp_mutex_timedlock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *deadline) {
    if (!edp_is_wait_clock(clock)) return EINVAL;
    deadline = EDP_ARGUMENT(deadline);
    edp_mutex *model = model_to_take(mutex);
    uint64_t time = edp_time_of(clock, deadline);
    if (refuses_relock(mutex, model)) return EDEADLK;
    if (takes_again(mutex, model)) return 0;
    if (model->holder) edp_give_way_until(time);
    if (edp_trylock(model)) return taken(mutex, model);
    if (!edp_is_valid_time(deadline)) return EINVAL;
    if (edp_await_step(EDP_LOCK, model, time)) return taken(mutex, model);
    edp_timed_out(time);
    return ETIMEDOUT;
}

void edp_refuse_unlock(const edp_task *holder) {
    if (!holder || holder->now.thread != edp_self()->now.thread)
        edp_fail("unlock of a lock that this thread does not hold");
    edp_unchecked("lock-across-messages", edp_format("The unlock at %s is of a lock that an earlier task of the same "
                                                     "thread took, which stops the task.", edp_here()));
    edp_halt();
}

static int release(edp_mutex *model) {
    if (model->holder != edp_self()) edp_refuse_unlock(model->holder);
    if (!--model->depth) edp_unlock(model);
    return 0;
}

int edp_mutex_unlock(pthread_mutex_t *mutex) {
    edp_mutex *model = model_of_mutex(mutex);
    bool checks = type_of(mutex) == PTHREAD_MUTEX_RECURSIVE || type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK;
    bool is_own = model->holder && model->holder->now.thread == edp_self()->now.thread;
    if (!is_own && (checks || is_robust(mutex))) return EPERM;
    edp_check_mark_for_unlock(model, mutex, sizeof(pthread_mutex_t), is_marked(mutex));
    if (model->holder != edp_self() || model->depth > 1) return release(model);
    if (is_robust(mutex)) {
        forget_hold(mutex);
        if (mutex->__data.__owner == OWNER_DIED) *open_health(mutex) = NOT_RECOVERABLE;
    }
    give_up(mutex, model);
    return 0;
}

static bool has_joined(const edp_task *task) {
    for (const edp_task *joined = edp_self()->now.first_joined; joined; joined = joined->now.next_joined)
        if (joined == task) return true;
    return false;
}

/* STEP. A try, so that setting a lock up races with each use. The caller may have left an older one locked there.
 * False if a thread that it has joined did so. */
static bool take_for_setup(edp_mutex *model) {
    if (model->holder != edp_self() && !edp_trylock_for_setup(model)) {
        if (has_joined(model->holder)) return false;
        edp_fail("initialization of a lock that another task holds");
    }
    model->depth = 1;
    return true;
}

/* No one can unlock the model's mutex for a thread that has ended, so the next byte's takes its place. */
int edp_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    edp_set_up_primitive(mutex, sizeof *mutex);
    edp_mutex *model = edp_mutex_at(mutex);
    if (!edp_run.concurrent && !model->holder) return EDP_REAL(pthread_mutex_init)(mutex, attributes);
    attributes = EDP_ARGUMENT(attributes);
    unsigned offset = 0;
    while (!take_for_setup(model)) model = edp_mutex_at((const char *)mutex + ++offset);
    forget_hold(mutex);
    edp_pause();
    int error = EDP_REAL(pthread_mutex_init)(mutex, attributes);
    edp_resume();
    mutex->__data.__nusers = offset;
    release(model);
    edp_set_up_primitive(mutex, sizeof *mutex);
    return error;
}

/* As a try it races with each use. The real function changes the type, which tasks read without an event. */
int edp_mutex_destroy(pthread_mutex_t *mutex) {
    edp_mutex *model = model_to_take(mutex);
    if (model->holder == edp_self() || !edp_trylock_for_setup(model)) return EBUSY;
    mutex->__data.__owner = DESTROYED;
    mutex->__data.__count = edp_site(edp_self());
    return release(model);
}

EDP_INTERCEPT int pthread_mutex_lock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_lock(mutex) : EDP_REAL(pthread_mutex_lock)(mutex);
}

EDP_INTERCEPT int pthread_mutex_trylock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_trylock(mutex) : EDP_REAL(pthread_mutex_trylock)(mutex);
}

EDP_INTERCEPT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    return EDP_ENTER() ? edp_mutex_timedlock(mutex, CLOCK_REALTIME, deadline)
                       : EDP_REAL(pthread_mutex_timedlock)(mutex, deadline);
}

EDP_INTERCEPT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *deadline) {
    return EDP_ENTER() ? edp_mutex_timedlock(mutex, clock, deadline)
                       : EDP_REAL(pthread_mutex_clocklock)(mutex, clock, deadline);
}

EDP_INTERCEPT int pthread_mutex_unlock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_unlock(mutex) : EDP_REAL(pthread_mutex_unlock)(mutex);
}

EDP_INTERCEPT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    return EDP_ENTER() ? edp_mutex_init(mutex, attributes) : EDP_REAL(pthread_mutex_init)(mutex, attributes);
}

EDP_INTERCEPT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_destroy(mutex) : EDP_REAL(pthread_mutex_destroy)(mutex);
}

EDP_INTERCEPT int pthread_mutex_consistent(pthread_mutex_t *mutex) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_mutex_consistent)(mutex);
    if (!is_robust(mutex) || *open_health(mutex) != OWNER_DIED) return EINVAL;
    mutex->__data.__owner = SOUND;
    return 0;
}

/* The C library's value for a free spin lock. One that is all zeros is held. */
enum { SPIN_LOCK_FREE = 1 };

static edp_mutex *model_of_spin_lock(const pthread_spinlock_t *lock) {
    edp_use_primitive(lock, sizeof *lock);
    return edp_mutex_at((const void *)lock);
}

static edp_mutex *spin_lock_to_take(const pthread_spinlock_t *lock) {
    edp_mutex *model = model_of_spin_lock(lock);
    edp_check_mark_for_lock(model, *lock == HELD);
    return model;
}

static int spin_lock_taken(pthread_spinlock_t *lock) {
    if (*lock == DESTROYED) edp_fail("use of a spin lock that was destroyed");
    if (*lock != SPIN_LOCK_FREE) edp_fail("use of a spin lock that has not been initialized");
    *lock = HELD;
    return 0;
}

EDP_INTERCEPT int pthread_spin_init(pthread_spinlock_t *lock, int is_shared) {
    edp_mutex *model = EDP_ENTER() ? model_of_spin_lock(lock) : NULL;
    if (!model || (!edp_run.concurrent && !model->holder)) return EDP_REAL(pthread_spin_init)(lock, is_shared);
    if (!take_for_setup(model)) edp_fail("initialization of a lock that another task holds");
    *lock = HELD;
    edp_set_up_primitive(lock, sizeof *lock);
    *lock = SPIN_LOCK_FREE;
    return release(model);
}

EDP_INTERCEPT int pthread_spin_destroy(pthread_spinlock_t *lock) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_spin_destroy)(lock);
    edp_mutex *model = model_of_spin_lock(lock);
    if (!edp_trylock_for_setup(model)) edp_fail("destruction of a spin lock that a task holds");
    *lock = DESTROYED;
    return release(model);
}

EDP_INTERCEPT int pthread_spin_lock(pthread_spinlock_t *lock) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_spin_lock)(lock);
    edp_before_lock();
    edp_lock(spin_lock_to_take(lock));
    return spin_lock_taken(lock);
}

EDP_INTERCEPT int pthread_spin_trylock(pthread_spinlock_t *lock) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_spin_trylock)(lock);
    return edp_trylock(spin_lock_to_take(lock)) ? spin_lock_taken(lock) : EBUSY;
}

EDP_INTERCEPT int pthread_spin_unlock(pthread_spinlock_t *lock) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_spin_unlock)(lock);
    edp_mutex *model = model_of_spin_lock(lock);
    edp_check_mark_for_unlock(model, lock, sizeof *lock, *lock == HELD);
    if (model->holder == edp_self()) *lock = SPIN_LOCK_FREE;
    return release(model);
}
