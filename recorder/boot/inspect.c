/* Writes down the calls and the pointers of the program at chosen events, from which src/symbols makes stacks and
 * names. It only looks: the run has the same events with and without it. */
#include "boot/inspect.h"
#include "base/system.h"
#include "boot/backtrace.h"
#include "memory/heap.h"
#include "sched/objects.h"
#include "trace/modules.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sys/syscall.h>

enum {
    MOST_ALLOCATIONS = 100000,
    /* These hold for each event. */
    MOST_VISITS = 1000,
    MOST_POINTERS = 20000,
    STACK_BYTES = 256 << 10,
    BLOCK_BYTES = 64 << 10,
    DATA_BYTES = 4 << 20,
};

/* A block or a stack. */
typedef struct {
    uint64_t visited_in; /* the latest look that came to it */
    uintptr_t *allocation;
    size_t allocation_frames;
} known_place;

/* One of the two is set. */
typedef struct {
    edp_block *block;
    const edp_task *task;
} visit;

static EDP_KEPT struct {
    const char *path, *wanted;
    uint64_t looks;
    size_t modules_written, pointers, allocations;
    edp_table places;
    EDP_VECTOR(visit) visits;
    EDP_VECTOR(char) text;
} inspector;

static void write_line(const char *line) {
    for (; *line; line++) *EDP_PUSH(inspector.text) = *line == '\n' ? ' ' : *line;
    *EDP_PUSH(inspector.text) = '\n';
}

/* The file is open only here, so that the program gets the descriptors that it got in the search. */
static void append_to_file(void) {
    long descriptor = edp_syscall3(SYS_open, inspector.path, O_WRONLY | O_CREAT | O_APPEND, 0666);
    edp_syscall3(SYS_write, descriptor, inspector.text.items, inspector.text.count);
    edp_syscall3(SYS_close, descriptor, 0, 0);
    inspector.text.count = 0;
}

static known_place *place_at(uintptr_t block_or_task) {
    edp_key key = edp_mix(0, block_or_task);
    known_place *place = edp_find(&inspector.places, key);
    return place ? place : edp_insert(&inspector.places, key, edp_keep(sizeof *place));
}

static void remember_allocation(const edp_block *block) {
    if (block->of_library || ++inspector.allocations > MOST_ALLOCATIONS) return;
    const edp_call_frames *frames = edp_backtrace_of(block->owner);
    known_place *place = place_at(block->start);
    place->allocation_frames = frames->count;
    place->allocation = edp_keep(frames->count * sizeof *place->allocation);
    for (size_t i = 0; i < frames->count; i++) place->allocation[i] = frames->items[i].return_address;
}

static void write_block(edp_block *block, const known_place *place) {
    write_line(edp_format("block %" PRIxPTR " %zx %s", block->start, block->size, edp_block_object(block)->name));
    for (size_t i = 0; i < place->allocation_frames; i++)
        write_line(edp_format("allocated-in %" PRIxPTR, place->allocation[i]));
}

static void plan_visit(visit next) {
    known_place *place = place_at(next.block ? next.block->start : (uintptr_t)next.task);
    if (place->visited_in == inspector.looks || inspector.visits.count == MOST_VISITS) return;
    if (next.block && !place->visited_in) write_block(next.block, place);
    place->visited_in = inspector.looks;
    *EDP_PUSH(inspector.visits) = next;
}

static void plan_task(const edp_task *task) {
    bool has_frames = task->now.history && task->now.progress != EDP_ENDED;
    if (has_frames) plan_visit((visit){.task = task});
}

/* Returns whether the value points into a block or a stack. */
static bool follow(uintptr_t value) {
    edp_region *region = edp_region_at(value);
    if (region && region->kind == EDP_STACK && region->task) {
        plan_task(region->task);
        return true;
    }
    edp_block *block = region && region->kind == EDP_HEAP ? edp_block_in(region, value) : NULL;
    if (block) plan_visit((visit){.block = block});
    return block;
}

