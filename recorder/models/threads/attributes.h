/* What a program can set and ask about a thread. No real thread stands behind a handle, so this is all there is. */
#ifndef EDP_ATTRIBUTES_H
#define EDP_ATTRIBUTES_H

#include "sched/objects.h"

#include <pthread.h>

enum { EDP_THREAD_NAME_SIZE = 16 };

typedef struct {
    char name[EDP_THREAD_NAME_SIZE];
    int policy, priority;
} edp_thread_settings;

typedef struct edp_attributes {
    size_t stack_size, guard_size;
    /* These change only with an event on the thread's object. */
    bool is_detached;
    const edp_task *joiner;
    edp_thread_settings settings;
    /* Without what other threads have set. The thread reads it, with no event, for the threads that it creates. */
    edp_thread_settings inheritance;
} edp_attributes;

/* `given` may be NULL. */
edp_attributes *edp_attributes_for_child(const pthread_attr_t *given);

/* Fails if the handle is none. */
edp_thread *edp_thread_of(pthread_t handle);

/* STEPs, of which the spin detector hears nothing. The caller may then change the joiner, or also `is_detached`. */
edp_attributes *edp_open_for_join(edp_thread *thread);
edp_attributes *edp_open_for_detach(edp_thread *thread);

#endif
