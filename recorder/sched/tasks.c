/* Creates tasks, handlers and queues, and gives each a key and a name that depend only on its creator. */
#include "sched/tasks.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/context.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/frame_pointers.h"
#include "sched/history.h"
#include "sched/interrupts.h"
#include "sched/regions.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/skips.h"
#include "sched/turns.h"
#include "trace/modules.h"

#include <inttypes.h>
#include <string.h>

enum { LONGEST_PATH = 40 };

static EDP_KEPT edp_table tasks, handlers, queues, name_uses;

edp_key edp_new_key(edp_task *task) { return edp_mix(~task->key, ++task->now.made); }

const char *edp_new_name(const edp_task *task, const char *name) {
    return edp_format("%s (%s#%u)", name, task->name, task->now.made);
}

/* A chain of posts can be long, so a long path gives way to its hash. */
static const char *path_name(const edp_task *creator, uint32_t ordinal, edp_key key) {
    if (!creator) return "main";
    if (strlen(creator->name) > LONGEST_PATH) return edp_keep_text(edp_format("task-%" PRIx64, key >> 8));
    return edp_keep_text(edp_format("%s.%u", creator->name, ordinal));
}

/* A task keeps its number while it has the same place and the same code. */
static edp_task *find_task(edp_task *creator, const edp_handler *handler, const edp_queue *queue, const char *label,
                           uintptr_t function) {
    uint32_t ordinal = creator ? (uint32_t)creator->children.count + 1 : 0;
    uint32_t handler_id = handler ? handler->id : EDP_NONE, queue_id = queue ? queue->id : EDP_NONE;
    edp_key key = edp_mix(creator ? creator->key : 1, ordinal);
    edp_key variant = edp_mix(key, (uint64_t)handler_id << 32 | queue_id);
    variant = label ? edp_mix_text(variant, label) : edp_mix(variant, function);
    edp_task *task = edp_find(&tasks, variant);
    if (task) return task;
    task = edp_insert(&tasks, variant, edp_keep(sizeof *task));
    *task = (edp_task){.ordinal = ordinal, .key = key, .name = path_name(creator, ordinal, key)};
    task->id = task->own_id = edp_define(EDP_DEFINE_TASK, "iis", handler_id, queue_id, task->name);
    if (creator) edp_define(EDP_DEFINE_LABEL, "is", task->id, label ? label : edp_describe_function(function));
    return task;
}

/* The task that the trace shows as the creator of what this one creates. */
static edp_task *parent_for(const edp_task *task) { return task->now.turn ? task->now.turn : (edp_task *)task; }

static void reset(edp_task *task) {
    memset(&task->now, 0, sizeof task->now);
    task->children.count = 0;
    EDP_JOINS_RUN(task);
    EDP_VECTOR_JOINS_RUN(task->children);
}

static void enter_run(edp_task *task, edp_task *creator, void (*function)(void *), void *argument) {
    reset(task);
    task->id = task->own_id;
    task->now.function = function;
    task->now.argument = argument;
    if (creator) {
        task->now.creator = creator;
        task->now.created_at = edp_trace_length();
        task->now.time = creator->now.time;
        edp_start_apart(task, creator);
        task->now.known_started = creator->now.known_started;
        *EDP_PUSH(parent_for(creator)->children) = task;
        edp_run.newest->now.next_created = task;
        edp_run.concurrent = true;
        edp_share_frames(creator, (uintptr_t)argument);
        edp_inherit_frame_pointers(task, creator);
        edp_break_loop(creator);
    }
    edp_run.newest = task;
    edp_make_ready(task);
}

void edp_create_main(void (*function)(void *)) {
    edp_task *task = edp_run.main = find_task(NULL, NULL, NULL, NULL, 0);
    enter_run(task, NULL, function, NULL);
    task->now.thread = edp_main_thread();
    task->now.thread->task = task;
    task->now.stack_size = edp_main_stack_size();
}

edp_thread *edp_next_thread(const edp_task *creator) {
    creator = parent_for(creator);
    uint32_t ordinal = (uint32_t)creator->children.count + 1;
    edp_key key = edp_mix(creator->key, ordinal);
    edp_thread *thread = edp_thread_find(key);
    return thread ? thread : edp_thread_for(key, path_name(creator, ordinal, key));
}

static edp_task *spawn(void (*function)(void *), void *argument, const char *label, uintptr_t named_after) {
    edp_step();
    edp_task *self = edp_run.running, *task = find_task(parent_for(self), NULL, NULL, label, named_after);
    enter_run(task, self, function, argument);
    task->now.birth_order = ++self->now.threads_made;
    task->now.thread = edp_thread_for(task->key, task->name);
    task->now.thread->task = task;
    edp_emit(self, EDP_SPAWN, task->id);
    return task;
}

edp_task *edp_spawn(void (*function)(void *), void *argument, const char *label) {
    return spawn(function, argument, label, (uintptr_t)function);
}

edp_task *edp_spawn_thread(void (*function)(void *), void *argument, uintptr_t named_after, size_t stack_size) {
    /* Every std::thread starts in the same function of the C++ library. */
    bool anonymous = edp_is_system_code(named_after);
    const char *label = anonymous ? edp_format("thread from %s", edp_here()) : NULL;
    edp_task *task = spawn(function, argument, label, named_after);
    task->now.stack_size = stack_size;
    task->now.float_controls = edp_float_controls();
    return task;
}

