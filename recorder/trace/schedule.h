/* The steps that the next run must start with, and how it goes on. */
#ifndef EDP_SCHEDULE_H
#define EDP_SCHEDULE_H

#include "base/storage.h"

typedef struct {
    uint32_t creator, ordinal; /* EDP_NONE for a root thread, whose ordinal is 1 if it is main */
    const char *name;          /* only from a file */
    struct edp_task *task;     /* once it has stepped */
} edp_scheduled_task;

typedef struct {
    uint32_t task, steps;
    uint32_t pick; /* EDP_NONE, unless the stride is one `choose` */
    bool is_skip;  /* it is one `skip`, of so many accesses */
    uint32_t skipped;
} edp_stride;

extern struct edp_schedule {
    EDP_VECTOR(edp_scheduled_task) tasks;
    EDP_VECTOR(edp_stride) strides;
    const char *policy;
    bool is_patient; /* whatever the policy is */
    bool has_skips;
    uint64_t seed;
} edp_schedule;

/* Both end the process on bad input. The second also does when the link closes. It leaves the policy and
 * the seed as they are unless the request names a policy. */
void edp_read_schedule_file(const char *path);
void edp_receive_schedule(void);

/* One that has arrived, whole or in part. */
bool edp_has_another_request(void);

#endif
