/* Maps stacks, heap chunks and thread-local storage at addresses that follow from their owners' keys.
 * So a program that sorts or hashes pointers behaves the same under any schedule and in any process. */
#include "sched/regions.h"
#include "base/process.h"
#include "base/system.h"
#include "sched/objects.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#define SCATTERED_START ((uintptr_t)1 << 44)
#define SCATTERED_GRANULES ((uintptr_t)1 << 25)
#define THREAD_STACK (8 * EDP_GRANULE)

/* Linux allows some 65,000 mappings. Past MOST_SCATTERED, regions lie side by side and without guards,
 * which makes them one mapping; past MOST_STACKS, the messages of a handler share a stack. */
enum { MOST_SCATTERED = 12000, MOST_STACKS = 4096, MOST_BETWEEN_RUNS = 4000, ATTEMPTS = 4, GUARD = 1 << 16 };

EDP_KEPT edp_table edp_granules;
static EDP_KEPT edp_table regions;
static EDP_KEPT uintptr_t next_packed = SCATTERED_START + 2 * SCATTERED_GRANULES * EDP_GRANULE;

static uintptr_t map_granules(edp_key key, size_t size) {
    if (regions.count >= MOST_SCATTERED && edp_map(next_packed, size)) return (next_packed += size) - size;
    for (uint64_t attempt = 0; attempt < ATTEMPTS; attempt++) {
        uintptr_t address = SCATTERED_START + edp_mix(key, attempt) % SCATTERED_GRANULES * EDP_GRANULE;
        if (edp_map(address, size)) return address;
    }
    return edp_round_up((uintptr_t)edp_map(0, size + EDP_GRANULE), EDP_GRANULE);
}

edp_region *edp_region_for(edp_region_kind kind, edp_key key, size_t size) {
    size = edp_round_up(size, EDP_GRANULE);
    key = edp_mix(key, size + kind);
    edp_region *region = edp_find(&regions, key);
    if (region) return region;
    uintptr_t start = map_granules(key, size);
    if (!start) return NULL;
    region = edp_insert(&regions, key, edp_keep(sizeof *region));
    *region = (edp_region){.kind = kind, .start = start, .end = start + size};
    for (uintptr_t at = start; at < region->end; at += EDP_GRANULE)
        edp_insert(&edp_granules, edp_granule_key(at), region);
    if (kind == EDP_STACK && regions.count < MOST_SCATTERED) edp_syscall3(SYS_mprotect, start, GUARD, PROT_NONE);
    if (regions.count > MOST_BETWEEN_RUNS) edp_spoil_process();
    return region;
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
    if (!stack || stack->end - stack->start < size) {
        bool shares = task->now.handler && regions.count >= MOST_STACKS;
        stack = task->stack = edp_region_for(EDP_STACK, shares ? task->now.handler->key : task->key, size);
        if (!stack) edp_die("out of memory");
    }
    if (stack->task != task) stack->object = NULL;
    stack->run = edp_process.run;
    stack->task = task;
    stack->released = false;
    return stack;
}

/* Like a free, the end of a stack writes all of it. Main's lasts, since the other tasks outlive main only
 * in the model. */
void edp_release_stack(edp_task *task) {
    if (!task->now.used_own_stack || task == edp_run.main) return;
    edp_step();
    edp_record_access(task, EDP_WRITE, task->stack->object, 0, UINT64_MAX, EDP_NONE);
    task->stack->released = true;
}
