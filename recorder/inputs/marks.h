/* The captured order, and the delays that depart from it.
 *
 * A task that comes to something captured HOLDS until that thing's time: it goes on only when no task can that holds
 * for less. That steers only a run without a schedule, and forbids no order. So a run that has left the captured path
 * cannot get stuck on it, and is back in order as soon as it can be.
 *
 * A MARK is a note in the trace whose value is the time of a record. formats/capture.md lists them. */
#ifndef EDP_MARKS_H
#define EDP_MARKS_H

#include "sched/run.h"

typedef enum { EDP_STARTS, EDP_WAKES, EDP_LOCKS, EDP_TAKES, EDP_SENDS, EDP_FINISHES, EDP_MARK_KINDS } edp_mark_kind;

/* EDPOR_DELAYS, or NULL. It ends the process if that is malformed. */
void edp_read_delays(const char *text);

/* Whether a delay begins at that mark. It may decide only how long a task holds. */
bool edp_is_delayed(edp_mark_kind kind, uint64_t time);

/* STEPs. */
void edp_mark(edp_mark_kind kind, uint64_t time);
void edp_note_number(const char *text, uint64_t number);

#endif
