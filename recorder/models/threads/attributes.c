#include "models/threads/attributes.h"
#include "base/system.h"
#include "machine/machine.h"
#include "memory/bytes.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/regions.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>
#include <sys/prctl.h>
#include <time.h>

static void set_name(edp_thread_settings *settings, const char *name) {
    size_t length = 0;
    for (; name[length] && length + 1 < sizeof settings->name; length++) settings->name[length] = name[length];
    memset(settings->name + length, 0, sizeof settings->name - length);
}

/* Main, and the threads of handlers, get theirs when they are first needed. */
static edp_attributes *attributes_of(edp_thread *thread) {
    if (thread->attributes) return thread->attributes;
    edp_attributes *attributes = thread->attributes = edp_alloc(sizeof *attributes);
    set_name(&attributes->settings, program_invocation_short_name);
    attributes->inheritance = attributes->settings;
    return attributes;
}

edp_attributes *edp_attributes_for_child(const pthread_attr_t *given) {
    edp_attributes *child = edp_alloc(sizeof *child);
    child->settings = attributes_of(edp_self()->now.thread)->inheritance;
    child->guard_size = EDP_PAGE;
    if (given) {
        int detach_state, inherits;
        struct sched_param parameters;
        pthread_attr_getstacksize(given, &child->stack_size);
        pthread_attr_getguardsize(given, &child->guard_size);
        pthread_attr_getdetachstate(given, &detach_state);
        pthread_attr_getinheritsched(given, &inherits);
        child->is_detached = detach_state == PTHREAD_CREATE_DETACHED;
        if (inherits == PTHREAD_EXPLICIT_SCHED) {
            pthread_attr_getschedpolicy(given, &child->settings.policy);
            pthread_attr_getschedparam(given, &parameters);
            child->settings.priority = parameters.sched_priority;
        }
    }
    child->inheritance = child->settings;
    return child;
}

edp_thread *edp_thread_of(pthread_t handle) {
    edp_thread *thread = edp_thread_at(handle);
    if (!thread) edp_fail("use of something that is not a thread");
    return thread;
}

/* The cells of a thread's object. Only detaching a thread races with joining it. */
enum { JOINER, DETACH_STATE, SETTINGS };

static edp_attributes *open_cells(edp_thread *thread, edp_op op, uint64_t first, uint64_t last) {
    edp_key key = edp_mix(thread->key, (uintptr_t)open_cells);
    edp_object *object = edp_object_find(key);
    if (!object) object = edp_object_add(key, edp_format("attributes of %s", thread->name));
    object->internal = true;
    edp_touch_unobserved(object, op, first, last + 1);
    return attributes_of(thread);
}

edp_attributes *edp_open_for_join(edp_thread *thread) { return open_cells(thread, EDP_UPDATE, JOINER, JOINER); }

edp_attributes *edp_open_for_detach(edp_thread *thread) { return open_cells(thread, EDP_UPDATE, JOINER, DETACH_STATE); }

/* STEP. */
static edp_thread_settings *open_settings(edp_thread *thread, edp_op op) {
    edp_thread_settings *settings = &open_cells(thread, op, SETTINGS, SETTINGS)->settings;
    edp_observe(edp_self(), thread->key, EDP_CHANGES | EDP_UNFINISHED);
    return settings;
}

static void rename_thread(edp_thread *thread, const char *name) {
    set_name(open_settings(thread, EDP_STORE), name);
    if (thread == edp_self()->now.thread) set_name(&thread->attributes->inheritance, name);
    if (thread->task) edp_label_task(thread->task, name);
}

static void copy_name(edp_thread *thread, char *to) {
    edp_thread_settings settings = *open_settings(thread, EDP_LOAD);
    edp_write_bytes(to, settings.name, sizeof settings.name);
}

EDP_INTERCEPT int pthread_setname_np(pthread_t handle, const char *name) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_setname_np)(handle, name);
    name = edp_read_string(name);
    if (strlen(name) >= EDP_THREAD_NAME_SIZE) return ERANGE;
    rename_thread(edp_thread_of(handle), name);
    return 0;
}

EDP_INTERCEPT int pthread_getname_np(pthread_t handle, char *name, size_t size) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_getname_np)(handle, name, size);
    if (size < EDP_THREAD_NAME_SIZE) return ERANGE;
    copy_name(edp_thread_of(handle), name);
    return 0;
}

