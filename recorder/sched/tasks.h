/* Tasks, handlers and what they wait for.
 *
 * The structures here outlast a run, so that each keeps its number in the trace. Their fields under
 * "this run" are set afresh when a run first meets them. */
#ifndef EDP_TASKS_H
#define EDP_TASKS_H

#include "base/storage.h"
#include "trace/trace.h"

typedef struct edp_task edp_task;
typedef struct edp_handler edp_handler;
typedef struct edp_queue edp_queue;
typedef struct edp_flag edp_flag;
typedef struct edp_mutex edp_mutex;
typedef struct edp_object edp_object;
typedef struct edp_region edp_region;
typedef struct edp_history edp_history;

typedef struct {
    edp_task *first, *last;
} edp_task_list;

/* Something to call when a thread or the process ends. */
typedef struct edp_cleanup {
    void (*function)(void *);
    void *argument;
    uint64_t number; /* a later one has a higher */
    bool has_run;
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
    void (*destroy_specifics)(struct edp_thread *);
    struct edp_attributes *attributes;
    void (*abandon_mutexes)(void);
    bool has_ended;
    edp_cleanup *destructors;
    void *result;
    char *read_room; /* see models/libc/streams.c */
    size_t read_room_size;
    edp_mutex *processor; /* see interrupts.h */
    struct edp_thread_signals *signals;
    bool uses_signals;
    struct edp_poll *poll; /* see models/rust/workers.c */
    struct edp_twin *twin; /* see inputs/threads.h */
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
    edp_task *sleeper; /* it has given way until this is signalled, or its timeout comes */
    uint64_t time;
    edp_task_list parked;
};

struct edp_mutex {
    uint32_t id;
    uint64_t run;
    /* this run */
    edp_task *holder;
    uint32_t depth;
    uint64_t time;
    edp_task_list parked;
};

typedef enum {
    EDP_ABLE,    /* it can take its next step */
    EDP_POSTED,  /* a message that has not begun */
    EDP_WAITING, /* its next step is a lock, join or wait: `next_op` on `target` */
    EDP_ENDING,  /* its next step, `next_op`, is its last, and the scheduler takes it */
    EDP_SPINNING,
    EDP_STOPPED,
    EDP_ENDED
} edp_progress;

/* The access that a compiler's hook has made the event for. It counts only until the next event. */
typedef struct {
    uintptr_t start, end;
    size_t bytes_left;
    bool writes;
    bool is_awaited; /* the instruction is sure to follow, and has not yet */
    const edp_event *next_event;
} edp_announcement;

/* The place and all registers of code that a probe has interrupted. */
typedef struct {
    struct {
        const void *bytes;
        size_t size;
    } parts[3];
} edp_machine_state;

enum { EDP_MOST_C_LIBRARY_LOCKS = 4 };

