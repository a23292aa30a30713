/* POSIX threads as tasks. */
#include "base/process.h"
#include "base/system.h"
#include "memory/access.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/regions.h"
#include "sched/sites.h"
#include "sched/sync.h"

#include <errno.h>
#include <signal.h>
#include <unistd.h>

typedef struct {
    void *(*function)(void *);
    void *argument;
} start;

static void run(void *argument) {
    const start *thread = argument;
    void *result = thread->function(thread->argument);
    edp_self()->now.thread->result = result;
}

int edp_thread_create(pthread_t *handle, size_t stack_size, void *(*function)(void *), void *argument,
                      uintptr_t named_after) {
    edp_task *self = edp_self();
    start *thread = edp_alloc(sizeof *thread);
    *thread = (start){function, argument};
    /* As in the C library, the handle is there before the thread starts. */
    edp_access(handle, sizeof *handle, EDP_WRITE);
    *handle = edp_next_thread(self)->pointer;
    edp_spawn_thread(run, thread, named_after, stack_size);
    return 0;
}

EDP_INTERCEPT int pthread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *),
                                 void *argument) {
    if (!EDP_ENTER()) {
        edp_process.has_real_threads = true;
        return EDP_REAL(pthread_create)(handle, attributes, function, argument);
    }
    size_t stack_size = 0;
    if (attributes) pthread_attr_getstacksize(attributes, &stack_size);
    return edp_thread_create(handle, stack_size, function, argument, (uintptr_t)function);
}

static edp_thread *thread_of(pthread_t handle) {
    edp_thread *thread = edp_thread_at(handle);
    if (!thread || !thread->task) edp_fail("join of something that is not a thread");
    return thread;
}

int edp_thread_join(pthread_t handle, void **result) {
    edp_task *self = edp_self();
    const edp_thread *thread = thread_of(handle);
    if (thread == self->now.thread) return EDEADLK;
    edp_join(thread->task);
    if (thread->task->now.is_joined) edp_fail("a thread is joined twice");
    thread->task->now.is_joined = true;
    thread->task->now.next_joined = self->now.first_joined;
    self->now.first_joined = thread->task;
    if (!result) return 0;
    edp_access(result, sizeof *result, EDP_WRITE);
    *result = thread->result;
    return 0;
}

EDP_INTERCEPT int pthread_join(pthread_t handle, void **result) {
    return EDP_ENTER() ? edp_thread_join(handle, result) : EDP_REAL(pthread_join)(handle, result);
}

/* Time orders nothing, so the thread may always take too long. */
static int join_or_give_up(pthread_t handle, void **result, const struct timespec *deadline) {
    if (!edp_choose(2)) return edp_thread_join(handle, result);
    edp_sleep_until(deadline ? edp_time_of(deadline) : edp_now());
    return deadline ? ETIMEDOUT : EBUSY;
}

EDP_INTERCEPT int pthread_tryjoin_np(pthread_t handle, void **result) {
    return EDP_ENTER() ? join_or_give_up(handle, result, NULL) : EDP_REAL(pthread_tryjoin_np)(handle, result);
}

EDP_INTERCEPT int pthread_timedjoin_np(pthread_t handle, void **result, const struct timespec *deadline) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_timedjoin_np)(handle, result, deadline);
    return deadline ? join_or_give_up(handle, result, deadline) : edp_thread_join(handle, result);
}

void edp_thread_exit(void *result) {
    if (edp_recording() && edp_self()->now.handler) edp_fail("a message ends its handler's thread");
    if (edp_recording()) edp_self()->now.thread->result = result;
    EDP_REAL(pthread_exit)(result);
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

EDP_INTERCEPT int pthread_kill(pthread_t handle, int signal) {
    if (!EDP_ENTER() || handle == pthread_self()) return EDP_REAL(pthread_kill)(handle, signal);
    if (signal) give_up("signals", "pthread_kill");
    return 0;
}

EDP_INTERCEPT int pthread_setname_np(pthread_t handle, const char *name) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_setname_np)(handle, name);
    const edp_thread *thread = edp_thread_at(handle);
    if (thread && thread->task) edp_label_task(thread->task, name);
    return 0;
}

/* The real function asks the kernel about a thread that is gone. */
EDP_INTERCEPT int pthread_getattr_np(pthread_t handle, pthread_attr_t *attributes) {
    if (!EDP_ENTER() || handle != pthread_self()) return EDP_REAL(pthread_getattr_np)(handle, attributes);
    const edp_region *stack = edp_self()->stack;
    pthread_attr_init(attributes);
    return pthread_attr_setstack(attributes, (void *)stack->start, stack->end - stack->start);
}

EDP_INTERCEPT pid_t gettid(void) { return edp_recording() ? edp_thread_id() : EDP_REAL(gettid)(); }

/* Above any real one. */
pid_t edp_thread_id(void) {
    edp_key key = edp_self()->now.thread->key;
    return key ? (pid_t)(key >> 34 | 1 << 30) : getpid();
}

/* No real thread stands behind a handle. */
#define WITHOUT_EFFECT(name, parameters, arguments)                                                                    \
    EDP_INTERCEPT int name parameters { return edp_recording() ? 0 : EDP_REAL(name) arguments; }
WITHOUT_EFFECT(pthread_detach, (pthread_t handle), (handle))
WITHOUT_EFFECT(pthread_setschedprio, (pthread_t handle, int priority), (handle, priority))
WITHOUT_EFFECT(pthread_setschedparam, (pthread_t handle, int policy, const struct sched_param *how),
               (handle, policy, how))
WITHOUT_EFFECT(pthread_setaffinity_np, (pthread_t handle, size_t size, const cpu_set_t *set), (handle, size, set))
WITHOUT_EFFECT(sched_setaffinity, (pid_t process, size_t size, const cpu_set_t *set), (process, size, set))

EDP_INTERCEPT int __cxa_thread_atexit_impl(void (*function)(void *), void *argument, void *module) {
    if (!edp_recording()) return EDP_REAL(__cxa_thread_atexit_impl)(function, argument, module);
    edp_at_thread_exit(function, argument);
    return 0;
}
