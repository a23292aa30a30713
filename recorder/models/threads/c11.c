/* <threads.h>. The C library builds it on its own POSIX functions, in calls that cannot be intercepted. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/context.h"

#include <errno.h>
#include <threads.h>

static int outcome(int error) {
    return !error ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

#define FORWARD(name, parameters, arguments, model)                                                                    \
    EDP_INTERCEPT int name parameters { return EDP_ENTER() ? outcome(model) : EDP_REAL(name) arguments; }
#define MUTEX ((pthread_mutex_t *)mutex)
#define CONDITION ((pthread_cond_t *)condition)

typedef struct {
    thrd_start_t function;
    void *argument;
} start;

static void *run(void *thread) { return (void *)(intptr_t)((start *)thread)->function(((start *)thread)->argument); }

static int create(thrd_t *handle, thrd_start_t function, void *argument) {
    start *thread = edp_alloc(sizeof *thread);
    *thread = (start){function, argument};
    return edp_thread_create(handle, NULL, run, thread, (uintptr_t)function);
}

static int join(thrd_t handle, int *result) {
    int error = edp_thread_join(handle, NULL);
    if (error || !result) return error;
    edp_access(result, sizeof *result, EDP_WRITE);
    *result = (int)(intptr_t)edp_thread_at(handle)->result;
    return 0;
}

static int init_mutex(pthread_mutex_t *mutex, int type) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (type & mtx_recursive) pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    return edp_mutex_init(mutex, &attributes);
}

FORWARD(thrd_create, (thrd_t * handle, thrd_start_t function, void *argument), (handle, function, argument),
        create(handle, function, argument))
FORWARD(thrd_join, (thrd_t handle, int *result), (handle, result), join(handle, result))
FORWARD(thrd_detach, (thrd_t handle), (handle), edp_thread_detach(handle))
FORWARD(thrd_sleep, (const struct timespec *duration, struct timespec *left), (duration, left),
        (edp_sleep_until(edp_time_after(EDP_ARGUMENT(duration))), 0))
FORWARD(mtx_init, (mtx_t * mutex, int type), (mutex, type), init_mutex(MUTEX, type))
FORWARD(cnd_init, (cnd_t * condition), (condition), edp_condition_init(CONDITION, NULL))
FORWARD(mtx_lock, (mtx_t * mutex), (mutex), edp_mutex_lock(MUTEX))
FORWARD(mtx_trylock, (mtx_t * mutex), (mutex), edp_mutex_trylock(MUTEX))
FORWARD(mtx_timedlock, (mtx_t * mutex, const struct timespec *deadline), (mutex, deadline),
        edp_mutex_timedlock(MUTEX, CLOCK_REALTIME, deadline))
FORWARD(mtx_unlock, (mtx_t * mutex), (mutex), edp_mutex_unlock(MUTEX))
FORWARD(cnd_wait, (cnd_t * condition, mtx_t *mutex), (condition, mutex),
        edp_condition_wait(CONDITION, MUTEX, CLOCK_REALTIME, NULL))
FORWARD(cnd_timedwait, (cnd_t * condition, mtx_t *mutex, const struct timespec *deadline), (condition, mutex, deadline),
        edp_condition_wait(CONDITION, MUTEX, CLOCK_REALTIME, deadline))
FORWARD(cnd_signal, (cnd_t * condition), (condition), edp_condition_wake(CONDITION, false))
FORWARD(cnd_broadcast, (cnd_t * condition), (condition), edp_condition_wake(CONDITION, true))
FORWARD(tss_create, (tss_t * key, tss_dtor_t destructor), (key, destructor), edp_key_create(key, destructor))
FORWARD(tss_set, (tss_t key, void *value), (key, value), edp_key_set(key, value))

EDP_INTERCEPT void mtx_destroy(mtx_t *mutex) {
    if (EDP_ENTER()) edp_mutex_destroy(MUTEX);
    else EDP_REAL(mtx_destroy)(mutex);
}

EDP_INTERCEPT void cnd_destroy(cnd_t *condition) {
    if (EDP_ENTER()) edp_condition_destroy(CONDITION);
    else EDP_REAL(cnd_destroy)(condition);
}

EDP_INTERCEPT void tss_delete(tss_t key) {
    if (EDP_ENTER()) edp_key_delete(key);
    else EDP_REAL(tss_delete)(key);
}

EDP_INTERCEPT void *tss_get(tss_t key) { return EDP_ENTER() ? edp_key_get(key) : EDP_REAL(tss_get)(key); }

EDP_INTERCEPT void thrd_exit(int result) {
    (void)EDP_ENTER();
    edp_thread_exit((void *)(intptr_t)result);
}

EDP_INTERCEPT void thrd_yield(void) {
    if (EDP_ENTER()) edp_sleep_until(edp_now());
    else EDP_REAL(thrd_yield)();
}

EDP_INTERCEPT void call_once(once_flag *once, void (*function)(void)) {
    if (EDP_ENTER()) edp_once((pthread_once_t *)once, function);
    else EDP_REAL(call_once)(once, function);
}
