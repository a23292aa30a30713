/* What GenMC's tests use of its header, for our recorder. Its hints to the checker are dropped. */
#ifndef GENMC_COUNTS_H
#define GENMC_COUNTS_H

#include <assert.h>
#include <pthread.h>
#include <stdbool.h>

#ifdef __cplusplus
extern "C"
#endif
void edpor_assume(int condition);

#define __VERIFIER_assume(condition) edpor_assume(!!(condition))

typedef pthread_t __VERIFIER_thread_t;

static inline pthread_t __VERIFIER_spawn(void *(*function)(void *), void *argument) {
    pthread_t thread;
    pthread_create(&thread, NULL, function, argument);
    return thread;
}

#define __VERIFIER_spawn_symmetric(function, argument, like) __VERIFIER_spawn(function, argument)
#define __VERIFIER_join(thread) pthread_join(thread, NULL)
#define __VERIFIER_local_write(statement) statement
#define __VERIFIER_final_write(statement) statement

#endif
