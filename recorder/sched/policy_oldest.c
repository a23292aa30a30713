/* The usual policy: the task that has been ready longest runs until it blocks, and every choice is the first. */
#include "sched/policy.h"

/* A task that steps this often in a row lets the others have a turn. */
enum { QUANTUM = 10000 };

static edp_task_list ready;

static void add(edp_task *task) { edp_append_task(&ready, task); }

static edp_task *take(void) { return edp_take_first_task(&ready); }

static uint64_t turn_length(edp_task *task) {
    (void)task;
    return QUANTUM;
}

static unsigned pick(unsigned count) {
    (void)count;
    return 0;
}

const edp_policy edp_oldest_first = {"oldest", add, take, turn_length, pick, .is_natural = true};
const edp_policy edp_patient = {"patient", add, take, turn_length, pick, .is_natural = true, .is_patient = true};
