/* A random task takes a few steps, and choices are random too. */
#include "sched/policy.h"

/* Drawing only among the oldest tasks bounds the cost of a turn. Short turns are the likelier ones. */
enum { WINDOW = 64, TURN_SCALES = 5 };

static edp_task_list ready;
static size_t ready_count;

static void add(edp_task *task) {
    edp_append_task(&ready, task);
    ready_count++;
}

static edp_task *take(void) {
    if (!ready_count) return NULL;
    uint64_t passed_over = edp_random_below(ready_count < WINDOW ? ready_count : WINDOW);
    while (passed_over--) edp_append_task(&ready, edp_take_first_task(&ready));
    ready_count--;
    return edp_take_first_task(&ready);
}

static uint64_t turn_length(edp_task *task) {
    (void)task;
    return 1 + edp_random_below(1u << edp_random_below(TURN_SCALES));
}

static unsigned pick(unsigned count) { return (unsigned)edp_random_below(count); }

const edp_policy edp_at_random = {"random", add, take, turn_length, pick, .is_natural = false};
