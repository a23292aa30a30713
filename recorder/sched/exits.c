/* What runs when a thread or the program ends. */
#include "sched/exits.h"
#include "base/list.h"
#include "base/system.h"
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

/* Those of all tasks. */
static struct list registered;

static edp_cleanup *push(edp_cleanup **list, void (*function)(void *), void *argument) {
    static uint64_t count;
    edp_cleanup *cleanup = edp_alloc(sizeof *cleanup);
    *cleanup = (edp_cleanup){function, argument, ++count, false, *list};
    return *list = cleanup;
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

static void merge(edp_cleanup **into, edp_cleanup *from) {
    while (from) {
        edp_cleanup *cleanup = from;
        from = cleanup->older;
        while (*into && (*into)->number > cleanup->number) into = &(*into)->older;
        cleanup->older = *into;
        *into = cleanup;
    }
}

/* The list's first cell is for main's exit, and its second for the order of the entries. */
enum { PUBLISHED_CELLS = 1, CELLS = 2 };

/* Entries race with each other. Those of main, and of a message that it waits for, do not race with main's exit. */
void edp_at_exit(void (*function)(void *), void *argument) {
    edp_task *self = edp_run.running;
    bool is_awaited = self == edp_run.main || (self->now.handler && self->now.handler->drained_at_exit);
    edp_touch_range(exit_list(), EDP_UPDATE, is_awaited ? PUBLISHED_CELLS : 0, CELLS);
    edp_cleanup *entry = NULL;
    list_push(&registered, push(is_awaited ? &self->now.exit_handlers : &entry, function, argument));
    merge(&published, entry);
}

/* If two tasks exit at once, each handler runs in the one that gets to it first, as in the C library. */
static void run_once(edp_cleanup *handler) {
    if (handler->has_run) return;
    handler->has_run = true;
    handler->function(handler->argument);
}

/* As in the C library, a handler that is registered meanwhile runs next. */
static void run_exit_handlers(edp_task *main_task) {
    for (;;) {
        edp_touch_range(exit_list(), EDP_LOAD, 0, PUBLISHED_CELLS);
        merge(&main_task->now.exit_handlers, published);
        published = NULL;
        edp_cleanup *newest = main_task->now.exit_handlers;
        if (!newest) return;
        main_task->now.exit_handlers = newest->older;
        run_once(newest);
    }
}

/* The same for a task other than main, which may find the entries of any task. */
static void run_all_exit_handlers(void) {
    for (;;) {
        edp_touch(exit_list(), EDP_UPDATE);
        edp_cleanup *newest = NULL;
        EACH(edp_cleanup, each, registered) {
            if (!each->has_run) newest = each;
        }
        if (!newest) return;
        run_once(newest);
    }
}

static bool has_destructor_functions(void) { return __fini_array_end - __fini_array_start > 1; }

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

static void exit_after_last_thread(void *unused);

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
    if (task == edp_run.main) edp_spawn(exit_after_last_thread, NULL, "the exit");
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
static void collect_exit_handlers(edp_task *root, bool drains) {
    known_task first = {root, NULL}, *last = &first;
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

/* Call it right after an event of the list. */
static void run_destructor_functions(void) {
    static bool have_run;
    if (have_run) return;
    have_run = true;
    for (void (*const *after)(void) = __fini_array_end; after > __fini_array_start; after--)
        if ((uintptr_t)after != (uintptr_t)after_start_file) after[-1]();
}

static const edp_module *skipped_library;

void edp_skip_exit_handlers_of(const edp_module *library) { skipped_library = library; }

static void mention_skipped_handlers(void) {
    for (const edp_task *task = edp_run.main; skipped_library && task; task = task->now.next_created) {
        if (task == edp_run.running || !task->now.is_pthread || task->now.progress == EDP_ENDED) continue;
        edp_caveat(edp_format("A thread outlives the exit, but the static destructors of %s do not run, since the "
                              "wrappers did not build it.", skipped_library->name));
        return;
    }
}

static void exit_in_main(edp_task *task) {
    static bool is_exiting;
    if (!is_exiting) collect_exit_handlers(task, task->now.exit_handlers || has_destructor_functions());
    is_exiting = true;
    run_all(&task->now.thread->destructors);
    run_exit_handlers(task);
    run_destructor_functions();
    edp_run.main_returned = true;
}

/* It looks first, so that two exits with nothing to run do not conflict. */
static void exit_in_other_task(edp_task *task) {
    run_all(&task->now.thread->destructors);
    edp_touch(exit_list(), EDP_LOAD);
    if (!registered.count && !has_destructor_functions()) return;
    if (!task->now.handler) collect_exit_handlers(task, true);
    run_all_exit_handlers();
    run_destructor_functions();
}

/* When main has called pthread_exit, the last thread to end runs the handlers. This task stands for that thread. */
static void exit_after_last_thread(void *unused) {
    (void)unused;
    struct list awaited = {0};
    list_push(&awaited, edp_run.main);
    for (size_t at = 0; at < awaited.count; at++) {
        edp_task *task = awaited.items[at];
        if (!task->now.carrier) edp_join(task);
        for (size_t i = 0; i < task->children.count; i++) {
            edp_task *child = task->children.items[i];
            bool is_drained = child->now.handler && child->now.handler->drained_at_exit;
            if (child->now.is_pthread || child->now.carrier || is_drained) list_push(&awaited, child);
        }
    }
    run_all_exit_handlers();
    run_destructor_functions();
}

void edp_exit_with(int status, bool run_handlers) {
    edp_task *task = edp_run.running;
    uintptr_t at = task->now.at;
    if (status & 0xFF && !(edp_inputs && edp_inputs->was_ended(false, status & 0xFF))) {
        edp_run.exit_status = status & 0xFF;
        if (at) edp_fail("exit with status %d", status);
        edp_stop(EDP_FAIL, edp_format("main returned %d", status), EDP_NONE);
    }
    if (run_handlers) mention_skipped_handlers();
    if (run_handlers) (task == edp_run.main ? exit_in_main : exit_in_other_task)(task);
    task->now.at = at;
    edp_exit();
}
