/* Futexes through syscall(), on which the C++ library builds futures, latches and atomic waits. */
#include "base/process.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/objects.h"
#include "sched/waiters.h"

#include <errno.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef struct {
    uint64_t run;
    edp_waiters waiters;
} futex;

static EDP_KEPT edp_table futexes;

static edp_waiters *waiters_of(const edp_object *object) {
    futex *found = edp_find(&futexes, object->key);
    if (!found) found = edp_insert(&futexes, object->key, edp_keep(sizeof *found));
    if (found->run != edp_process.run) *found = (futex){edp_process.run, {NULL}};
    return &found->waiters;
}

/* The kernel compares and sleeps in one step. Here the task joins the list first, so it misses no wake-up,
 * and hands on one that reached it by mistake. */
static long wait_at(const int *word, int expected, const struct timespec *timeout, bool is_deadline) {
    uint64_t deadline = !timeout ? 0 : is_deadline ? edp_time_of(timeout) : edp_time_after(timeout);
    edp_object *object = edp_object_at(word, "futex");
    edp_waiters *waiters = waiters_of(object);
    edp_touch(object, EDP_UPDATE);
    edp_waiter *waiter = edp_add_waiter(waiters, object);
    edp_access(word, sizeof *word, EDP_LOAD);
    if (*word == expected) return edp_sleep_in(waiters, object, waiter, timeout ? &deadline : NULL) ? 0 : -ETIMEDOUT;
    if (!edp_withdraw(waiters, object, waiter)) edp_wake_waiters(waiters, object, false);
    return -EAGAIN;
}

static long wake_at(const int *word, int count) {
    edp_object *object = edp_object_at(word, "futex");
    return edp_wake_waiters(waiters_of(object), object, count > 1);
}

static bool is_modelled(long operation, long bits) {
    if (operation == FUTEX_WAIT_BITSET || operation == FUTEX_WAKE_BITSET)
        return (uint32_t)bits == FUTEX_BITSET_MATCH_ANY;
    return operation == FUTEX_WAIT || operation == FUTEX_WAKE;
}

EDP_INTERCEPT long syscall(long number, ...) {
    long a[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < 6; i++) a[i] = va_arg(arguments, long);
    va_end(arguments);
    long operation = (int)a[1] & FUTEX_CMD_MASK;
    if (number == SYS_gettid && edp_recording()) return edp_thread_id();
    if (number == SYS_clock_gettime && EDP_ENTER()) {
        *(struct timespec *)a[1] = edp_read_clock((clockid_t)a[0]);
        return 0;
    }
    if (number != SYS_futex || !is_modelled(operation, a[5]) || !EDP_ENTER())
        return EDP_REAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
    bool wakes = operation == FUTEX_WAKE || operation == FUTEX_WAKE_BITSET;
    long result = wakes ? wake_at((int *)a[0], (int)a[2])
                        : wait_at((int *)a[0], (int)a[2], (struct timespec *)a[3], operation == FUTEX_WAIT_BITSET);
    if (result < 0) errno = (int)-result;
    return result < 0 ? -1 : result;
}
