#include "sched/frame_pointers.h"
#include "base/process.h"

/* Newest first. A task shares the older part with its creator. */
typedef struct edp_known_frames {
    const edp_region *stack;
    uint64_t epoch;
    const struct edp_known_frames *older;
} known_frames;

void edp_begin_frame_epoch(edp_region *stack, uintptr_t start, uintptr_t end) {
    edp_frame_epoch *epochs = stack->epochs.items;
    size_t count = stack->epochs.count;
    while (count > 1 && epochs[count - 2].start <= end) count--;
    if (count && epochs[count - 1].start < end) epochs[count - 1].start = end;
    stack->epochs.count = count;
    *EDP_PUSH(stack->epochs) = (edp_frame_epoch){start, ++stack->latest_epoch};
}

static uint64_t epoch_at(const edp_region *stack, uintptr_t address) {
    size_t low = 0, high = stack->epochs.count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (stack->epochs.items[middle].start > address) low = middle + 1;
        else high = middle;
    }
    return low < stack->epochs.count ? stack->epochs.items[low].number : 0;
}

static uint64_t known_epoch(const edp_task *task, const edp_region *stack) {
    const known_frames *known = task->now.known_frames;
    while (known && known->stack != stack) known = known->older;
    return known ? known->epoch : 0;
}

bool edp_knows_frame(const edp_task *task, const edp_region *stack, uintptr_t address) {
    return epoch_at(stack, address) <= known_epoch(task, stack);
}

bool edp_may_learn_frames(const edp_task *task, size_t most_tasks) {
    for (const edp_task *other = edp_run.main; other; other = other->now.next_created) {
        const edp_region *stack = other->stack;
        if (!most_tasks--) return true;
        if (!stack || stack == task->stack || stack->run != edp_process.run) continue;
        if (stack->latest_epoch > known_epoch(task, stack)) return true;
    }
    return false;
}

/* It drops what is out of date, or else a long chain of posts would make a long list. */
static void learn(edp_task *task, const edp_region *stack, uint64_t epoch) {
    const known_frames *older = task->now.known_frames;
    while (older && (older->stack == stack || older->stack->task->now.progress == EDP_ENDED)) older = older->older;
    known_frames *known = edp_alloc(sizeof *known);
    *known = (known_frames){stack, epoch, older};
    task->now.known_frames = known;
}

void edp_learn_frame_pointer(edp_task *task, edp_region *stack, uintptr_t pointer) {
    if (stack->run != edp_process.run || edp_is_private_frame(stack, pointer)) return;
    uint64_t epoch = epoch_at(stack, pointer);
    if (epoch > known_epoch(task, stack)) learn(task, stack, epoch);
}

void edp_inherit_frame_pointers(edp_task *task, edp_task *creator) {
    task->now.known_frames = creator->now.known_frames;
    learn(task, creator->stack, creator->stack->latest_epoch);
}
