/* Skips: one step that stands for many accesses in a row, none of which has an event. docs/long-runs.md explains them.
 *
 * This file decides when a skip begins and ends. That depends only on the task's own past, or on the schedule.
 * memory/shadow.h finds out whether another task uses the memory after all. */
#ifndef EDP_SKIPS_H
#define EDP_SKIPS_H

#include "sched/run.h"

typedef enum {
    EDP_SKIPS_NEVER,   /* but for those of the schedule, and of main while it is alone, which are no steps */
    EDP_SKIPS_ON_CALL, /* the same, and a first run that is long ends early to ask for them */
    EDP_SKIPS_ALONE,   /* once the run is long. An access that turns out to matter gets its event late */
    EDP_SKIPS_IN_SEARCH /* everywhere but in the memory that the search knows to be shared */
} edp_skip_mode;

extern struct edp_skip_settings {
    edp_skip_mode mode;
    uint64_t long_run; /* in steps */
} edp_skip_settings;

/* A moment counts the run's steps and skipped accesses, from 1. In a skip, these two are kept shifted by so much. */
enum { EDP_MOMENT_SHIFT = 28 };
#define EDP_TICK (UINT64_C(1) << EDP_MOMENT_SHIFT)

extern struct edp_skip {
    uint64_t now, last; /* `last` is the latest moment that the skip may reach, and 0 outside one */
    uint64_t start;
    uint64_t earlier_accesses, all_accesses; /* the latter with those of main alone */
    edp_event *event;
    bool is_scheduled;
} edp_skip EDP_NEAR;

static inline uint64_t edp_moment(void) {
    return edp_run.is_skipping ? edp_skip.now >> EDP_MOMENT_SHIFT : edp_trace_length() + edp_skip.earlier_accesses;
}

/* Whether what each task does to memory has to be compared with what the others do. */
static inline bool edp_compares_accesses(void) {
    return edp_run.concurrent && edp_skip_settings.mode >= EDP_SKIPS_ALONE;
}

/* STEP. Comes before each access that could be skipped, since other tasks may run here and change that. Returns false
 * if it is sure to have an event. */
bool edp_prepare_to_skip(edp_task *task);

/* Whether the schedule has a skip here. */
bool edp_must_skip(void);

/* Right after edp_prepare_to_skip. If the access is skipped, it is counted and has the present moment. */
bool edp_skip_access(edp_task *task);

/* The access that was skipped last has turned out to be shared, so its neighbours are likely to be. */
void edp_cut_skip_short(edp_task *task);

/* The step of a scheduled skip of no accesses. */
void edp_skip_nothing(edp_task *task);

/* Whether another task may change what has just been read before the running one's next access. */
bool edp_may_switch(void);

/* The steps at which a search's first run ends early, to ask for skips, or for none since they gain little. */
uint64_t edp_length_to_ask_at(void);

/* For the limit on a run's length. */
uint64_t edp_weight_of_skips(void);

/* The creator has just made the task. */
void edp_start_apart(edp_task *task, edp_task *creator);

/* Whether all that the task did up to the moment comes before the running task's present, by spawns, posts and joins
 * alone. No search can reverse those. It may say false where the way is long. */
bool edp_is_in_past(const edp_task *task, uint64_t moment);

#endif
