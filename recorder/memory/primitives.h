/* The model's objects and mutexes for locks and the like, named after where those lie. */
#ifndef EDP_PRIMITIVES_H
#define EDP_PRIMITIVES_H

#include "sched/run.h"

/* The same for every task that asks with this address and `role`, such as "semaphore". */
edp_object *edp_object_at(const void *address, const char *role);

edp_mutex *edp_mutex_at(const void *address);

#endif
