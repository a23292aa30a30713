/* The models behind the POSIX functions, for the interfaces that share them. Call them only while recording. */
#ifndef EDP_POSIX_H
#define EDP_POSIX_H

#include "sched/run.h"

#include <pthread.h>

/* `attributes` may be NULL. */
int edp_thread_create(pthread_t *handle, const pthread_attr_t *attributes, void *(*function)(void *), void *argument,
                      uintptr_t named_after);
int edp_thread_join(pthread_t handle, void **result);
int edp_thread_detach(pthread_t handle);
EDP_NORETURN void edp_thread_exit(void *result);
pid_t edp_thread_id(void);

int edp_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes);
int edp_mutex_destroy(pthread_mutex_t *mutex);
int edp_mutex_lock(pthread_mutex_t *mutex);
int edp_mutex_trylock(pthread_mutex_t *mutex);
int edp_mutex_timedlock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *deadline);
int edp_mutex_unlock(pthread_mutex_t *mutex);
EDP_NORETURN void edp_refuse_unlock(const edp_task *holder);

int edp_condition_init(pthread_cond_t *condition, const pthread_condattr_t *attributes);
int edp_condition_destroy(pthread_cond_t *condition);
/* `deadline` may be NULL. */
int edp_condition_wait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                       const struct timespec *deadline);
int edp_condition_wake(pthread_cond_t *condition, bool all);

void edp_once(pthread_once_t *once, void (*function)(void));

/* The same key for each task that asks with this name. */
pthread_key_t edp_key_named(edp_key name, void (*destructor)(void *));
int edp_key_create(pthread_key_t *key, void (*destructor)(void *));
int edp_key_delete(pthread_key_t key);
void *edp_key_get(pthread_key_t key);
int edp_key_set(pthread_key_t key, const void *value);

/* STEPs. The system call, which returns minus the error number on failure. Only for what the first accepts. */
bool edp_models_futex(const long arguments[6]);
long edp_futex(const long arguments[6]);

#endif
