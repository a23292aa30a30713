/* Futile rounds of loops, for a run under a patient policy. */
#ifndef EDP_ROUNDS_H
#define EDP_ROUNDS_H

#include "sched/run.h"

enum { EDP_ROUND_STARTS = 16 };

/* A step that the task may come back to. */
typedef struct {
    uint64_t state, step;
    uint32_t locks_held; /* before it */
    uint32_t entry;
} edp_round_start;

/* Steps are counted as the task's events here, from 1. */
typedef struct {
    uint64_t steps;      /* as of the latest observation */
    uint64_t idle_since; /* the steps from this one on have changed nothing */
    uint64_t marked_at;  /* the latest step that says that a round before it was futile */
    uint64_t remembered_at;
    uint32_t due_length; /* of a round that the next step has to speak of */
    uint32_t locks_held, free_readings;
    bool may_start_round; /* the latest observation had an event of its own, and that was no unlock */
    bool has_spun;        /* and has done nothing else since */
    size_t start_count;
    edp_round_start starts[EDP_ROUND_STARTS];
} edp_rounds;

/* Comes first in each observation. */
void edp_observe_for_rounds(edp_task *task, unsigned traits);

/* The task is where it was at `remembered_at`, and will go round again. Returns whether it may go on, having given way
 * to the others. If not, it must stop there. */
bool edp_goes_round_again(edp_task *task);

#endif
