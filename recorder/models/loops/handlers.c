/* edpor.h and qthread.h. Outside a recorded run they use the header's own threads. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/heap.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"

#define EDPOR_RECORDER
#pragma GCC visibility push(default)
#include "include/qthread.h"
#pragma GCC visibility pop
#include "include/edpor_threads.h"

/* A qthread's messages must wait until its thread function reaches the loop. */
typedef struct edp_qthread {
    void *(*body)(void *);
    void *argument;
    edp_flag *serves;
    const edp_task *starter, *thread;
    bool serves_at_once; /* its thread takes no step before the loop */
} edp_qthread;

static edp_handler *new_handler(const char *name, bool fifo) {
    edp_handler *handler = edp_handler_new(name, fifo);
    handler->drained_at_exit = true;
    return handler;
}

edpor_handler *edpor_handler_create(const char *name, edpor_order order) {
    if (EDP_ENTER()) return (edpor_handler *)new_handler(name && *name ? name : "handler", order == EDPOR_FIFO);
    edpor_handler *handler = edpor_threads_create();
    edpor_threads_start(handler, edpor_threads_serve, handler);
    return handler;
}

/* Whether the start came before the running task, along its chain of creators. Any other way of knowing
 * would depend on the schedule. */
static bool follows_start(const edp_handler *handler) {
    const edp_qthread *qthread = handler->qthread;
    edp_task *self = edp_self();
    if (!qthread->serves_at_once) return false;
    const edp_task *task = self;
    uint32_t ordinal = UINT32_MAX;
    for (; task && task != qthread->starter; task = task->now.creator) {
        if (task == self && task->now.known_started == handler) return true;
        ordinal = task->ordinal;
    }
    if (!task || ordinal < qthread->thread->ordinal) return false;
    self->now.known_started = handler;
    return true;
}

typedef struct {
    void (*function)(void *);
    void *argument;
    edp_flag *serves;
} early_message;

static void run_early_message(void *argument) {
    const early_message *message = argument;
    edp_wait(message->serves);
    message->function(message->argument);
}

static edpor_message post(edp_handler *handler, void (*function)(void *), void *argument) {
    if (!handler) edp_fail("post to a null handler");
    if (!handler->qthread || follows_start(handler))
        return (edpor_message){edp_post(handler, NULL, function, argument, NULL), 0};
    early_message *message = edp_alloc(sizeof *message);
    *message = (early_message){function, argument, handler->qthread->serves};
    const char *label = edp_describe_function((uintptr_t)function);
    return (edpor_message){edp_post(handler, NULL, run_early_message, message, label), 0};
}

edpor_message edpor_post(edpor_handler *handler, void (*function)(void *), void *argument) {
    return EDP_ENTER() ? post((edp_handler *)handler, function, argument)
                       : edpor_threads_post(handler, function, argument);
}

void edpor_wait(edpor_message message) {
    if (EDP_ENTER()) edp_join(message.owner);
    else edpor_threads_wait(message);
}

void edpor_name_task(const char *name) {
    if (EDP_ENTER()) edp_label(name);
}

void edpor_name_memory(const void *pointer, const char *name) {
    edp_block *block = edp_recording() ? edp_block_at(pointer) : NULL;
    if (block && !block->object) block->name = edp_format("%s", name);
}

void edpor_assume(int condition) {
    if (!condition && EDP_ENTER()) {
        edp_run.assumption_failed = true;
        edp_halt();
    }
    edpor_threads_assume(condition);
}

EDP_INTERCEPT void __VERIFIER_assume(int condition) __attribute__((alias("edpor_assume")));

unsigned edpor_choose(unsigned count) {
    if (!EDP_ENTER()) return 0;
    if (!count) edp_fail("edpor_choose with no option");
    return edp_choose(count);
}

int qthread_create(qthread_t *handle, void *(*body)(void *), void *argument) {
    if (!EDP_ENTER()) {
        *handle = edpor_threads_create();
        (*handle)->body = body;
        (*handle)->body_argument = argument;
        return 0;
    }
    edp_handler *handler = new_handler("qthread", false);
    handler->qthread = edp_alloc(sizeof *handler->qthread);
    *handler->qthread = (edp_qthread){.body = body, .argument = argument, .serves = edp_flag_new("start of a qthread")};
    handler->thread = edp_thread_for(handler->key, handler->name);
    edp_access(handle, sizeof *handle, EDP_WRITE);
    *handle = (qthread_t)handler;
    return 0;
}

static void run_body(void *argument) {
    const edp_handler *handler = argument;
    handler->qthread->body(handler->qthread->argument);
}

void qthread_start(qthread_t handle) {
    if (!EDP_ENTER()) {
        edpor_threads_start(handle, handle->body, handle->body_argument);
        return;
    }
    edp_handler *handler = (edp_handler *)handle;
    edp_qthread *qthread = handler->qthread;
    if (!qthread || qthread->thread) edp_fail("qthread_start of a handler that runs already");
    edp_task *thread = edp_spawn_thread(run_body, handler, (uintptr_t)qthread->body, 0);
    thread->now.thread = handler->thread;
    qthread->starter = edp_self();
    qthread->thread = thread;
    edp_run_to_first_step(thread);
    qthread->serves_at_once = thread->now.target == qthread;
}

/* The thread ends as a task, but its stack and storage live on. */
int qthread_exec(void) {
    if (!EDP_ENTER()) {
        edpor_threads_serve(edpor_threads_own);
        return 0;
    }
    edp_task *self = edp_self();
    if (self->now.function != run_body) edp_fail("qthread_exec outside the thread of a qthread");
    edp_qthread *qthread = ((edp_handler *)self->now.argument)->qthread;
    self->now.target = qthread;
    edp_signal(qthread->serves);
    edp_stop(EDP_END, NULL, EDP_NONE);
}

void qthread_post_event(qthread_t handle, void (*function)(void *), void *argument) {
    if (EDP_ENTER()) post((edp_handler *)handle, function, argument);
    else edpor_threads_post(handle, function, argument);
}