EDP_INTERCEPT int prctl(int option, ...) {
    unsigned long arguments[4];
    va_list given;
    va_start(given, option);
    for (int i = 0; i < 4; i++) arguments[i] = va_arg(given, unsigned long);
    va_end(given);
    if ((option != PR_SET_NAME && option != PR_GET_NAME) || !EDP_ENTER())
        return EDP_REAL(prctl)(option, arguments[0], arguments[1], arguments[2], arguments[3]);
    if (option == PR_SET_NAME) rename_thread(edp_self()->now.thread, edp_read_string((const char *)arguments[0]));
    else copy_name(edp_self()->now.thread, (char *)arguments[0]);
    return 0;
}

/* Priorities are kept, and change no order. */
static int set_scheduling(edp_thread *thread, const int *new_policy, int priority) {
    edp_thread_settings *settings = open_settings(thread, EDP_UPDATE);
    int policy = new_policy ? *new_policy : settings->policy;
    bool is_real_time = policy == SCHED_FIFO || policy == SCHED_RR;
    if (is_real_time ? priority < 1 || priority > 99 : priority != 0) return EINVAL;
    settings->policy = policy;
    settings->priority = priority;
    if (thread != edp_self()->now.thread) return 0;
    thread->attributes->inheritance.policy = policy;
    thread->attributes->inheritance.priority = priority;
    return 0;
}

EDP_INTERCEPT int pthread_setschedparam(pthread_t handle, int policy, const struct sched_param *parameters) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_setschedparam)(handle, policy, parameters);
    return set_scheduling(edp_thread_of(handle), &policy, EDP_ARGUMENT(parameters)->sched_priority);
}

EDP_INTERCEPT int pthread_setschedprio(pthread_t handle, int priority) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_setschedprio)(handle, priority);
    return set_scheduling(edp_thread_of(handle), NULL, priority);
}

EDP_INTERCEPT int pthread_getschedparam(pthread_t handle, int *policy, struct sched_param *parameters) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_getschedparam)(handle, policy, parameters);
    edp_thread_settings settings = *open_settings(edp_thread_of(handle), EDP_LOAD);
    edp_write_bytes(policy, &settings.policy, sizeof *policy);
    edp_write_bytes(&parameters->sched_priority, &settings.priority, sizeof settings.priority);
    return 0;
}

/* A stack is larger than the thread asked for, and is used from its end. */
static void describe_stack(pthread_attr_t *result, edp_task *task, size_t asked_size) {
    const edp_region *stack = task->now.history ? task->stack : edp_claim_stack(task);
    size_t size = asked_size ? edp_round_up(asked_size, EDP_PAGE) : stack->end - stack->start;
    pthread_attr_setstack(result, (void *)(stack->end - size), size);
}

EDP_INTERCEPT int pthread_getattr_np(pthread_t handle, pthread_attr_t *result) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_getattr_np)(handle, result);
    edp_thread *thread = edp_thread_of(handle);
    const edp_attributes attributes = *open_cells(thread, EDP_LOAD, DETACH_STATE, SETTINGS);
    edp_task *task = thread == edp_self()->now.thread ? edp_self() : thread->task;
    pthread_attr_t found;
    pthread_attr_init(&found);
    if (task) describe_stack(&found, task, task->now.handler ? 0 : attributes.stack_size);
    pthread_attr_setguardsize(&found, attributes.guard_size);
    pthread_attr_setdetachstate(&found, attributes.is_detached ? PTHREAD_CREATE_DETACHED : PTHREAD_CREATE_JOINABLE);
    pthread_attr_setschedpolicy(&found, attributes.settings.policy);
    pthread_attr_setschedparam(&found, &(struct sched_param){attributes.settings.priority});
    edp_write_result(result, &found, sizeof found);
    return 0;
}

EDP_INTERCEPT int pthread_getcpuclockid(pthread_t handle, clockid_t *clock) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_getcpuclockid)(handle, clock);
    edp_write_bytes(clock, &(clockid_t){CLOCK_THREAD_CPUTIME_ID}, sizeof *clock);
    return 0;
}

/* All tasks share one real thread, so every thread has the processors of the process. */
EDP_INTERCEPT int pthread_getaffinity_np(pthread_t handle, size_t size, cpu_set_t *set) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_getaffinity_np)(handle, size, set);
    return EDP_SEEN(&sched_getaffinity)(0, size, set) ? errno : 0;
}

EDP_INTERCEPT int pthread_setaffinity_np(pthread_t handle, size_t size, const cpu_set_t *set) {
    return edp_recording() ? 0 : EDP_REAL(pthread_setaffinity_np)(handle, size, set);
}

EDP_INTERCEPT int sched_setaffinity(pid_t process, size_t size, const cpu_set_t *set) {
    return edp_recording() ? 0 : EDP_REAL(sched_setaffinity)(process, size, set);
}
