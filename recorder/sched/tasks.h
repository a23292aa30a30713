/* Tasks, what they wait for, and the state of the run.
 *
 * The structures here outlast a run, so that each keeps its number in the trace. Their fields under
 * "this run" are set afresh when a run first meets them. */
#ifndef EDP_TASKS_H
#define EDP_TASKS_H

#include "trace/trace.h"

typedef struct edp_region edp_region;
typedef struct edp_history edp_history;

typedef struct {
    edp_task *first, *last;
} edp_task_list;

/* Something to call when a thread or the process ends. */
typedef struct edp_cleanup {
    void (*function)(void *);
    void *argument;
    uint64_t time;
    struct edp_cleanup *older;
} edp_cleanup;

/* A pthread_t with its thread-local storage. A handler's messages share one. */
typedef struct edp_thread {
    edp_key key;
    const char *name;
    uintptr_t pointer;
    const void *fresh_storage;
    /* this run */
    edp_task *task;
    struct edp_specific *specifics;
    edp_cleanup *destructors;
    void *result;
} edp_thread;

struct edp_queue {
    uint32_t id;
    edp_key key;
    /* this run */
    edp_task *first, *last;
};

struct edp_handler {
    uint32_t id;
    edp_key key;
    const char *name;
    /* this run */
    bool fifo;
    edp_queue mailbox;
    edp_task *running;
    edp_task_list parked;
    edp_thread *thread;
    bool drained_at_exit; /* main waits for its messages */
    struct edp_qthread *qthread;
};

struct edp_flag {
    uint32_t id;
    /* this run */
    bool signalled;
    uint64_t time;
    edp_task_list parked;
};

typedef struct {
    uint32_t id;
    uint64_t run;
    /* this run */
    edp_task *holder;
    uint32_t depth;
    uint64_t time;
    edp_task_list parked;
} edp_mutex;

typedef enum {
    EDP_ABLE,    /* it can take its next step */
    EDP_POSTED,  /* a message that has not begun */
    EDP_WAITING, /* its next step is a lock, join or wait: `next_op` on `target` */
    EDP_ENDING,  /* its next step, `next_op`, is its last, and the scheduler takes it */
    EDP_SPINNING,
    EDP_STOPPED,
    EDP_ENDED
} edp_progress;

struct edp_task {
    uint32_t id, ordinal;
    edp_key key; /* of its path from main */
    const char *name;
    edp_key label;
    edp_region *stack;
    EDP_VECTOR(edp_task *) children;
    struct { /* this run */
        edp_progress progress;
        edp_op next_op;
        void *target;
        uint32_t last_site;
        bool queued, gives_way, is_joined, awaited_at_exit, used_own_stack, halted_in_spin;
        void *saved_stack_pointer;
        uintptr_t at, stack_top;
        uint64_t time, wakes_at;
        edp_history *history;
        edp_thread *thread;
        edp_handler *handler;
        edp_queue *line;
        edp_task *creator, *first_joined, *next_joined, *next_listed, *next_in_line, *next_created;
        edp_task_list parked;
        void (*function)(void *);
        void *argument;
        size_t stack_size;
        edp_region *chunks[2];
        uint32_t made, blocks[2], chunks_used[2], locks_held, clock_reads;
        edp_cleanup *exit_handlers;
        const edp_handler *known_started;
    } now;
};

/* It lies in the snapshot, so each run starts with zeros. */
extern struct edp_run {
    edp_task *recording; /* the running task, unless it is paused */
    uint64_t budget;     /* steps that it may take before it asks the scheduler */
    bool concurrent;     /* main has created a task; until then accesses need no events */
    bool timed;          /* some clock has moved */
    struct {             /* a plain write that happens after its hook has returned */
        const volatile void *address;
        size_t size;
        edp_event *event;
    } unsettled;
    edp_task *running, *main, *newest;
    unsigned pauses;
    edp_outcome outcome;
    bool halted, exited, main_returned, probing;
    int exit_status;
} edp_run;