struct edp_task {
    uint32_t id, own_id, ordinal; /* the first two differ only within a turn */
    edp_key key; /* of its path from main */
    const char *name;
    edp_key label;
    edp_region *stack;
    EDP_VECTOR(edp_task *) children;
    struct { /* this run */
        edp_progress progress;
        edp_op next_op;
        void *target;
        /* For the policy: what its latest access or wait is on, and its rank. */
        uintptr_t subject;
        uint64_t priority;
        uint32_t last_site;
        uint64_t steps; /* before its present turn */
        bool waits_for_change;
        bool queued, gives_way, awaited_at_exit, used_own_stack, halted_in_spin;
        void *saved_stack_pointer;
        uintptr_t at, stack_top;
        uint64_t operands;       /* a hash of those of its latest atomic operation */
        uint32_t entries, entry; /* how often code has entered the runtime, and which of those it is in */
        uintptr_t stack_pointer; /* the program's, at the site `at` */
        edp_announcement announced;
        const edp_machine_state *machine_state; /* while a probe runs */
        uint32_t hidden, c_library_locks_held, c_library_rwlocks_held;
        int *c_library_locks[EDP_MOST_C_LIBRARY_LOCKS];
        uint64_t time, wakes_at;
        uint64_t delay_at, delay_until; /* see edp_delay */
        bool is_held;
        uint64_t timeout_length, armed_until, gives_up_at; /* of a timed wait; the last two are 0 without a watchdog */
        bool gives_up, has_timed_out, has_slept, was_spurious, swap_fails;
        uint8_t still_readings;  /* of the clock, that do not move it on */
        struct edp_waiter *spare_waiter;
        edp_flag *resumes_after; /* its next step is a wait for this, which the scheduler takes */
        edp_history *history;
        edp_thread *thread;
        edp_handler *handler;
        edp_queue *line;
        edp_task *creator, *first_joined, *next_joined, *next_listed, *next_in_line, *next_created;
        edp_task_list parked;
        void (*function)(void *);
        void *argument;
        size_t stack_size;
        uint64_t float_controls; /* with which it starts, unless 0 */
        edp_region *chunks[2];
        uint32_t made, blocks[2], chunks_used[2], locks_held, clock_reads;
        const edp_mutex *last_lock;
        const struct edp_known_frames *known_frames;
        edp_cleanup *exit_handlers;
        struct edp_robust_hold *robust_holds;
        uint32_t wait_table_calls; /* see models/cxx/waits.c */
        bool waits_briefly;        /* for a task that is itself in no wait; see models/rust/workers.c */
        struct edp_round *round;   /* see models/rust/loops.c */
        uint32_t upkeep_depth;
        uint64_t created_at;       /* the length of the trace */
        const edp_handler *known_started;
        /* skips.h and memory/shadow.h */
        uint32_t events_before_skip;
        uint64_t row_ends_at, first_moment, joined_at, lease;
        const edp_task *joiner;
        /* turns.h. A turn has only `carrier`, the thread that runs it. */
        edp_handler *loop;
        edp_task *turn, *carrier;
        bool has_adapter;
        /* For the loops' models. */
        struct edp_callback *callback;
        const void *waited_on;
        uint64_t waited_at_step;
        /* interrupts.h */
        edp_mutex *processor, *held_processor;
        unsigned kernel_depth;
        /* For the layer of the kernel. */
        struct edp_poller *poller;
        uint64_t lateness, last_known_deadline, last_reading;
        struct edp_past_wait *past_wait; /* until the next reading of the clock */
        uint32_t unseen_timers, idle_beats, waits;
        struct edp_timer_count *timer_count; /* see memory/deadlines.h */
        uint32_t threads_made, birth_order; /* the latter among its creator's threads */
        bool is_pthread, is_asleep, expects_outside, has_signals, is_signal_handler;
    } now;
};

/* A task is in at most one list. */
static inline void edp_append_task(edp_task_list *list, edp_task *task) {
    task->now.next_listed = NULL;
    *(list->first ? &list->last->now.next_listed : &list->first) = task;
    list->last = task;
}

static inline edp_task *edp_take_first_task(edp_task_list *list) {
    edp_task *task = list->first;
    if (task) list->first = task->now.next_listed;
    return task;
}

/* Names are made unique and stable from the creating task. With `fifo`, messages posted to no queue
 * keep their order. Messages share one thread identity and thread-local storage: the handler's own. */
edp_handler *edp_handler_new(const char *name, bool fifo);

/* Messages that begin from now on have the caller's pthread_self and thread-local storage. */
void edp_handler_adopt(edp_handler *handler);

/* A first-in-first-out queue of a handler. */
edp_queue *edp_queue_new(edp_handler *handler, const char *name);

/* STEP. `queue` may be NULL. Without a `label`, the task is called after its function. */
edp_task *edp_post(edp_handler *handler, edp_queue *queue, void (*function)(void *), void *argument, const char *label);
edp_task *edp_spawn(void (*function)(void *), void *argument, const char *label);
void edp_join(edp_task *task);

/* Whether the running task has joined all others, itself or through threads that it has joined. */
bool edp_is_alone(void);

/* Renames the running task for people. */
void edp_label(const char *label);

void edp_create_main(void (*function)(void *));
edp_task *edp_spawn_thread(void (*function)(void *), void *argument, uintptr_t named_after, size_t stack_size);
edp_thread *edp_next_thread(const edp_task *creator);
/* Right after edp_step: the running thread's next turn. */
edp_task *edp_add_turn(edp_handler *loop, const char *label);
void edp_label_task(edp_task *task, const char *label);
void edp_task_begin(edp_task *task);
void edp_task_main(edp_task *task);
void edp_task_end(edp_task *task);
edp_key edp_new_key(edp_task *task);
const char *edp_new_name(const edp_task *task, const char *name);

#endif
