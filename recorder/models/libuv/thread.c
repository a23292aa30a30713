/* libuv's threads, locks and clocks are those of the C library, which the runtime already models.
 * Calling them from here puts the program's line in reports, and keeps libuv's own state out of the run. */
#include "models/libuv/model.h"

#include "sched/clock.h"
#include "models/threads/posix.h"

#include <semaphore.h>

int MODEL(uv_thread_create)(pthread_t *thread, void *(*body)(void *), void *argument) {
    return -edp_thread_create(thread, NULL, body, argument, (uintptr_t)body);
}

int MODEL(uv_thread_create_ex)(pthread_t *thread, const void *options, void *(*body)(void *), void *argument) {
    struct given {
        unsigned has_stack_size;
        size_t stack_size;
    } given = *(const struct given *)options;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    if (given.has_stack_size) pthread_attr_setstacksize(&attributes, given.stack_size);
    return -edp_thread_create(thread, &attributes, body, argument, (uintptr_t)body);
}

int MODEL(uv_thread_join)(const pthread_t *thread) { return -edp_thread_join(*thread, NULL); }

int MODEL(uv_mutex_init)(pthread_mutex_t *mutex) { return -pthread_mutex_init(mutex, NULL); }

int MODEL(uv_mutex_init_recursive)(pthread_mutex_t *mutex) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    return -pthread_mutex_init(mutex, &attributes);
}

int MODEL(uv_mutex_trylock)(pthread_mutex_t *mutex) { return edp_mutex_trylock(mutex) ? -EBUSY : 0; }
int MODEL(uv_rwlock_init)(pthread_rwlock_t *lock) { return -pthread_rwlock_init(lock, NULL); }
int MODEL(uv_rwlock_tryrdlock)(pthread_rwlock_t *lock) { return pthread_rwlock_tryrdlock(lock) ? -EBUSY : 0; }
int MODEL(uv_rwlock_trywrlock)(pthread_rwlock_t *lock) { return pthread_rwlock_trywrlock(lock) ? -EBUSY : 0; }
int MODEL(uv_sem_init)(sem_t *semaphore, unsigned value) { return sem_init(semaphore, 0, value) ? -errno : 0; }
int MODEL(uv_sem_trywait)(sem_t *semaphore) { return sem_trywait(semaphore) ? -EAGAIN : 0; }

int MODEL(uv_cond_init)(pthread_cond_t *condition) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    return -pthread_cond_init(condition, &attributes);
}

uint64_t MODEL(uv_hrtime)(void) {
    struct timespec time = edp_read_clock(CLOCK_MONOTONIC);
    return (uint64_t)time.tv_sec * EDP_SECOND + time.tv_nsec;
}

int MODEL(uv_cond_timedwait)(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t timeout) {
    uint64_t end = MODEL(uv_hrtime)() + timeout;
    return -edp_condition_wait(condition, mutex, CLOCK_MONOTONIC,
                               &(struct timespec){end / EDP_SECOND, end % EDP_SECOND});
}

int MODEL(uv_barrier_init)(pthread_barrier_t *barrier, unsigned count) {
    return -pthread_barrier_init(barrier, NULL, count);
}
int MODEL(uv_barrier_wait)(pthread_barrier_t *barrier) {
    return pthread_barrier_wait(barrier) == PTHREAD_BARRIER_SERIAL_THREAD;
}
int MODEL(uv_key_create)(pthread_key_t *key) { return -pthread_key_create(key, NULL); }
int MODEL(uv_thread_detach)(const pthread_t *thread) { return -pthread_detach(*thread); }
void MODEL(uv_key_delete)(const pthread_key_t *key) { pthread_key_delete(*key); }
void *MODEL(uv_key_get)(const pthread_key_t *key) { return pthread_getspecific(*key); }
void MODEL(uv_key_set)(const pthread_key_t *key, const void *value) { pthread_setspecific(*key, value); }

void MODEL(uv_sleep)(unsigned milliseconds) { edp_sleep_until(edp_now() + milliseconds * (EDP_SECOND / 1000)); }
