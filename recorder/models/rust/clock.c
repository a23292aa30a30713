/* The program's readings of the clock grow in one order, since a timestamp may be all that links two tasks. */
#include "models/rust/hooks.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/objects.h"

enum { MICROSECOND = 1000, MILLISECOND = 1000000 };

static const edp_task *last_reader;
static uint64_t last_reading;

/* It is no object of the runtime's own, so reports name the two readings. */
static edp_object *the_clock(void) {
    static const char name[] = "the clock";
    edp_key key = edp_mix_text(0, name);
    edp_object *object = edp_object_find(key);
    return object ? object : edp_object_add(key, name);
}

void edp_order_rust_reading(void) {
    if (edp_self()->now.upkeep_depth || edp_run.probing) return;
    edp_note_rust_use_of_time();
    uint64_t own = edp_now();
    edp_touch_unobserved(the_clock(), EDP_UPDATE, 0, UINT64_MAX);
    if (last_reader != edp_self() && last_reading >= own) {
        bool is_marked = edp_marked_time(own) == own;
        edp_advance_to(is_marked ? edp_marked_time(last_reading + 1) : last_reading + MICROSECOND);
    }
    bool is_slow = last_reading > own + MILLISECOND;
    last_reader = edp_self();
    last_reading = edp_now();
    if (!edp_run.concurrent) return;
    edp_caveat("The program reads the clock. Its readings are tried in each order, a microsecond apart unless more "
               "time must have passed.");
    if (!is_slow) return;
    edp_needs("a slow task, if it depends on the time: it reads the clock only after another's sleep; a paused "
              "clock rules that out");
}
