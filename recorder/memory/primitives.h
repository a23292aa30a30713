/* The model's objects and mutexes for locks and the like, named after where those lie.
 *
 * Their events conflict with no access of the program's, though the program can overwrite a lock. So each call first
 * loads the lock's first byte, in the manner `tears`, and a search in which a write races with that is `incomplete`.
 *
 * A lock that is a whole static variable is spared the load until the program has accessed it. Instead, an access
 * of it after a call is unchecked, unless its task is alone. */
#ifndef EDP_PRIMITIVES_H
#define EDP_PRIMITIVES_H

#include "sched/run.h"

/* The same for every task that asks with this address and `role`, such as "semaphore". */
edp_object *edp_object_at(const void *address, const char *role);

edp_mutex *edp_mutex_at(const void *address);

/* STEP, as a rule. It opens each call on a lock, so that the call races with a free or a write of its memory. */
void edp_use_primitive(const volatile void *primitive, size_t size);

/* STEP. An init function calls it before and after its work, which then races with the program's own accesses. */
void edp_set_up_primitive(const volatile void *primitive, size_t size);

/* The running task reads or writes a static variable that has been used as a lock in this run. */
void edp_overwrite_primitive(const edp_object *variable);

/* A write may also come, without a race, while a mutex is held. So its holder keeps a mark in it, and these are told
 * whether that is still there. The depth must be 0 from the moment that it is removed. Both may take STEPs. */
void edp_check_mark_for_lock(edp_mutex *model, bool is_marked);
void edp_check_mark_for_unlock(const edp_mutex *model, const volatile void *lock, size_t size, bool is_marked);

#endif
