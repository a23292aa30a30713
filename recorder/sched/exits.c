/* What runs when a thread or the program ends. */
#include "sched/exits.h"
#include "base/system.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "trace/modules.h"

/* Asks for the variant of pthread_cleanup_push that does not rely on the frames above it. */
#undef __EXCEPTIONS
#include <pthread.h>
#include <setjmp.h>

extern void (*const __fini_array_start[])(void), (*const __fini_array_end[])(void);

/* The exit handlers of tasks that main does not wait for. */
static edp_cleanup *published;

static void push(edp_cleanup **list, void (*function)(void *), void *argument) {
    edp_cleanup *cleanup = edp_alloc(sizeof *cleanup);
    *cleanup = (edp_cleanup){function, argument, edp_now(), edp_run.running->key, *list};
    *list = cleanup;
}

static void run_all(edp_cleanup **list) {
    while (*list) {
        const edp_cleanup *cleanup = *list;
        *list = cleanup->older;
        cleanup->function(cleanup->argument);
    }
}

void edp_at_thread_exit(void (*function)(void *), void *argument) {
    push(&edp_run.running->now.thread->destructors, function, argument);
}

static edp_object *exit_list(void) { return edp_object_named("exit handlers"); }

static bool is_newer(const edp_cleanup *one, const edp_cleanup *other) {
    return one->time != other->time ? one->time > other->time : one->owner >= other->owner;
}

static void merge(edp_cleanup **into, edp_cleanup *from) {
    while (from) {
        edp_cleanup *cleanup = from;
        from = cleanup->older;
        while (*into && is_newer(*into, cleanup)) into = &(*into)->older;
        cleanup->older = *into;
        *into = cleanup;
    }
}

/* The clock orders the entries of different tasks. Main, and a message that it waits for, keep theirs without events.
 * Any other task's entry races with main's exit, though with no other entry. */
void edp_at_exit(void (*function)(void *), void *argument) {
    edp_task *self = edp_run.running;
    if (edp_run.concurrent) edp_advance_to(edp_now() + 1);
    if (self == edp_run.main || (self->now.handler && self->now.handler->drained_at_exit)) {
        push(&self->now.exit_handlers, function, argument);
        return;
    }
    edp_touch_range(exit_list(), EDP_STORE, self->key >> 24, (self->key >> 24) + 1);
    edp_cleanup *entry = NULL;
    push(&entry, function, argument);
    merge(&published, entry);
}

/* As in the C library, a handler that is registered meanwhile runs next. */
static void run_exit_handlers(edp_task *main_task) {
    for (;;) {
        edp_touch(exit_list(), EDP_LOAD);
        merge(&main_task->now.exit_handlers, published);
        published = NULL;
        const edp_cleanup *newest = main_task->now.exit_handlers;
        if (!newest) return;
        main_task->now.exit_handlers = newest->older;
        newest->function(newest->argument);
    }
}

static edp_object *storage_of(const edp_thread *thread) {
    edp_key key = edp_mix(thread->key, (uintptr_t)storage_of);
    edp_object *object = edp_object_find(key);
    if (!object) object = edp_object_add(key, edp_format("thread-local storage of %s", thread->name));
    object->internal = true;
    return object;
}

void edp_visit_storage(const edp_thread *thread) {
    edp_touch_unobserved(storage_of(thread), EDP_LOAD, 0, UINT64_MAX);
    if (thread->has_ended) edp_fail("use of a thread-local variable of a thread that has ended");
}

/* edp_controlled and the one of edpor_threads.h. */
enum { RUNTIME_STORAGE = 2 * sizeof(void *) };

/* The runtime's own thread-local variables do not count. Main's storage lasts as long as the process. */
static void release_storage(edp_task *task) {
    if (task == edp_run.main || edp_own_storage_size() <= RUNTIME_STORAGE) return;
    edp_touch(storage_of(task->now.thread), EDP_STORE);
    task->now.thread->has_ended = true;
}

/* pthread_exit unwinds to here. */
void edp_run_thread(edp_task *task) {
    union {
        __pthread_unwind_buf_t registered;
        sigjmp_buf jump;
    } landing;
    if (!sigsetjmp(landing.jump, 0)) {
        __pthread_register_cancel(&landing.registered);
        task->now.function(task->now.argument);
    }
    __pthread_unregister_cancel(&landing.registered);
    task->now.at = 0;
    run_all(&task->now.thread->destructors);
    if (task->now.thread->destroy_specifics) task->now.thread->destroy_specifics(task->now.thread);
    if (task->now.thread->abandon_mutexes) task->now.thread->abandon_mutexes();
    release_storage(task);
}

typedef struct known_task {
    edp_task *task;
    struct known_task *next;
} known_task;

static known_task *add_known(known_task *last, edp_task *task) {
    task->now.awaited_at_exit = true;
    last->next = edp_alloc(sizeof *last);
    last->next->task = task;
    return last->next;
}

/* Main may look only at tasks that have ended before it in every run of this class: those that were joined,
 * and the messages of edpor.h, which it joins now so that no destructor runs under them. */
static void collect_exit_handlers(edp_task *root) {
    known_task first = {root, NULL}, *last = &first;
    bool drains = root->now.exit_handlers || __fini_array_end - __fini_array_start > 1;
    for (const known_task *known = &first; known; known = known->next) {
        edp_task *task = known->task;
        if (task->now.handler) edp_join(task);
        if (task != root) merge(&root->now.exit_handlers, task->now.exit_handlers);
        for (edp_task *joined = task->now.first_joined; joined; joined = joined->now.next_joined)
            if (!joined->now.awaited_at_exit && joined != root) last = add_known(last, joined);
        for (size_t i = 0; drains && i < task->children.count; i++) {
            edp_task *child = task->children.items[i];
            if (child->now.carrier || (child->now.handler && child->now.handler->drained_at_exit))
                last = add_known(last, child);
        }
    }
}

/* The runtime is linked right after the compiler's start file. That file's entry is only for the handlers that the
 * C library holds, and would add events to every run. */
__asm__(".pushsection .fini_array, \"aw\"\n.balign 8\nafter_start_file:\n.popsection");
extern void (*const after_start_file[])(void) __attribute__((visibility("hidden")));

static void run_destructor_functions(void) {
    for (void (*const *after)(void) = __fini_array_end; after > __fini_array_start; after--)
        if ((uintptr_t)after != (uintptr_t)after_start_file) after[-1]();
}

void edp_exit_with(int status, bool run_handlers) {
    edp_task *task = edp_run.running;
    uintptr_t at = task->now.at;
    if (status & 0xFF && !(edp_inputs && edp_inputs->was_ended(false, status & 0xFF))) {
        edp_run.exit_status = status & 0xFF;
        if (at) edp_fail("exit with status %d", status);
        edp_stop(EDP_FAIL, edp_format("main returned %d", status), EDP_NONE);
    }
    static bool is_exiting;
    if (run_handlers && task == edp_run.main && !is_exiting) {
        is_exiting = true;
        collect_exit_handlers(task);
        run_all(&task->now.thread->destructors);
        run_exit_handlers(task);
        run_destructor_functions();
        edp_run.main_returned = true;
    }
    if (run_handlers && task != edp_run.main)
        edp_caveat("Exit handlers and static destructors do not run when a task other than main calls exit.");
    task->now.at = at;
    edp_exit();
}