extern struct edp_process {
    uint64_t run; /* counts from 1 */
    bool linked, debugged, spoiled, has_hooks, has_real_threads;
    uint64_t max_steps, loop_bound;
} edp_process;

/* Set in the storage of the threads that the scheduler runs. */
extern __thread bool edp_controlled __attribute__((tls_model("local-exec")));

static inline edp_task *edp_recording(void) {
    edp_task *task = edp_run.recording;
    return task && edp_controlled ? task : NULL;
}

/* Opens an interceptor: false if the real function should run, and else the caller becomes the site. */
#define EDP_ENTER() (edp_recording() && (edp_run.recording->now.at = EDP_CALLER, true))

/* context.c */
void edp_contexts_start(void);
edp_thread *edp_main_thread(void);
edp_thread *edp_thread_find(edp_key key);
/* With its storage as new. */
edp_thread *edp_thread_for(edp_key key, const char *name);
edp_thread *edp_thread_at(uintptr_t pointer);
void edp_context_enter(edp_task *task);
void edp_yield(void);

/* tasks.c */
void edp_create_main(void (*function)(void *));
edp_task *edp_spawn_thread(void (*function)(void *), void *argument, uintptr_t named_after, size_t stack_size);
edp_thread *edp_next_thread(const edp_task *creator);
void edp_label_task(edp_task *task, const char *label);
void edp_task_begin(edp_task *task);
void edp_task_main(edp_task *task);
void edp_task_end(edp_task *task);
edp_key edp_new_key(edp_task *task);
const char *edp_new_name(const edp_task *task, const char *name);

/* scheduler.c */
void edp_schedule_run(void);
void edp_make_ready(edp_task *task);
void edp_wake_one(edp_task_list *parked);
void edp_wake_all(edp_task_list *parked);
void edp_step_when_able(edp_op op, void *target);
uint32_t edp_target_id(const edp_task *task);
void edp_run_to_first_step(edp_task *task);
void edp_give_way_until(uint64_t time);
void edp_use_seed(uint64_t seed);

/* endings.c */
EDP_NORETURN void edp_stop(edp_op op, const char *text, uint32_t site);
EDP_NORETURN void edp_stop_at_limit(const char *reason);
void edp_take_last_step(edp_task *task);
void edp_close_run(void);

/* exits.c */
void edp_run_thread(edp_task *task);
void edp_at_thread_exit(void (*function)(void *), void *argument);
void edp_at_exit(void (*function)(void *), void *argument);
EDP_NORETURN void edp_exit_with(int status, bool run_handlers);

/* intercept/keys.c */
void edp_destroy_specifics(edp_thread *thread);

/* sync.c */
edp_mutex *edp_mutex_at(const void *address);
void edp_lock(edp_mutex *mutex);
bool edp_trylock(edp_mutex *mutex);
void edp_unlock(edp_mutex *mutex);
edp_flag *edp_flag_for(const edp_object *object);

/* sites.c */
uint32_t edp_site(const edp_task *task);
/* From the frame with this return address on, or from the one that a signal has interrupted. */
enum { EDP_INTERRUPTED = 1 };
uint32_t edp_site_from_backtrace(uintptr_t innermost);
const char *edp_site_text(uint32_t site);

/* memory.c */
void edp_settle_write(void);

static inline void edp_settle(void) {
    if (edp_run.unsettled.address) edp_settle_write();
}

/* Returns when the running task may take a step that cannot block. */
static inline void edp_step(void) {
    edp_settle();
    if (EDP_UNLIKELY(!edp_run.budget)) edp_yield();
    edp_run.budget--;
}

static inline edp_event *edp_emit(const edp_task *task, edp_op op, uint32_t target) {
    return edp_record(op, task->id, target, edp_site(task));
}

static inline void edp_catch_up(edp_task *task, uint64_t time) {
    if (time > task->now.time) task->now.time = time;
}

#endif
