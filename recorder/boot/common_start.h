/* Saves the runs of a search from repeating a long start.
 *
 * The COMMON START is the steps with which all schedules so far have begun, and what each task does after those up to
 * its next step. It only ever gets shorter. If it takes many accesses, a snapshot is made at its end. */
#ifndef EDP_COMMON_START_H
#define EDP_COMMON_START_H

#include "base/compiler.h"

/* In place of edp_schedule_run, for the request that has just arrived. It counts the run too. */
void edp_run_from_common_start(void (*program)(void *));

/* Puts the process back to the latest point that the next run is likely to begin with. */
void edp_rewind(void);

#endif
