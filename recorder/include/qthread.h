/* The handler interface of the Event-DPOR paper's benchmarks. Its handlers are EDPOR_ANY.
 *
 * A program may also declare and call `void __VERIFIER_assume(int)`, which is edpor_assume.
 * Programs disagree on the type of its argument, so it is not declared here. */
#ifndef EDPOR_QTHREAD_H
#define EDPOR_QTHREAD_H

/* Programs written for this interface count on these. */
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#include "edpor.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef edpor_handler *qthread_t;

/* Makes a handler whose thread will run `body(argument)`. Returns 0. */
EDPOR_API int qthread_create(qthread_t *handler, void *(*body)(void *), void *argument);

/* Starts the handler's thread. */
EDPOR_API void qthread_start(qthread_t handler);

/* The event loop, for `body` to call. It does not return. */
EDPOR_API int qthread_exec(void);

EDPOR_API void qthread_post_event(qthread_t handler, void (*function)(void *), void *argument);

/* Does nothing, as in the paper's benchmarks. */
static inline void qthread_wait(qthread_t handler, void *result) {
    (void)handler;
    (void)result;
}

#ifndef EDPOR_RECORDER
EDPOR_API int qthread_create(qthread_t *handler, void *(*body)(void *), void *argument) {
    *handler = edpor_threads_create();
    (*handler)->body = body;
    (*handler)->body_argument = argument;
    return 0;
}

EDPOR_API void qthread_start(qthread_t handler) { edpor_threads_start(handler, handler->body, handler->body_argument); }

EDPOR_API int qthread_exec(void) {
    edpor_threads_serve(edpor_threads_own);
    return 0;
}

EDPOR_API void qthread_post_event(qthread_t handler, void (*function)(void *), void *argument) {
    edpor_threads_post(handler, function, argument);
}

void edpor_verifier_assume(int condition) __asm__("__VERIFIER_assume");
__attribute__((weak)) void edpor_verifier_assume(int condition) { edpor_threads_assume(condition); }
#endif

#ifdef __cplusplus
}
#endif

#endif