edp_task *edp_post(edp_handler *handler, edp_queue *queue, void (*function)(void *), void *argument,
                   const char *label) {
    edp_step();
    edp_task *self = edp_run.running, *task = find_task(parent_for(self), handler, queue, label, (uintptr_t)function);
    enter_run(task, self, function, argument);
    edp_queue *line = queue ? queue : handler->fifo ? &handler->mailbox : NULL;
    task->now.progress = EDP_POSTED;
    task->now.handler = handler;
    task->now.line = line;
    if (line) {
        *(line->first ? &line->last->now.next_in_line : &line->first) = task;
        line->last = task;
    }
    edp_emit(self, EDP_POST, task->id);
    return task;
}

edp_task *edp_add_turn(edp_handler *loop, const char *label) {
    edp_task *self = edp_run.running, *turn = find_task(self, loop, NULL, label, 0);
    reset(turn);
    turn->now.carrier = self;
    edp_start_apart(turn, self);
    edp_run.concurrent = true;
    return *EDP_PUSH(self->children) = turn;
}

void edp_join(edp_task *task) {
    edp_task *self = edp_run.running;
    edp_step_when_able(EDP_JOIN, task);
    edp_catch_up(self, task->now.time);
    edp_emit(self, EDP_JOIN, task->own_id);
    task->now.joiner = self;
    task->now.joined_at = edp_moment();
}

static size_t count_with_joined(const edp_task *task) {
    size_t count = 1;
    for (const edp_task *joined = task->now.first_joined; joined; joined = joined->now.next_joined)
        count += count_with_joined(joined);
    return count;
}

bool edp_is_alone(void) {
    size_t count = 0;
    for (const edp_task *task = edp_run.main; task; task = task->now.next_created) count++;
    return count == count_with_joined(edp_run.running);
}

void edp_task_begin(edp_task *task) {
    edp_handler *handler = task->now.handler;
    edp_queue *line = task->now.line;
    if (!handler->thread) handler->thread = edp_thread_for(handler->key, handler->name);
    handler->running = task;
    task->now.thread = handler->thread;
    task->now.processor = handler->thread->processor;
    task->now.progress = EDP_ABLE;
    if (line && (line->first = task->now.next_in_line)) edp_make_ready(line->first);
    edp_record(EDP_BEGIN, task->id, 0, EDP_NONE);
}

void edp_task_main(edp_task *task) {
    if (task->now.handler) task->now.function(task->now.argument);
    else edp_run_thread(task);
    edp_release_stack(task);
    task->now.locks_held = 0; /* they stay with the turn that took them */
    edp_end_turn();
    edp_release_processor();
    edp_stop(EDP_END, NULL, EDP_NONE);
}

void edp_task_end(edp_task *task) {
    task->now.progress = EDP_ENDED;
    edp_history_free(task->now.history);
    edp_wake_all(&task->now.parked);
    if (task->now.handler) {
        task->now.handler->running = NULL;
        edp_wake_one(&task->now.handler->parked);
    }
}

void edp_label(const char *label) { edp_label_task(edp_run.running, label); }

void edp_label_task(edp_task *task, const char *label) {
    edp_key key = edp_mix_text(0, label);
    if (task->label != key) edp_define(EDP_DEFINE_LABEL, "is", task->own_id, label);
    task->label = key;
}

/* How often the running task has given this name in this run, counting now. */
static uint32_t count_use(edp_key name) {
    struct {
        uint64_t run;
        uint32_t count;
    } *uses = edp_find(&name_uses, name);
    if (!uses) uses = edp_insert(&name_uses, name, edp_keep(sizeof *uses));
    if (uses->run != edp_process.run) uses->count = 0;
    uses->run = edp_process.run;
    EDP_JOINS_RUN_STAMPED(uses, run);
    return ++uses->count;
}

/* Users type these names, so the first that main makes stays as it is. */
static const char *unique_name(const char *name, const edp_task *creator, uint32_t use) {
    if (use > 1) name = edp_format("%s#%u", name, use);
    return edp_keep_text(creator == edp_run.main ? name : edp_format("%s@%s", name, creator->name));
}

edp_handler *edp_handler_new(const char *name, bool fifo) {
    edp_task *self = edp_run.running;
    edp_key key = edp_mix_text(self->key, name);
    uint32_t use = count_use(key);
    key = edp_mix(key, 2 * use + fifo);
    edp_handler *handler = edp_find(&handlers, key);
    if (!handler) {
        handler = edp_insert(&handlers, key, edp_keep(sizeof *handler));
        handler->name = unique_name(name, self, use);
        handler->id = edp_define(EDP_DEFINE_HANDLER, "bs", fifo, handler->name);
    }
    *handler = (edp_handler){.id = handler->id, .key = key, .name = handler->name, .fifo = fifo};
    EDP_JOINS_RUN(handler);
    return handler;
}

void edp_handler_adopt(edp_handler *handler) { handler->thread = edp_run.running->now.thread; }

edp_queue *edp_queue_new(edp_handler *handler, const char *name) {
    const edp_task *self = edp_run.running;
    edp_key key = edp_mix_text(edp_mix(handler->key, self->key), name);
    uint32_t use = count_use(key);
    key = edp_mix(key, use);
    edp_queue *queue = edp_find(&queues, key);
    if (!queue) {
        queue = edp_insert(&queues, key, edp_keep(sizeof *queue));
        queue->id = edp_define(EDP_DEFINE_QUEUE, "is", handler->id, unique_name(name, self, use));
    }
    *queue = (edp_queue){.id = queue->id, .key = key};
    EDP_JOINS_RUN(queue);
    return queue;
}
