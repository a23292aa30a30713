/* The table of policies. */
#include "sched/policy.h"

#include <string.h>

static const edp_policy *const policies[] = {
    &edp_oldest_first, &edp_patient, &edp_at_random, &edp_pct, &edp_pos, &edp_by_sites,
};

static uint64_t random_state;

const edp_policy *edp_policy_named(const char *name) {
    for (size_t i = 0; i < sizeof policies / sizeof *policies; i++)
        if (!strcmp(policies[i]->name, name)) return policies[i];
    return NULL;
}

void edp_seed_policy(uint64_t seed) { random_state = edp_mix(0, seed); }

uint64_t edp_random_below(uint64_t count) { return edp_mix(edp_mix(1, random_state += EDP_SCATTER), 1) % count; }
