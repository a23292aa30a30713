/* What a running task has lately done: its calls, for sites, and its steps, for finding spin loops. */
#ifndef EDP_HISTORY_H
#define EDP_HISTORY_H

#include "sched/rounds.h"

enum { EDP_REMEMBERED_STEPS = 256, EDP_LOOP_REGISTERS = 7 };

typedef struct {
    uintptr_t return_address, stack_pointer;
    uint64_t context; /* a hash of the last eight calls */
    uint64_t shape;   /* a rougher one, which is the same wherever the code is loaded */
} edp_call;

/* What a step means for a loop around it. */
enum {
    EDP_LOOKS = 0,
    EDP_UNFINISHED = 1, /* the task must not be stopped right after it */
    EDP_READS_CLOCK = 32,
    EDP_TIMES_OUT = 64,
    EDP_CHANGES = 2,    /* it changed shared state, or depends on something that does change */
    EDP_WAITS = 4,      /* a sleep, a yield or a timeout */
    EDP_HOOKED = 8,     /* a finished access that the program has called a hook for */
    EDP_PROBED = 16,    /* a finished access that a probe has seen */
    EDP_LOCAL = 128     /* a read of the task's own stack */
};

typedef struct {
    uint64_t signature; /* site, target and value */
    uint32_t lowest_call;
    uint8_t traits, locks_held;
} edp_past_step;

struct edp_history {
    EDP_VECTOR(edp_call) calls;
    uint64_t context;     /* that of the innermost */
    uint32_t lowest_call; /* the fewest calls since the last step */
    uint64_t steps, first_step; /* `steps` goes on counting when another task takes this over */
    uint64_t period, matched, next_attempt, compare_at, probe_until, waits;
    uint64_t delayed_at; /* the step at which its clock was put forward by the horizon */
    uint64_t probe_from, probed_choices;
    edp_progress probed_progress; /* where the last probe left the task */
    bool has_left_loop;           /* in a probe */
    uint8_t traits;               /* of all steps since an observer cleared it, but for what plain writes change */
    uintptr_t loop_frame, registers[EDP_LOOP_REGISTERS];
    EDP_VECTOR(char) loop_stack;
    edp_rounds rounds;
    edp_history *next_free;
    uint32_t latest[EDP_REMEMBERED_STEPS]; /* by site */
    edp_past_step past[EDP_REMEMBERED_STEPS];
};

/* history.c */
edp_history *edp_history_new(void);
void edp_history_free(edp_history *history);
size_t edp_history_size(const edp_history *history); /* up to the last of its steps */

/* The steps to come are compared with none before. */
void edp_forget_steps(edp_history *history);

/* spin.c */
void edp_observe(edp_task *task, uint64_t signature, unsigned traits);
void edp_observe_wait(edp_task *task, uint64_t until);
void edp_count_wait(edp_task *task); /* halts the running task if that one has had too many */
void edp_observe_timeout(edp_task *task);
void edp_break_loop(edp_task *task);
void edp_toggle_loop_stack(edp_history *history);
bool edp_hash_state(const edp_task *task, uint64_t *hash); /* false if it cannot be read */
bool edp_still_spins(edp_task *task);
bool edp_spins_for_ever(edp_task *task);
unsigned edp_probe_option(edp_task *task, unsigned count);
uint32_t edp_endless_loop_flag(void);

static inline const edp_call *edp_innermost_call(const edp_history *history) {
    return &history->calls.items[history->calls.count - 1];
}

static inline edp_past_step *edp_past(edp_history *history, uint64_t step) {
    return &history->past[(step - history->first_step) % EDP_REMEMBERED_STEPS];
}

/* Called as a task is suspended and as it resumes. */
static inline void edp_exclude_foreign_changes(edp_history *history) {
    if (EDP_UNLIKELY(history->compare_at)) edp_toggle_loop_stack(history);
}

#endif
