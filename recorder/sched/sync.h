/* The model's mutexes and flags, and free choice. */
#ifndef EDP_SYNC_H
#define EDP_SYNC_H

#include "sched/run.h"

/* The first returns NULL until the second has been called with that key. */
edp_mutex *edp_mutex_find(edp_key key);
edp_mutex *edp_mutex_add(edp_key key, const char *name);

/* STEPs. */
void edp_lock(edp_mutex *mutex);
bool edp_trylock(edp_mutex *mutex);
bool edp_trylock_for_setup(edp_mutex *mutex); /* to destroy or initialize it, which later takers may notice */
void edp_unlock(edp_mutex *mutex);

/* One-shot flags. Signal and wait are STEPs. */
edp_flag *edp_flag_new(const char *name);
edp_flag *edp_flag_for(const edp_object *object);
void edp_signal(edp_flag *flag);
void edp_wait(edp_flag *flag);

/* The step of edp_signal, of which the spin detector hears nothing. */
void edp_signal_unobserved(edp_flag *flag);

/* STEP, unless there is only one option. A number below `count`; the search tries each. Let 0 be what
 * usually happens, since a run that nothing steers picks that. */
enum { EDP_MOST_OPTIONS = 65535 };
unsigned edp_choose(unsigned count);

/* STEP. A choice that leaves the search nothing to try, but stands in every schedule. */
void edp_choose_only_option(void);

/* STEPs under --spurious-wakeups. Whether the task's next wait ends, or its operation fails, without a cause. */
bool edp_is_spurious(const char *what);

#endif
