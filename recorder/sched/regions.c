/* Maps stacks, heap chunks and thread-local storage at addresses that follow from their owners' keys.
 * So a program that sorts or hashes pointers behaves the same under any schedule and in any process. */
#include "sched/regions.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/objects.h"
#include "trace/manners.h"

#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define SCATTERED_START ((uintptr_t)1 << 44)
#define SCATTERED_GRANULES ((uintptr_t)1 << 25)
#define THREAD_STACK (8 * EDP_GRANULE)

/* Linux allows some 65,000 mappings. Past MOST_SCATTERED, regions lie side by side, and stacks that are all in use lose
 * their guards, which makes them one mapping. Past MOST_STACKS, or a quarter of the address space, a new stack takes
 * the place of one whose task has ended. */
enum { MOST_SCATTERED = 12000, MOST_STACKS = 4096, MOST_BETWEEN_RUNS = 4000, ATTEMPTS = 16 };

EDP_KEPT edp_table edp_granules;
EDP_KEPT struct edp_stack_watch edp_stack_watch;
static EDP_KEPT edp_table regions;
static EDP_KEPT uintptr_t next_packed = SCATTERED_START + 2 * SCATTERED_GRANULES * EDP_GRANULE;
static EDP_KEPT EDP_VECTOR(edp_region *) mapped_stacks;

size_t edp_address_space(void) {
    static EDP_KEPT struct rlimit limit;
    if (!limit.rlim_cur) edp_syscall3(SYS_getrlimit, RLIMIT_AS, &limit, 0);
    return limit.rlim_cur;
}

static bool is_set_aside(uintptr_t start, size_t size) {
    for (uintptr_t at = start; at < start + size; at += EDP_GRANULE)
        if (edp_region_at(at)) return true;
    return false;
}

/* A stack's guard is a part of it that is left unmapped. */
static bool try_to_map(edp_region_kind kind, uintptr_t start, size_t size) {
    size_t guard = kind == EDP_STACK && mapped_stacks.count < MOST_SCATTERED ? EDP_STACK_GUARD : 0;
    return edp_map(start + guard, size - guard);
}

static uintptr_t map_granules(edp_region_kind kind, edp_key key, size_t size) {
    if (regions.count >= MOST_SCATTERED && try_to_map(kind, next_packed, size)) return (next_packed += size) - size;
    for (uint64_t attempt = 0; attempt < ATTEMPTS; attempt++) {
        uintptr_t address = SCATTERED_START + edp_mix(key, attempt) % SCATTERED_GRANULES * EDP_GRANULE;
        if (!is_set_aside(address, size) && try_to_map(kind, address, size)) return address;
    }
    edp_die_for_memory();
}

void edp_map_region(edp_region *region) {
    if (!region->mapped && !try_to_map(region->kind, region->start, region->end - region->start)) edp_die_for_memory();
    region->mapped = true;
}

void edp_unmap_region(edp_region *region) {
    if (region->is_pinned) return;
    if (region->mapped) edp_syscall3(SYS_munmap, region->start, region->end - region->start, 0);
    region->mapped = false;
}

edp_region *edp_region_for(edp_region_kind kind, edp_key key, size_t size) {
    size = edp_round_up(size, EDP_GRANULE);
    key = edp_mix(key, size + kind);
    edp_region *region = edp_find(&regions, key);
    if (region) {
        edp_map_region(region);
        return region;
    }
    uintptr_t start = map_granules(kind, key, size);
    region = edp_insert(&regions, key, edp_keep(sizeof *region));
    *region = (edp_region){.kind = kind, .start = start, .end = start + size, .mapped = true};
    for (uintptr_t at = start; at < region->end; at += EDP_GRANULE)
        edp_insert(&edp_granules, edp_granule_key(at), region);
    if (regions.count > MOST_BETWEEN_RUNS) edp_spoil_process();
    return region;
}

static bool is_idle(const edp_region *stack) {
    if (stack->is_pinned) return false;
    return stack->run != edp_process.run || (stack->task->now.progress == EDP_ENDED && stack->task != edp_run.main);
}

/* Looks at a few stacks in turn, so that the cost stays the same when all are in use. The addresses of a stack that is
 * unmapped go to no other task, so a use of its variables is still found. */
static void make_room_for_stack(void) {
    static EDP_KEPT size_t turn;
    size_t fitting = edp_address_space() / 4 / THREAD_STACK, most = fitting < MOST_STACKS ? fitting : MOST_STACKS;
    for (int attempt = 0; attempt < ATTEMPTS && mapped_stacks.count > most; attempt++) {
        edp_region **place = &mapped_stacks.items[turn++ % mapped_stacks.count];
        if (!is_idle(*place)) continue;
        edp_unmap_region(*place);
        (*place)->listed = false;
        *place = mapped_stacks.items[--mapped_stacks.count];
    }
}

size_t edp_main_stack_size(void) {
    static EDP_KEPT size_t size;
    if (!size) {
        struct rlimit limit = {0, 0};
        edp_syscall3(SYS_getrlimit, RLIMIT_STACK, &limit, 0);
        size = (limit.rlim_cur < 1024 * EDP_GRANULE ? limit.rlim_cur : 1024 * EDP_GRANULE) + EDP_GRANULE;
    }
    return size;
}

edp_region *edp_claim_stack(edp_task *task) {
    size_t size = task->now.stack_size > THREAD_STACK ? task->now.stack_size : THREAD_STACK;
    edp_region *stack = task->stack;
    if (!stack || !stack->mapped || stack->end - stack->start < size) {
        make_room_for_stack();
        stack = task->stack = edp_region_for(EDP_STACK, task->key, size);
        if (!stack->listed) *EDP_PUSH(mapped_stacks) = stack;
        stack->listed = true;
    }
    if (stack->task != task) stack->object = NULL;
    if (task == edp_run.main && edp_process.cleared_size)
        memset((void *)edp_process.cleared_from, 0, edp_process.cleared_size);
    stack->run = edp_process.run;
    stack->task = task;
    stack->released = false;
    stack->claim = edp_process.run;
    stack->exposed_from = stack->shared_from = stack->marked_from = stack->returned_from = stack->end;
    stack->leaked_from = stack->shadowed_from = stack->end;
    stack->outlasting = (edp_span){0, 0};
    stack->epochs.count = 0;
    return stack;
}

/* Like a free, the end of a stack writes all of it. Main's lasts, since the other tasks outlive main only
 * in the model. */
void edp_release_stack(edp_task *task) {
    if (!task->now.used_own_stack || task == edp_run.main) return;
    edp_step();
    edp_record_access(task, EDP_WRITE, task->stack->object, 0, UINT64_MAX, EDP_NONE);
    edp_set_manner(edp_latest_event(), EDP_FREES, 0);
    edp_stack_watch.stack_ends(task->stack);
    task->stack->released = true;
}
