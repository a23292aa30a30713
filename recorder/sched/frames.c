#include "sched/frames.h"
#include "base/system.h"
#include "sched/endings.h"
#include "sched/frame_pointers.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/manners.h"

#include <string.h>

/* main's return address lies at most this far below the top of its stack. */
enum { ABOVE_MAIN = 64 };

EDP_KEPT edp_table edp_mark_lines;

edp_object *edp_stack_object(edp_region *stack) {
    if (stack->object) return stack->object;
    edp_key key = edp_mix(stack->task->key, EDP_STACK + 1000);
    edp_object *object = edp_object_find(key);
    return stack->object = object ? object : edp_object_add(key, edp_format("stack of %s", stack->task->name));
}

static edp_mark *mark_of(edp_region *stack, uintptr_t address) {
    static EDP_KEPT struct {
        edp_key key;
        edp_mark_line *line;
    } last;
    edp_key key = edp_mark_line_key(address);
    if (key != last.key) {
        last.key = key;
        last.line = edp_find(&edp_mark_lines, key);
        if (!last.line) last.line = edp_insert(&edp_mark_lines, key, edp_keep(sizeof *last.line));
    }
    if (last.line->claim != stack->claim) *last.line = (edp_mark_line){.claim = stack->claim};
    if (address < stack->marked_from) stack->marked_from = address;
    return &last.line->marks[address % EDP_MARKS_IN_LINE];
}

/* Of all bytes below `end`. */
static void clear_marks(edp_region *stack, uintptr_t end) {
    while (stack->marked_from < end) {
        uintptr_t start = stack->marked_from, line_end = edp_round_up(start + 1, EDP_MARKS_IN_LINE);
        stack->marked_from = line_end < end ? line_end : end;
        edp_mark_line *line = edp_find(&edp_mark_lines, edp_mark_line_key(start));
        if (line) memset(&line->marks[start % EDP_MARKS_IN_LINE], 0, (stack->marked_from - start) * sizeof(edp_mark));
    }
}

/* Turns the skipped accesses of these bytes into earlier ones, and keeps only these flags besides. */
static void age_marks(edp_region *stack, uintptr_t start, uintptr_t end, unsigned kept) {
    for (uintptr_t at = start > stack->marked_from ? start : stack->marked_from; at < end;) {
        uintptr_t line_end = edp_round_up(at + 1, EDP_MARKS_IN_LINE);
        edp_mark_line *line = edp_find(&edp_mark_lines, edp_mark_line_key(at));
        for (; line && at < line_end && at < end; at++) {
            edp_mark *mark = &line->marks[at % EDP_MARKS_IN_LINE];
            unsigned skipped = mark->flags & (EDP_SKIPPED_READ | EDP_SKIPPED_WRITE);
            *mark = (edp_mark){(mark->flags & kept) | skipped * EDP_EARLIER_READ, 0, mark->skipped_at};
        }
        at = line_end;
    }
}

static uintptr_t end_of_unshared_frames(const edp_task *task) {
    return task->stack->shared_from < task->now.stack_top ? task->stack->shared_from : task->now.stack_top;
}

/* The lower end of the program's frames, or the end of the stack if it has none. */
static uintptr_t live_frames(const edp_task *task) {
    uintptr_t lowest = task->stack->end;
    const uintptr_t known[] = {task->now.stack_pointer, edp_innermost_call(task->now.history)->stack_pointer};
    for (size_t i = 0; i < sizeof known / sizeof *known; i++)
        if (known[i] >= task->stack->start && known[i] < lowest) lowest = known[i];
    return lowest;
}

void edp_expose_frames(edp_task *task) {
    uintptr_t lowest = live_frames(task);
    if (lowest >= task->stack->exposed_from) return;
    edp_begin_frame_epoch(task->stack, lowest, task->stack->exposed_from);
    task->stack->exposed_from = lowest;
}

