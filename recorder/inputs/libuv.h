#ifndef EDP_INPUT_LIBUV_H
#define EDP_INPUT_LIBUV_H

#include "sched/inputs.h"

/* STEPs. See sched/inputs.h. */
void edp_loop_wakes_as_captured(bool for_sockets, uint64_t time);
void edp_job_goes_as_captured(edp_captured_job *job, edp_job_stage stage);

#endif
