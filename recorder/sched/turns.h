/* Shows a thread that keeps waiting for descriptors as a handler. A TURN lasts from the end of one wait to the next.
 *
 * In the trace the thread posts each turn as a message, and joins it. In fact the thread itself runs on, with its
 * stack and its locals, and only signs its events with the message's number. Turns share those locals unseen, so they
 * must stay in order. A thread that holds a lock stays in the task that took it. */
#ifndef EDP_TURNS_H
#define EDP_TURNS_H

#include "sched/run.h"

/* STEPs. Both do nothing in a message, and in a thread that has `now.has_adapter`. */
void edp_begin_turn(void);
void edp_end_turn(void);

/* For the end of the run: a thread whose turn has not ended is blocked on it. */
void edp_close_turn(const edp_task *task);

#endif