void edp_share_frames(edp_task *task, uintptr_t pointer) {
    edp_region *stack = task->stack;
    uintptr_t lowest = live_frames(task);
    if (pointer >= stack->start && pointer < lowest) lowest = pointer;
    if (lowest >= stack->shared_from) return;
    edp_look_at_wide_write(task, false);
    /* What the task did so far comes before every access that the first pointer leads to. */
    uintptr_t end = end_of_unshared_frames(task);
    uintptr_t forgotten_end = stack->leaked_from < end ? stack->leaked_from : end;
    clear_marks(stack, forgotten_end);
    if (forgotten_end < stack->exposed_from) forgotten_end = stack->exposed_from;
    if (lowest < forgotten_end) edp_begin_frame_epoch(stack, lowest, forgotten_end);
    age_marks(stack, stack->leaked_from, end, 0);
    stack->aged_at = edp_trace_length();
    stack->shared_from = lowest;
    if (lowest < stack->exposed_from) stack->exposed_from = lowest;
}

enum { STRETCH = 256 };

/* Whether a word of the stretch has these as its bits 32 to 47. */
static bool has_word_with(const char *stretch, uint16_t high_bits) {
    typedef uint16_t __attribute__((vector_size(16), aligned(1), may_alias)) two_words;
    two_words matches = {0};
#pragma GCC unroll 16
    for (size_t i = 0; i < STRETCH / sizeof matches; i++)
        matches |= (two_words)(((const two_words *)stretch)[i] == high_bits);
    return matches[2] | matches[6];
}

static bool has_pointer_into(edp_span frames, const char *bytes, size_t size) {
    typedef uintptr_t __attribute__((aligned(1), may_alias)) word;
    bool have_same_high_bits = frames.start >> 32 == (frames.end - 1) >> 32;
    for (size_t done = 0; done < size; done += STRETCH) {
        size_t length = size - done < STRETCH ? size - done : STRETCH;
        if (length == STRETCH && have_same_high_bits && !has_word_with(bytes + done, (uint16_t)(frames.start >> 32)))
            continue;
        for (size_t i = 0; i < length / sizeof(word); i++)
            if (edp_within(frames, edp_untagged(((const word *)(bytes + done))[i]))) return true;
    }
    return false;
}

void edp_look_for_frame_pointers(edp_task *task, const void *bytes, size_t size) {
    edp_region *stack = task->stack;
    uintptr_t lowest = live_frames(task), end = end_of_unshared_frames(task);
    if (stack->leaked_from < end) end = stack->leaked_from;
    if (lowest >= end || !has_pointer_into((edp_span){lowest, end}, bytes, size)) return;
    age_marks(stack, lowest, end, ~(unsigned)(EDP_SKIPPED_READ | EDP_SKIPPED_WRITE));
    stack->leaked_from = lowest;
    stack->aged_at = edp_trace_length();
}

void edp_look_at_wide_write(edp_task *task, bool is_done) {
    edp_span written = edp_run.wide_write;
    if (!written.end) return;
    edp_look_for_frame_pointers(task, (const void *)written.start, written.end - written.start);
    const edp_announcement *announced = &task->now.announced;
    if (is_done || !announced->bytes_left || announced->next_event != edp_next_event) edp_run.wide_write.end = 0;
}

void edp_note_frame_address(edp_task *task, uintptr_t address, size_t size) {
    edp_region *stack = task->stack;
    if (address < stack->exposed_from || address >= stack->end || size > stack->end - address) return;
    edp_mark *mark = NULL;
    for (uintptr_t at = address; at - address < size; at++) {
        mark = mark && at % EDP_MARKS_IN_LINE ? mark + 1 : mark_of(stack, at);
        mark->flags |= EDP_HAS_ADDRESS;
    }
}

static void report_conflict(uintptr_t skipped_at) {
    edp_unchecked("unseen-accesses",
                  edp_format("The instruction at %s uses a local variable that the recorder took for its task's own, "
                             "but another task uses it too.", edp_describe_code(skipped_at)));
}

