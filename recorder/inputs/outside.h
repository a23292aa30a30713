/* The signals of a capture, and its end. */
#ifndef EDP_INPUT_OUTSIDE_H
#define EDP_INPUT_OUTSIDE_H

#include "inputs/script.h"

/* For the start of a run. */
void edp_begin_outside(void);

/* STEPs. The peer has sent all that it has, and has had all replies. */
void edp_finish_connection(const edp_connection *connection);

/* STEPs. Sets off each signal that is the next thing to happen to the running thread. */
void edp_expect_captured_signals(void);

/* See sched/inputs.h. */
bool edp_replay_is_over_by(uint64_t time);
bool edp_capture_was_ended(bool by_signal, int status_or_signal);

#endif
