/* The model of libuv has neither the waits nor the threads of the real library. So its loops and jobs find their places
 * in a capture by the inputs and the replies. */
#include "inputs/libuv.h"
#include "inputs/marks.h"
#include "inputs/threads.h"
#include "sched/clock.h"
#include "sched/scheduler.h"

void edp_loop_wakes_as_captured(bool for_sockets, uint64_t time) {
    edp_own_twin()->answer_time = 0;
    const edp_point *wake = for_sockets ? edp_wake_of_next_input() : NULL;
    if (wake) edp_hold_until(wake->record->time + wake->batch);
    edp_mark(EDP_WAKES, wake ? wake->record->time : time);
}

/* A delay knows a mark by its time, so the jobs of one moment lie a few nanoseconds apart. */
static uint64_t unused_time(uint64_t least) {
    enum { SPREAD = 256 };
    static unsigned count;
    return least + ++count % SPREAD;
}

/* A job is taken to last until the wake at which the request that it is for had its reply. */
void edp_job_goes_as_captured(edp_captured_job *job, edp_job_stage stage) {
    switch (stage) {
    case EDP_JOB_QUEUED: job->due = edp_own_twin()->answer_time; break;
    case EDP_JOB_STARTS: edp_mark(EDP_STARTS, unused_time(edp_now())); break;
    case EDP_JOB_ENDS:
        edp_hold_until(job->due);
        job->time = unused_time(job->due > edp_now() ? job->due : edp_now());
        edp_mark(EDP_FINISHES, job->time);
        break;
    case EDP_JOB_COMPLETES:
        edp_own_twin()->answer_time = job->due;
        edp_note_number("capture: completes", job->time);
        break;
    }
}
