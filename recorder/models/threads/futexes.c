/* Futexes, on which the C++ library builds futures, latches and atomic waits.
 *
 * As in Linux, a lock makes one step of comparing the word and going to sleep, and the oldest sleepers wake first. */
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "kernel/lateness.h"
#include "kernel/syscalls.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "memory/places.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/timeouts.h"

#include <errno.h>
#include <linux/futex.h>
#include <stdarg.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef struct sleeper {
    edp_flag *flag;
    uint32_t bits;
    bool is_woken;
    struct sleeper *next;
} sleeper;

typedef struct {
    uint64_t run;
    edp_object *object;
    edp_mutex *lock;
    sleeper *oldest;
} futex;

static EDP_KEPT edp_table futexes;

/* STEP. */
static futex *lock_futex(const int *word) {
    edp_place place = edp_locate((uintptr_t)word);
    if (!place.object && place.rest)
        edp_unchecked("library-locks", edp_format("The program uses a futex in a library's data, which is not "
                                                  "recorded, at %s.", edp_here()));
    edp_object *object = edp_object_at(word, "futex");
    futex *found = edp_find(&futexes, object->key);
    if (!found) found = edp_insert(&futexes, object->key, edp_keep(sizeof *found));
    if (found->run != edp_process.run) {
        edp_mutex *lock = edp_mutex_find(object->key);
        *found = (futex){edp_process.run, object, lock ? lock : edp_mutex_add(object->key, object->name), NULL};
        EDP_JOINS_RUN_STAMPED(found, run);
    }
    edp_lock(found->lock);
    return found;
}

/* STEP. A wait that times out leaves the list as it was, so this alone is no change. */
static void open_list(const futex *locked) { edp_touch_unobserved(locked->object, EDP_UPDATE, 0, UINT64_MAX); }

static sleeper **link_to(futex *locked, const sleeper *wanted) {
    sleeper **link = &locked->oldest;
    while (*link != wanted) link = &(*link)->next;
    return link;
}

/* False if it has been woken already. */
static bool withdraw(futex *list, const sleeper *self) {
    edp_lock(list->lock);
    open_list(list);
    if (!self->is_woken) *link_to(list, self) = self->next;
    edp_unlock(list->lock);
    if (self->is_woken) edp_break_loop(edp_self());
    return !self->is_woken;
}

static long wait_at(const int *word, int expected, uint32_t bits, uint64_t deadline) {
    if (edp_is_spurious("a spurious wake-up")) return 0;
    futex *list = lock_futex(word);
    edp_begun_access load = edp_begin_access(edp_self(), (uintptr_t)word, sizeof *word, EDP_LOAD);
    int found = *word;
    edp_finish_access(edp_self(), load, sizeof *word, (uint64_t)found, EDP_UNFINISHED);
    if (found != expected) {
        edp_unlock(list->lock);
        return -EAGAIN;
    }
    sleeper *self = edp_alloc(sizeof *self);
    *self = (sleeper){edp_flag_for(list->object), bits, false, NULL};
    open_list(list);
    *link_to(list, NULL) = self;
    edp_unlock(list->lock);
    if (edp_await(self->flag, deadline) || !withdraw(list, self)) return 0;
    edp_timed_out(deadline);
    return -ETIMEDOUT;
}

/* Linux wakes one even if the count is 0 or less. */
static long wake_at(const int *word, int most, uint32_t bits) {
    futex *list = lock_futex(word);
    open_list(list);
    long count = 0;
    for (sleeper **link = &list->oldest; *link && (!count || count < most);) {
        sleeper *candidate = *link;
        if (!(candidate->bits & bits)) {
            link = &candidate->next;
            continue;
        }
        *link = candidate->next;
        candidate->is_woken = true;
        edp_signal(candidate->flag);
        count++;
    }
    edp_unlock(list->lock);
    return count;
}

static int command_of(const long arguments[6]) { return (int)arguments[1] & FUTEX_CMD_MASK; }

bool edp_models_futex(const long arguments[6]) {
    int command = command_of(arguments);
    return command == FUTEX_WAIT || command == FUTEX_WAKE || command == FUTEX_WAIT_BITSET ||
           command == FUTEX_WAKE_BITSET;
}

/* libc++ wakes from an atomic wait every 2 s, which no program may count on. Its loop counts the waiters, so it would
 * be no spin. */
static bool is_precaution(const struct timespec *timeout) {
    return edp_self()->now.wait_table_calls && timeout->tv_sec == 2 && !timeout->tv_nsec;
}

long edp_futex(const long arguments[6]) {
    const int *word = (const int *)arguments[0];
    const struct timespec *timeout = (const struct timespec *)arguments[3];
    int command = command_of(arguments), value = (int)arguments[2];
    bool is_real_time = arguments[1] & FUTEX_CLOCK_REALTIME;
    uint32_t bits = command == FUTEX_WAIT || command == FUTEX_WAKE ? FUTEX_BITSET_MATCH_ANY : (uint32_t)arguments[5];
    if (is_real_time && command != FUTEX_WAIT_BITSET) return -ENOSYS;
    if (!bits || (uintptr_t)word % sizeof *word) return -EINVAL;
    if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET) return wake_at(word, value, bits);
    timeout = EDP_ARGUMENT(timeout);
    if (!timeout || is_precaution(timeout)) return wait_at(word, value, bits, EDP_NEVER);
    if (!edp_is_valid_time(timeout) || timeout->tv_sec < 0) return -EINVAL;
    if (command == FUTEX_WAIT) return wait_at(word, value, bits, edp_time_after(timeout));
    return wait_at(word, value, bits, edp_time_of(is_real_time ? CLOCK_REALTIME : CLOCK_MONOTONIC, timeout));
}

EDP_INTERCEPT long syscall(long number, ...) {
    long a[6];
    va_list arguments;
    va_start(arguments, number);
    for (int i = 0; i < 6; i++) a[i] = va_arg(arguments, long);
    va_end(arguments);
    if (number == SYS_gettid && edp_recording()) return edp_thread_id();
    if (number == SYS_clock_gettime && EDP_ENTER()) {
        struct timespec now = edp_look_at_clock((clockid_t)a[0]);
        edp_write_result((void *)a[1], &now, sizeof now);
        return 0;
    }
    if (!EDP_ENTER()) return EDP_REAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
    edp_system_call call = {number, {a[0], a[1], a[2], a[3], a[4], a[5]}};
    long result = number == SYS_futex && edp_models_futex(a) ? edp_futex(a) : edp_perform_program_syscall(&call);
    if (result < 0) errno = (int)-result;
    return result < 0 ? -1 : result;
}