bool edp_admit_frame_access(edp_task *task, uintptr_t address, size_t size, bool writes, bool is_rationed) {
    edp_region *stack = task->stack;
    edp_look_at_wide_write(task, false);
    edp_mark *first = mark_of(stack, address);
    if (first->flags & EDP_HAS_ADDRESS) return true;
    /* An event for fetching or spilling an operand would come between a hook's event and its access. */
    bool is_operand = task->now.announced.is_awaited && task->now.announced.next_event == edp_next_event;
    if (address >= stack->shared_from && (!is_rationed || (first->events < EDP_FRAME_RATION && !is_operand))) {
        first->events += is_rationed;
        return true;
    }
    for (size_t i = 0; i < size; i++) {
        edp_mark *mark = mark_of(stack, address + i);
        mark->flags |= writes ? EDP_SKIPPED_WRITE : EDP_SKIPPED_READ;
        mark->skipped_at = task->now.at;
        if (mark->flags & (writes ? EDP_OTHERS_READ | EDP_OTHERS_WRITE : EDP_OTHERS_WRITE))
            report_conflict(task->now.at);
    }
    return false;
}

static void visit_private_frame(const edp_region *stack, uintptr_t address, bool writes) {
    if (address >= stack->returned_from && address < live_frames(stack->task))
        edp_fail("use after return (%s of a local variable of a function that has returned)",
                 writes ? "write" : "read");
    edp_unchecked("unseen-accesses",
                  edp_format("The instruction at %s uses a local variable of %s, which has not been seen to pass on "
                             "its address.", edp_here(), stack->task->name));
}

static void report_disguised_address(const edp_region *stack) {
    edp_unchecked("unseen-accesses",
                  edp_format("The instruction at %s uses a local variable of %s, but its task has not been seen to get "
                             "that address.", edp_here(), stack->task->name));
}

void edp_visit_frame(edp_region *stack, uintptr_t address, size_t size, bool writes) {
    if (edp_is_private_frame(stack, address)) {
        if (!edp_within(stack->outlasting, address)) visit_private_frame(stack, address, writes);
        return;
    }
    if (!edp_knows_frame(edp_run.running, stack, address)) report_disguised_address(stack);
    /* All earlier accesses come before those of a task that the owner has made since. */
    const edp_task *visitor = edp_run.running;
    bool comes_after = visitor->now.creator == stack->task && visitor->now.created_at >= stack->aged_at;
    unsigned reads = EDP_SKIPPED_READ | (comes_after ? 0 : EDP_EARLIER_READ);
    unsigned changes = EDP_SKIPPED_WRITE | (comes_after ? 0 : EDP_EARLIER_WRITE);
    for (uintptr_t at = address; at - address < size && at < stack->end; at++) {
        edp_mark *mark = mark_of(stack, at);
        mark->flags |= writes ? EDP_OTHERS_WRITE : EDP_OTHERS_READ;
        if (mark->flags & (writes ? reads | changes : changes)) report_conflict(mark->skipped_at);
    }
}

static bool is_return_from_main(const edp_task *task, uintptr_t end) {
    uintptr_t return_address = ((const uintptr_t *)end)[-1];
    return task == edp_run.main && end + ABOVE_MAIN >= task->now.stack_top && edp_is_runtime_code(return_address);
}

/* Like a free, the return of a shared frame writes all of it. main's frame lasts, since the other tasks outlive
 * main only in the model. */
void edp_leave_frames(edp_task *task, uintptr_t end, bool may_hold_variables) {
    edp_region *stack = task->stack;
    if (end > stack->end) return;
    edp_settle();
    if (is_return_from_main(task, end)) {
        stack->outlasting = (edp_span){stack->exposed_from, end};
        stack->exposed_from = stack->shared_from = stack->marked_from = stack->leaked_from = stack->end;
        return;
    }
    if (stack->shared_from < end) {
        if (may_hold_variables && edp_run.concurrent) {
            edp_step();
            edp_record_access(task, EDP_WRITE, edp_stack_object(stack), stack->shared_from - stack->start,
                              end - stack->start, edp_site(task));
            edp_set_manner(edp_latest_event(), EDP_FREES, 0);
            edp_stack_watch.frames_end(stack, stack->shared_from, end);
            if (stack->shared_from < stack->returned_from) stack->returned_from = stack->shared_from;
        }
        stack->shared_from = end;
    }
    clear_marks(stack, end);
    stack->exposed_from = end;
    if (stack->leaked_from < end) stack->leaked_from = end;
}
