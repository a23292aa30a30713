/* The descriptors that a run has opened. */
#ifndef EDP_DESCRIPTORS_H
#define EDP_DESCRIPTORS_H

#include "sched/run.h"

void edp_track_descriptor(long descriptor);
void edp_untrack_descriptor(long descriptor);
bool edp_is_tracked_descriptor(long descriptor);
void edp_close_tracked_descriptors(void);

/* From here on a close races with each use of the descriptor. */
void edp_watch_descriptor(int descriptor);

/* STEP. An EDP_UPDATE moves the position that readers share, and an EDP_LOAD only needs the file to be open. */
void edp_use_descriptor(int descriptor, edp_op op);

#endif
