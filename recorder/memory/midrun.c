#include "memory/midrun.h"
#include "base/members.h"
#include "base/process.h"
#include "memory/lines.h"
#include "memory/snapshot.h"
#include "sched/frames.h"
#include "sched/history.h"

#include <stdio.h>
#include <string.h>

typedef EDP_VECTOR(char) any_vector;

/* A vector keeps the room that later runs give it, and gets back only its items. */
typedef struct {
    any_vector *vector, room;
    size_t item_size, count;
    void *items;
} saved_vector;

static EDP_KEPT edp_snapshot snapshot;
static EDP_KEPT EDP_VECTOR(saved_vector) vectors;
static EDP_KEPT EDP_VECTOR(uint64_t *) stamps;
static EDP_KEPT EDP_VECTOR(edp_region *) regions; /* those with saved contents */

static void save(uintptr_t start, uintptr_t end) { edp_save_span(&snapshot, (edp_span){start, end}); }

static void save_member(edp_member member) {
    if (member.is_vector) {
        any_vector *vector = member.start;
        void *items = edp_copy_for(&snapshot, vector->items, vector->count * member.size);
        *EDP_PUSH(vectors) = (saved_vector){vector, .item_size = member.size, .count = vector->count, .items = items};
        return;
    }
    save((uintptr_t)member.start, (uintptr_t)member.start + member.size);
    if (member.stamp && *member.stamp == edp_process.run) *EDP_PUSH(stamps) = member.stamp;
}

static void save_history(edp_history *history) {
    save((uintptr_t)history, (uintptr_t)history + edp_history_size(history));
    save_member((edp_member){&history->calls, sizeof *history->calls.items, NULL, true});
    save_member((edp_member){&history->loop_stack, sizeof *history->loop_stack.items, NULL, true});
}

static void save_stack(edp_region *stack) {
    const edp_task *task = stack->task;
    if (task->now.progress == EDP_ENDED) return;
    save_history(task->now.history);
    *EDP_PUSH(stamps) = &stack->claim;
    /* Far below main's exit handlers, its own frames begin. */
    bool has_gap = stack->end - task->now.stack_top > EDP_GRANULE;
    save((uintptr_t)task->now.saved_stack_pointer, has_gap ? task->now.stack_top : stack->end);
    if (has_gap) save(task->now.stack_top + EDP_GRANULE, stack->end);
    save(stack->outlasting.start, stack->outlasting.end);
    for (uintptr_t at = stack->marked_from; at < stack->end; at = edp_round_up(at + 1, EDP_MARKS_IN_LINE)) {
        edp_mark_line *line = edp_find(&edp_mark_lines, edp_mark_line_key(at));
        if (line && line->claim == stack->claim) save_member((edp_member){line, sizeof *line, &line->claim, false});
    }
}

static void save_region(edp_region *region) {
    save((uintptr_t)&region->run, (uintptr_t)(region + 1));
    *EDP_PUSH(stamps) = &region->run;
    save_member((edp_member){&region->blocks, sizeof *region->blocks.items, NULL, true});
    save_member((edp_member){&region->epochs, sizeof *region->epochs.items, NULL, true});
    if (!region->mapped) return;
    region->is_pinned = true;
    *EDP_PUSH(regions) = region;
    if (region->kind == EDP_HEAP) save(region->start, region->unused);
    else save_stack(region);
}

static void each_region_of_run(void (*visit)(edp_region *)) {
    for (size_t i = 0; i <= edp_granules.mask; i++) {
        edp_region *region = edp_granules.slots[i].value;
        bool is_first_granule = region && edp_granules.slots[i].key == edp_granule_key(region->start);
        if (is_first_granule && region->kind != EDP_STORAGE && region->run == edp_process.run) visit(region);
    }
}

static size_t heap_bytes;

static void measure_region(edp_region *region) {
    if (region->kind == EDP_HEAP && region->mapped) heap_bytes += region->unused - region->start;
}

bool edp_save_midrun(size_t most_bytes) {
    heap_bytes = 0;
    each_region_of_run(measure_region);
    /* Main's variables outlast its pthread_exit, and nothing says where they are. */
    if (heap_bytes > most_bytes || edp_run.main->now.progress == EDP_ENDED) return false;
    /* No line of the snapshot may be changed in place. */
    for (edp_task *task = edp_run.main; task; task = task->now.next_created) task->now.lease = 0;
    edp_keep_lines();
    edp_save_data(&snapshot);
    edp_each_span_of_run_memory(save);
    save((uintptr_t)stdout->_IO_write_base, (uintptr_t)stdout->_IO_write_ptr);
    for (size_t i = 0; i < edp_members.all.count; i++) save_member(edp_members.all.items[i]);
    each_region_of_run(save_region);
    return true;
}

static void restore_vector(const saved_vector *saved) {
    any_vector *vector = saved->vector;
    *vector = saved->room;
    if (vector->capacity < saved->count)
        vector->items = edp_grow(vector->items, &vector->capacity, saved->count, saved->item_size);
    vector->count = saved->count;
    if (saved->count) memcpy(vector->items, saved->items, saved->count * saved->item_size);
}

void edp_restore_midrun(uint64_t run) {
    for (size_t i = 0; i < vectors.count; i++) vectors.items[i].room = *vectors.items[i].vector;
    edp_restore(&snapshot);
    for (size_t i = 0; i < vectors.count; i++) restore_vector(&vectors.items[i]);
    for (size_t i = 0; i < stamps.count; i++) *stamps.items[i] = run;
    edp_reset_lines(true);
}

void edp_drop_midrun(void) {
    for (size_t i = 0; i < regions.count; i++) regions.items[i]->is_pinned = false;
    for (size_t i = 0; i < stamps.count; i++) *stamps.items[i] = 0;
    vectors.count = stamps.count = regions.count = 0;
    edp_discard(&snapshot);
}
