/* Keeps the stack of instrumented calls, from the compiler's hooks. */
#include "sched/history.h"
#include "base/members.h"

#include <string.h>

static EDP_KEPT EDP_VECTOR(edp_history *) all;
static edp_history *recycled;
static size_t used;

edp_history *edp_history_new(void) {
    edp_history *history = recycled;
    if (history) {
        recycled = history->next_free;
    } else {
        if (used == all.count) *EDP_PUSH(all) = edp_keep(sizeof *history);
        history = all.items[used++];
        /* The rest matters only while a task has it. */
        EDP_JOINS_RUN(&history->next_free);
    }
    /* The old entries of `latest` are recognized by their age, which must fit their 32 bits. */
    if (history->steps >> 31) {
        history->steps = 0;
        for (size_t i = 0; i < EDP_REMEMBERED_STEPS; i++) history->latest[i] = 0;
    }
    history->first_step = history->steps += EDP_REMEMBERED_STEPS;
    history->period = history->matched = history->compare_at = history->waits = history->delayed_at = 0;
    history->has_left_loop = false;
    memset(&history->rounds, 0, offsetof(edp_rounds, starts));
    history->calls.count = history->context = 0;
    history->lowest_call = 1;
    *EDP_PUSH(history->calls) = (edp_call){.stack_pointer = UINTPTR_MAX};
    return history;
}

size_t edp_history_size(const edp_history *history) {
    uint64_t steps = history->steps - history->first_step + 1;
    return steps < EDP_REMEMBERED_STEPS ? offsetof(edp_history, past) + steps * sizeof(edp_past_step) : sizeof *history;
}

void edp_history_free(edp_history *history) {
    history->next_free = recycled;
    recycled = history;
}

void edp_forget_steps(edp_history *history) {
    history->steps += EDP_REMEMBERED_STEPS;
    history->period = history->compare_at = 0;
    history->traits |= EDP_CHANGES;
    edp_run.has_news |= history->rounds.has_spun;
    history->rounds.has_spun = false;
}

static void leave_call(edp_history *history) {
    if (--history->calls.count < history->lowest_call) history->lowest_call = (uint32_t)history->calls.count;
    history->context = edp_innermost_call(history)->context;
}

EDP_EXPORT void __tsan_func_entry(void *return_address) {
    const edp_task *task = edp_recording();
    if (!task) return;
    edp_history *history = task->now.history;
    uintptr_t caller = edp_true_caller((uintptr_t)return_address);
    uintptr_t stack_pointer = (uintptr_t)__builtin_dwarf_cfa();
    /* longjmp leaves calls without a word. */
    while (EDP_UNLIKELY(edp_innermost_call(history)->stack_pointer <= stack_pointer)) leave_call(history);
    const edp_call *outer = edp_innermost_call(history);
    edp_call call = {caller, stack_pointer, outer->context << 8 ^ caller * EDP_SCATTER,
                     outer->shape << 8 ^ caller % EDP_PAGE * EDP_SCATTER};
    *EDP_PUSH(history->calls) = call;
    history->context = call.context;
}

EDP_EXPORT void __tsan_func_exit(void) {
    const edp_task *task = edp_recording();
    if (!task) return;
    /* The variable that was written last may be about to go. */
    edp_settle();
    if (task->now.history->calls.count > 1) leave_call(task->now.history);
}
