/* The waits of recorder/include/latch. */
#include "memory/access.h"
#include "memory/primitives.h"
#include "sched/history.h"
#include "sched/sync.h"

#include <sched.h>

typedef struct {
    int left, is_open;
    edp_flag *opened;
} latch;

/* Each caller makes a flag, so that none can tell whether it came first. */
static edp_flag *flag_of(latch *state) {
    edp_flag *fresh = edp_flag_for(edp_object_at(state, "latch"));
    return state->opened ? state->opened : (state->opened = fresh);
}

EDP_EXPORT void __edpor_open_latch(latch *state) {
    if (!EDP_ENTER()) {
        __atomic_store_n(&state->is_open, 1, __ATOMIC_SEQ_CST);
        return;
    }
    edp_begun_access store = edp_begin_access(edp_self(), (uintptr_t)&state->is_open, sizeof state->is_open, EDP_STORE);
    state->is_open = 1;
    edp_flag *opened = flag_of(state);
    edp_finish_access(edp_self(), store, sizeof state->is_open, 1, EDP_CHANGES);
    edp_signal(opened);
}

EDP_EXPORT void __edpor_wait_at_latch(latch *state) {
    if (!EDP_ENTER()) {
        while (!__atomic_load_n(&state->is_open, __ATOMIC_SEQ_CST)) sched_yield();
        return;
    }
    edp_use_primitive(&state->opened, sizeof *state);
    /* One that was open before the run could be recorded has no flag. */
    if (!state->is_open || state->opened) edp_wait(flag_of(state));
}
