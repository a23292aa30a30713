/* Mutexes and spin locks. A timed lock is a try: waiting and then getting the mutex is the same as trying later. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"

#include <errno.h>

enum { TYPE_BITS = 3, DESTROYED = -1 };

static int type_of(const pthread_mutex_t *mutex) { return mutex->__data.__kind & TYPE_BITS; }

static edp_mutex *model_of(const volatile void *lock) {
    edp_check_alive(lock);
    return edp_mutex_at((const void *)lock);
}

static bool takes_again(const pthread_mutex_t *mutex, edp_mutex *model) {
    return model->holder == edp_self() && type_of(mutex) == PTHREAD_MUTEX_RECURSIVE && ++model->depth;
}

static bool refuses_relock(const pthread_mutex_t *mutex, const edp_mutex *model) {
    return model->holder == edp_self() && type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK;
}

/* Only a holder looks at the mark, which initializing the mutex clears. */
static int check_not_destroyed(const pthread_mutex_t *mutex) {
    if (mutex->__data.__owner == DESTROYED)
        edp_fail("use of a mutex that was destroyed at %s", edp_site_text(mutex->__data.__count));
    return 0;
}

int edp_mutex_lock(pthread_mutex_t *mutex) {
    edp_mutex *model = model_of(mutex);
    if (refuses_relock(mutex, model)) return EDEADLK;
    if (!takes_again(mutex, model)) edp_lock(model);
    return check_not_destroyed(mutex);
}

int edp_mutex_trylock(pthread_mutex_t *mutex) {
    edp_mutex *model = model_of(mutex);
    return takes_again(mutex, model) || edp_trylock(model) ? check_not_destroyed(mutex) : EBUSY;
}

int edp_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    edp_mutex *model = model_of(mutex);
    if (refuses_relock(mutex, model)) return EDEADLK;
    if (takes_again(mutex, model)) return 0;
    if (model->holder) edp_give_way_until(edp_time_of(deadline));
    if (edp_trylock(model)) return check_not_destroyed(mutex);
    if (!edp_is_valid_time(deadline)) return EINVAL;
    edp_sleep_until(edp_time_of(deadline));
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
    edp_mutex *model = model_of(mutex);
    bool checks = type_of(mutex) == PTHREAD_MUTEX_RECURSIVE || type_of(mutex) == PTHREAD_MUTEX_ERRORCHECK;
    bool is_own = model->holder && model->holder->now.thread == edp_self()->now.thread;
    return checks && !is_own ? EPERM : release(model);
}

EDP_INTERCEPT int pthread_mutex_lock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_lock(mutex) : EDP_REAL(pthread_mutex_lock)(mutex);
}

EDP_INTERCEPT int pthread_mutex_trylock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_trylock(mutex) : EDP_REAL(pthread_mutex_trylock)(mutex);
}

EDP_INTERCEPT int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *deadline) {
    return EDP_ENTER() ? edp_mutex_timedlock(mutex, deadline) : EDP_REAL(pthread_mutex_timedlock)(mutex, deadline);
}

EDP_INTERCEPT int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *deadline) {
    return EDP_ENTER() ? edp_mutex_timedlock(mutex, deadline)
                       : EDP_REAL(pthread_mutex_clocklock)(mutex, clock, deadline);
}

EDP_INTERCEPT int pthread_mutex_unlock(pthread_mutex_t *mutex) {
    return EDP_ENTER() ? edp_mutex_unlock(mutex) : EDP_REAL(pthread_mutex_unlock)(mutex);
}

/* A new mutex may lie where one was left locked. */
EDP_INTERCEPT int pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
    if (EDP_ENTER()) {
        edp_mutex *model = model_of(mutex);
        if (model->holder == edp_self()) edp_unlock(model);
    }
    return EDP_REAL(pthread_mutex_init)(mutex, attributes);
}

/* As a try it races with each use. The real function changes the type, which tasks read without an event. */
EDP_INTERCEPT int pthread_mutex_destroy(pthread_mutex_t *mutex) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_mutex_destroy)(mutex);
    edp_mutex *model = model_of(mutex);
    if (model->holder == edp_self() || !edp_trylock(model)) return EBUSY;
    mutex->__data.__owner = DESTROYED;
    mutex->__data.__count = edp_site(edp_self());
    return release(model);
}

EDP_INTERCEPT int pthread_spin_lock(pthread_spinlock_t *lock) {
    return EDP_ENTER() ? (edp_lock(model_of(lock)), 0) : EDP_REAL(pthread_spin_lock)(lock);
}

EDP_INTERCEPT int pthread_spin_trylock(pthread_spinlock_t *lock) {
    return EDP_ENTER() ? (edp_trylock(model_of(lock)) ? 0 : EBUSY) : EDP_REAL(pthread_spin_trylock)(lock);
}

EDP_INTERCEPT int pthread_spin_unlock(pthread_spinlock_t *lock) {
    return EDP_ENTER() ? release(model_of(lock)) : EDP_REAL(pthread_spin_unlock)(lock);
}
