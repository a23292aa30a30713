#include "inputs/marks.h"
#include "base/system.h"
#include "sched/scheduler.h"
#include "sched/sites.h"

#include <inttypes.h>
#include <stdio.h>

enum { MOST_DELAYS = 8 };

static const char *const texts[EDP_MARK_KINDS] = {
    [EDP_STARTS] = "capture: starts", [EDP_WAKES] = "capture: wakes", [EDP_LOCKS] = "capture: locks",
    [EDP_TAKES] = "capture: takes",   [EDP_SENDS] = "capture: sends", [EDP_FINISHES] = "capture: finishes",
};

/* The task that first makes this mark takes so many more steps, and then holds until that time. */
static struct delay {
    unsigned kind;
    uint64_t time, steps, until;
    bool has_begun;
} delays[MOST_DELAYS];
static size_t delay_count;

void edp_read_delays(const char *text) {
    for (int length; text && *text; text += length + (text[length] == ',')) {
        struct delay *added = &delays[delay_count];
        if (delay_count++ == MOST_DELAYS ||
            sscanf(text, "%u:%" SCNu64 ":%" SCNu64 ":%" SCNu64 "%n", &added->kind, &added->time, &added->steps,
                   &added->until, &length) != 4)
            edp_die("EDPOR_DELAYS must be at most %d of MARK:TIME:STEPS:UNTIL, with commas between", MOST_DELAYS);
    }
}

bool edp_is_delayed(edp_mark_kind kind, uint64_t time) {
    for (const struct delay *delay = delays; delay < delays + delay_count; delay++)
        if (delay->kind == kind && delay->time == time) return true;
    return false;
}

void edp_note_number(const char *text, uint64_t number) {
    edp_step();
    edp_event *event = edp_emit(edp_self(), EDP_NOTE, edp_text_id(text));
    event->value_kind = EDP_INTEGER;
    event->value = number;
}

void edp_mark(edp_mark_kind kind, uint64_t time) {
    edp_note_number(texts[kind], time);
    for (struct delay *delay = delays; delay < delays + delay_count; delay++) {
        if (delay->kind != kind || delay->time != time || delay->has_begun) continue;
        edp_delay(delay->steps, delay->until);
        delay->has_begun = true;
    }
}
