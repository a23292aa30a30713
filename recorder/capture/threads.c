/* Threads, and the points that tell their order: the end of each wait, and each lock that changes hands. */
#include "capture/log.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <unistd.h>

typedef struct {
    void *(*function)(void *);
    void *argument;
    uint32_t number;
} start;

static void *run(void *argument) {
    start given = *(start *)argument;
    free(argument);
    capture_self.number = given.number;
    capture_log(CAPTURE_THREAD_ID, (uint32_t)gettid(), NULL, 0);
    return given.function(given.argument);
}

STAND_IN int pthread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *),
                            void *argument) {
    static uint32_t threads;
    start *made = capture_is_on ? malloc(sizeof *made) : NULL;
    if (!made) return REAL(pthread_create)(handle, attributes, function, argument);
    *made = (start){function, argument, __atomic_add_fetch(&threads, 1, __ATOMIC_RELAXED)};
    capture_log(CAPTURE_SPAWN, made->number, NULL, 0);
    int error = REAL(pthread_create)(handle, attributes, run, made);
    if (error) free(made);
    return error;
}

/* ---- Locks ---- */

/* A thread that takes its own lock again is in nobody's way. Two locks that share a slot are only logged more often. */
static int locked(const volatile void *lock, int error) {
    enum { SLOT_BITS = 16 };
    static uint64_t last_takings[1 << SLOT_BITS];
    if (error || !capture_is_on) return error;
    uint64_t hash = (uintptr_t)lock * UINT64_C(0x9E3779B97F4A7C15), taking = hash + capture_self.number;
    uint64_t *last = &last_takings[hash >> (64 - SLOT_BITS)];
    capture_self.locks++;
    if (__atomic_load_n(last, __ATOMIC_RELAXED) == taking) return 0;
    __atomic_store_n(last, taking, __ATOMIC_RELAXED);
    capture_log(CAPTURE_LOCK, capture_self.locks, NULL, 0);
    capture_self.locks = 0;
    return 0;
}

#define LOCK(name, type)                                                                                               \
    STAND_IN int name(type *lock) { return locked(lock, REAL(name)(lock)); }

LOCK(pthread_mutex_lock, pthread_mutex_t)
LOCK(pthread_mutex_trylock, pthread_mutex_t)
LOCK(pthread_spin_lock, pthread_spinlock_t)
LOCK(pthread_rwlock_rdlock, pthread_rwlock_t)
LOCK(pthread_rwlock_wrlock, pthread_rwlock_t)

static int relocked(pthread_mutex_t *mutex, int error) {
    locked(mutex, error == ETIMEDOUT ? 0 : error);
    return error;
}

/* dlsym finds the default version of these, which is the one that programs use. */
STAND_IN int pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return relocked(mutex, REAL(pthread_cond_wait)(condition, mutex));
}

STAND_IN int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *until) {
    return relocked(mutex, REAL(pthread_cond_timedwait)(condition, mutex, until));
}

STAND_IN int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                    const struct timespec *until) {
    return relocked(mutex, REAL(pthread_cond_clockwait)(condition, mutex, clock, until));
}

/* ---- Waits ---- */

static int woken(int ready, int result) {
    capture_log(CAPTURE_WAKE, ready > 0 ? (uint32_t)ready : 0, NULL, 0);
    capture_self.locks = 0;
    return result;
}

#define POLL(name, parameters, arguments)                                                                              \
    STAND_IN int name parameters {                                                                                     \
        int result = REAL(name) arguments;                                                                             \
        return woken(result, result);                                                                                  \
    }

POLL(epoll_wait, (int set, struct epoll_event *found, int room, int timeout), (set, found, room, timeout))
POLL(epoll_pwait, (int set, struct epoll_event *found, int room, int timeout, const sigset_t *mask),
     (set, found, room, timeout, mask))
POLL(poll, (struct pollfd *items, nfds_t count, int timeout), (items, count, timeout))
POLL(__poll_chk, (struct pollfd *items, nfds_t count, int timeout, size_t room), (items, count, timeout, room))
POLL(ppoll, (struct pollfd *items, nfds_t count, const struct timespec *timeout, const sigset_t *mask),
     (items, count, timeout, mask))
POLL(select, (int end, fd_set *in, fd_set *out, fd_set *odd, struct timeval *timeout), (end, in, out, odd, timeout))
POLL(pselect, (int end, fd_set *in, fd_set *out, fd_set *odd, const struct timespec *timeout, const sigset_t *mask),
     (end, in, out, odd, timeout, mask))

STAND_IN int nanosleep(const struct timespec *length, struct timespec *left) {
    return woken(0, REAL(nanosleep)(length, left));
}

STAND_IN int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
    return woken(0, REAL(clock_nanosleep)(clock, flags, time, left));
}

STAND_IN int usleep(useconds_t length) { return woken(0, REAL(usleep)(length)); }

STAND_IN unsigned sleep(unsigned seconds) { return (unsigned)woken(0, (int)REAL(sleep)(seconds)); }
