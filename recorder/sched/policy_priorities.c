/* Three randomized policies. Each task has a random priority, and the highest that can step does.
 *
 * pct: now and then the running task drops below all others (Burckhardt et al., ASPLOS 2010). The length of the run
 *      is not known, so each run draws the scale of the distance between drops.
 * pos: a step gives a new priority to its own task, and to each task whose next step is on the same object
 *      (Yuan, Yang and Gu, CAV 2018).
 * sites: the priority is that of the site of the task's next step. So all tasks that run the same code are held up at
 *      the same line, however many they are. */
#include "base/compiler.h"
#include "sched/policy.h"

/* Only so many tasks contend at a time, which bounds the cost of a step. The others wait in order. */
enum { MOST_CONTENDERS = 256, DISTANCE_SCALES = 10, TIE_BITS = 16 };

/* Drawn priorities lie above this, and those of dropped tasks below. 0 is none yet. */
#define DROPPED (UINT64_C(1) << 62)

static edp_task *contenders[MOST_CONTENDERS];
static size_t contender_count;
static edp_task_list overflow;

static void draw_priority(edp_task *task) { task->now.priority = DROPPED + edp_random_below(DROPPED); }

static void add(edp_task *task) {
    if (!task->now.priority) draw_priority(task);
    if (contender_count < MOST_CONTENDERS) contenders[contender_count++] = task;
    else edp_append_task(&overflow, task);
}

static void add_by_site(edp_task *task) {
    static uint64_t salt;
    if (!salt) salt = 1 + edp_random_below(UINT32_MAX);
    /* Only the place in its page is the same wherever the code is loaded. */
    uint64_t rank_of_site = edp_mix(salt, task->now.at % EDP_PAGE) >> TIE_BITS;
    task->now.priority = (rank_of_site << TIE_BITS) + 1 + edp_random_below((1 << TIE_BITS) - 1);
    add(task);
}

static edp_task *take_highest(void) {
    if (!contender_count) return NULL;
    size_t best = 0;
    for (size_t i = 1; i < contender_count; i++)
        if (contenders[i]->now.priority > contenders[best]->now.priority) best = i;
    edp_task *task = contenders[best];
    contenders[best] = overflow.first ? edp_take_first_task(&overflow) : contenders[--contender_count];
    return task;
}

static unsigned pick(unsigned count) { return (unsigned)edp_random_below(count); }

static uint64_t pct_turn_length(edp_task *task) {
    static uint64_t longest_distance, steps_to_drop, drops;
    if (!longest_distance) longest_distance = UINT64_C(8) << edp_random_below(DISTANCE_SCALES);
    if (!steps_to_drop) steps_to_drop = 1 + edp_random_below(longest_distance);
    if (!--steps_to_drop) task->now.priority = DROPPED - ++drops;
    return 1;
}

static uint64_t pos_turn_length(edp_task *task) {
    draw_priority(task);
    for (size_t i = 0; i < contender_count; i++)
        if (contenders[i]->now.subject == task->now.subject) draw_priority(contenders[i]);
    return 1;
}

static uint64_t one_step(edp_task *task) {
    (void)task;
    return 1;
}

const edp_policy edp_by_sites = {"sites", add_by_site, take_highest, one_step, pick, .is_patient = true};
const edp_policy edp_pct = {"pct", add, take_highest, pct_turn_length, pick, .is_patient = true};
const edp_policy edp_pos = {"pos", add, take_highest, pos_turn_length, pick, .is_patient = true};
