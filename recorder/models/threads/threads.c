/* POSIX threads as tasks. */
#include "base/process.h"
#include "kernel/signals.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "memory/deadlines.h"
#include "models/threads/attributes.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/frame_pointers.h"
#include "sched/history.h"
#include "sched/inputs.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/watchdogs.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

typedef struct {
    void *(*function)(void *);
    void *argument;
} start;

static void run(void *argument) {
    const start *thread = argument;
    if (edp_inputs) edp_inputs->started();
    void *result = EDP_SEEN(thread->function)(thread->argument);
    edp_self()->now.thread->result = result;
}

int edp_thread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *), void *argument,
                      uintptr_t named_after) {
    edp_task *self = edp_self();
    start *thread = edp_alloc(sizeof *thread);
    *thread = (start){function, argument};
    attributes = EDP_ARGUMENT(attributes);
    /* As in the C library, the handle is there before the thread starts. */
    edp_access(handle, sizeof *handle, EDP_WRITE);
    *handle = edp_next_thread(self)->pointer;
    edp_attributes *own = edp_attributes_for_child(attributes);
    edp_find_early_deadlines();
    edp_task *task = edp_spawn_thread(run, thread, named_after, own->stack_size);
    task->now.thread->attributes = own;
    if (edp_inputs) edp_inputs->created(task->now.thread);
    edp_inherit_signals(task);
    return 0;
}

EDP_INTERCEPT int pthread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *),
                                 void *argument) {
    if (!EDP_ENTER()) {
        edp_process.has_real_threads = true;
        return EDP_REAL(pthread_create)(handle, attributes, function, argument);
    }
    return edp_thread_create(handle, attributes, function, argument, (uintptr_t)function);
}

/* Waits for the thread's end, or gives up. A thread can always be a little too slow for a short wait, and the option
 * in which it is not gives up only if the thread never ends. */
static bool await_end(edp_task *task, uint64_t deadline) {
    if (edp_begin_timeout(deadline)) return edp_await_step(EDP_JOIN, task, deadline);
    if (edp_choose(2) || !edp_block_until(EDP_JOIN, task, deadline)) return false;
    edp_join(task);
    return true;
}

/* Returns ETIMEDOUT without telling anyone. */
static int join_before(pthread_t handle, void **result, uint64_t deadline) {
    edp_task *self = edp_self();
    edp_thread *thread = edp_thread_of(handle);
    if (!thread->task) edp_fail("join of something that is not a thread");
    edp_attributes *attributes = edp_open_for_join(thread);
    if (attributes->is_detached) return EINVAL;
    if (thread == self->now.thread) return EDEADLK;
    if (attributes->joiner) edp_fail("a thread is joined twice");
    attributes->joiner = self;
    if (!await_end(thread->task, deadline)) {
        edp_open_for_join(thread)->joiner = NULL;
        return ETIMEDOUT;
    }
    thread->task->now.next_joined = self->now.first_joined;
    self->now.first_joined = thread->task;
    if (!result) return 0;
    edp_access(result, sizeof *result, EDP_WRITE);
    *result = thread->result;
    edp_learn_frame_pointers(self, result, sizeof *result);
    return 0;
}

int edp_thread_join(pthread_t handle, void **result) { return join_before(handle, result, EDP_NEVER); }

EDP_INTERCEPT int pthread_join(pthread_t handle, void **result) {
    return EDP_ENTER() ? edp_thread_join(handle, result) : EDP_REAL(pthread_join)(handle, result);
}

EDP_INTERCEPT int pthread_tryjoin_np(pthread_t handle, void **result) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_tryjoin_np)(handle, result);
    int error = join_before(handle, result, edp_now());
    if (error == ETIMEDOUT) edp_sleep_until(edp_now());
    return error ? EBUSY : 0;
}

static int timed_join(pthread_t handle, void **result, clockid_t clock, const struct timespec *deadline) {
    deadline = EDP_ARGUMENT(deadline);
    if (deadline && !(edp_is_wait_clock(clock) && edp_is_valid_time(deadline))) return EINVAL;
    uint64_t time = deadline ? edp_time_of(clock, deadline) : EDP_NEVER;
    int error = join_before(handle, result, time);
    if (error == ETIMEDOUT) edp_timed_out(time);
    return error;
}

EDP_INTERCEPT int pthread_timedjoin_np(pthread_t handle, void **result, const struct timespec *deadline) {
    if (EDP_ENTER()) return timed_join(handle, result, CLOCK_REALTIME, deadline);
    return EDP_REAL(pthread_timedjoin_np)(handle, result, deadline);
}

EDP_INTERCEPT int pthread_clockjoin_np(pthread_t handle, void **result, clockid_t clock,
                                       const struct timespec *deadline) {
    if (EDP_ENTER()) return timed_join(handle, result, clock, deadline);
    return EDP_REAL(pthread_clockjoin_np)(handle, result, clock, deadline);
}

/* While another thread waits to join it, the C library does nothing. */
int edp_thread_detach(pthread_t handle) {
    edp_attributes *attributes = edp_open_for_detach(edp_thread_of(handle));
    edp_break_loop(edp_self());
    if (attributes->joiner == edp_self()) edp_fail("a thread is detached after it has been joined");
    if (attributes->is_detached) return EINVAL;
    attributes->is_detached = !attributes->joiner;
    return 0;
}

EDP_INTERCEPT int pthread_detach(pthread_t handle) {
    return EDP_ENTER() ? edp_thread_detach(handle) : EDP_REAL(pthread_detach)(handle);
}

void edp_thread_exit(void *result) {
    if (edp_recording() && edp_self()->now.handler) edp_fail("a message ends its handler's thread");
    if (edp_recording()) edp_self()->now.thread->result = result;
    /* It may unwind to a library's clean-up. */
    EDP_SEEN(EDP_REAL(pthread_exit))(result);
    __builtin_unreachable();
}

EDP_INTERCEPT void pthread_exit(void *result) {
    (void)EDP_ENTER();
    edp_thread_exit(result);
}

static EDP_NORETURN void give_up(const char *name, const char *function) {
    edp_unchecked(name, edp_format("The program calls %s at %s, which stops the task.", function, edp_here()));
    edp_halt();
}

EDP_INTERCEPT int pthread_cancel(pthread_t handle) {
    if (EDP_ENTER()) give_up("cancellation", "pthread_cancel");
    return EDP_REAL(pthread_cancel)(handle);
}

EDP_INTERCEPT pid_t gettid(void) { return edp_recording() ? edp_thread_id() : EDP_REAL(gettid)(); }

/* Above any real one. */
pid_t edp_thread_id(void) {
    if (edp_inputs && edp_inputs->thread_id()) return edp_inputs->thread_id();
    edp_key key = edp_self()->now.thread->key;
    return key ? (pid_t)(key >> 34 | 1 << 30) : getpid();
}

EDP_INTERCEPT int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *module) {
    if (!edp_recording()) return EDP_REAL(__cxa_thread_atexit_impl)(function, argument, module);
    edp_at_thread_exit(function, argument);
    return 0;
}
