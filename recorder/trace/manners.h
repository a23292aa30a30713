/* What the runtime knows of a step beyond its operation. formats/text-trace.md says what each manner promises. */
#ifndef EDP_MANNERS_H
#define EDP_MANNERS_H

#include "trace/trace.h"

typedef enum {
    EDP_PLAIN, EDP_KEEPS, EDP_FREES, EDP_LOOKS_FIRST, EDP_ADDS, EDP_UP_TO, EDP_DOWN_TO, EDP_TEARS
} edp_manner;

enum { EDP_MANNER_BITS = 4, EDP_LARGEST_NUMBER = 4095, EDP_LARGEST_AMOUNT = 2047 };
enum { EDP_MANNERS_GIVEN = 1, EDP_MANNERS_VOID };

/* The number is that of the three manners that add. With the others it is that of `again`, or 0. */
static inline void edp_set_manner(edp_event *event, edp_manner manner, int number) {
    if (event) event->remark = (uint16_t)((unsigned)number << EDP_MANNER_BITS | manner);
}

static inline edp_manner edp_manner_of(const edp_event *event) { return event->remark % (1 << EDP_MANNER_BITS); }

/* Whether the step can say `again`. */
static inline bool edp_may_start_round(const edp_event *event) {
    bool adds = edp_manner_of(event) >= EDP_ADDS && edp_manner_of(event) <= EDP_DOWN_TO;
    return event->op >= EDP_READ && event->op <= EDP_TRYLOCK && event->op != EDP_UNLOCK && !adds;
}

/* The record that was asked for last. */
static inline edp_event *edp_latest_event(void) { return edp_next_event - 1; }

#endif