/* Any aligned word may be a pointer. The types in the debug information tell which are. */
static void scan(uintptr_t start, uintptr_t end, size_t most_bytes) {
    if (end - start > most_bytes) end = start + most_bytes;
    for (uintptr_t at = edp_round_up(start, 8); at + 8 <= end && inspector.pointers < MOST_POINTERS; at += 8) {
        uintptr_t value = *(const uintptr_t *)at;
        if (!value || !follow(value)) continue;
        write_line(edp_format("pointer %" PRIxPTR " %" PRIxPTR, at, value));
        inspector.pointers++;
    }
}

static void write_frame(const edp_call_frame *frame) {
    const char *line = edp_format("frame %" PRIxPTR " %" PRIxPTR, frame->return_address, frame->stack_pointer);
    for (size_t i = 0; i < EDP_KEPT_REGISTERS; i++) {
        line = edp_format("%s %" PRIxPTR, line, frame->registers[i]);
        follow(frame->registers[i]);
    }
    write_line(line);
}

static void visit_task(const edp_task *task) {
    const edp_call_frames *frames = edp_backtrace_of(task);
    const edp_region *stack = task->stack;
    write_line(edp_format("task %" PRIxPTR " %" PRIxPTR " %s", stack->start, stack->end, task->name));
    /* The first frames may lie on the stack of the scheduler, or on that for signals. */
    uintptr_t lowest = stack->end;
    for (size_t i = 0; i < frames->count; i++) {
        const edp_call_frame *frame = &frames->items[i];
        if (frame->stack_pointer >= stack->start + EDP_STACK_GUARD && frame->stack_pointer < lowest)
            lowest = frame->stack_pointer;
        write_frame(frame);
    }
    scan(lowest, stack->end, STACK_BYTES);
}

/* Breadth first, so that the limits cut off what is furthest from the event's task. */
static void finish_visits(size_t *done) {
    for (; *done < inspector.visits.count; ++*done) {
        visit next = inspector.visits.items[*done];
        if (next.block) scan(next.block->start, next.block->start + next.block->size, BLOCK_BYTES);
        else visit_task(next.task);
    }
}

static void write_new_modules(void) {
    for (; inspector.modules_written < edp_modules.count; inspector.modules_written++) {
        const edp_module *module = edp_modules.items[inspector.modules_written];
        write_line(edp_format("module %" PRIxPTR " %" PRIxPTR " %" PRIxPTR " %s %s %s", module->base,
                              module->whole.start, module->whole.end, module->name, module->build_id, module->path));
    }
}

static void look(uint64_t event, uint32_t task_id) {
    size_t done = inspector.visits.count = inspector.pointers = 0;
    inspector.looks++;
    write_new_modules();
    write_line(edp_format("event %" PRIx64, event));
    for (const edp_task *task = edp_run.main; task; task = task->now.next_created)
        if (task->id == task_id) plan_task(task);
    plan_task(edp_run.main);
    finish_visits(&done);
    for (size_t i = 0; i < edp_modules.count; i++) {
        const edp_module *module = edp_modules.items[i];
        if (!module->is_system) scan(module->data.start, module->data.end, DATA_BYTES);
    }
    finish_visits(&done);
    append_to_file();
}

static void before_event(uint32_t task_id) {
    const char *end = inspector.wanted;
    uint64_t event = 0;
    for (; *end >= '0' && *end <= '9'; end++) event = 10 * event + (uint64_t)(*end - '0');
    if (end == inspector.wanted || event != edp_trace_length()) return;
    inspector.wanted = end + (*end == ',');
    look(event, task_id);
}

void edp_inspect_to_file(const char *path, const char *events) {
    edp_on_allocation = remember_allocation;
    inspector.path = edp_keep_text(path);
    inspector.wanted = edp_keep_text(events);
    edp_trace_watch(before_event);
}
