/* What the lower layers tell and ask the replay of a capture, which is recorder/inputs. */
#ifndef EDP_INPUTS_H
#define EDP_INPUTS_H

#include "sched/run.h"

#include <time.h>

struct edp_socket;

/* Work for libuv's pool. */
typedef struct {
    uint64_t due, time;
} edp_captured_job;
typedef enum { EDP_JOB_QUEUED, EDP_JOB_STARTS, EDP_JOB_ENDS, EDP_JOB_COMPLETES } edp_job_stage;

typedef struct {
    /* What the clock showed when the capture began, in nanoseconds, and what it shows the running task. */
    uint64_t (*start_of)(clockid_t clock);
    uint64_t (*read_clock)(clockid_t clock);
    void (*read_random)(void *buffer, size_t size);
    /* 0 if the capture does not tell. */
    pid_t (*thread_id)(void);
    /* Whether the captured run ended so too, after a signal from outside. */
    bool (*was_ended)(bool by_signal, int status_or_signal);

    /* All the rest are STEPs. */

    /* Whether the replay ends before that time, so that a wait for it never does. */
    bool (*is_over_by)(uint64_t time);
    /* True if it has stored the result. It may also change the arguments. */
    bool (*answer)(long number, long arguments[6], long *result);
    void (*created)(edp_thread *thread);
    void (*started)(void);
    void (*before_lock)(void);
    void (*before_wait)(void);
    /* A libuv loop has slept, until a socket was ready or else until that time. */
    void (*loop_wakes)(bool for_sockets, uint64_t time);
    void (*job_goes)(edp_captured_job *job, edp_job_stage stage);
    void (*listening)(struct edp_socket *listener);
    /* Around an accept, a read or a write. After an accept, `received` gets the new socket and the size -1. */
    void (*before_transfer)(struct edp_socket *socket, bool receives);
    void (*received)(struct edp_socket *socket, long size);
} edp_input_hooks;

/* NULL unless a capture is replayed. */
extern const edp_input_hooks *edp_inputs;

static inline void edp_before_lock(void) {
    if (EDP_UNLIKELY(edp_inputs)) edp_inputs->before_lock();
}

#endif
