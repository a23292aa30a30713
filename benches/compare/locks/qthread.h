/* qthread.h for model checkers without handlers. A handler is a mutex. A post starts a thread that is never joined
 * and that runs the message while it holds the mutex. */
#ifndef QTHREAD_AS_LOCKS_H
#define QTHREAD_AS_LOCKS_H

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

typedef pthread_mutex_t *qthread_t;

struct qthread_message {
    qthread_t handler;
    void (*function)(void *);
    void *argument;
};

static inline int qthread_create(qthread_t *handler, void *(*loop)(void *), void *argument) {
    (void)loop;
    (void)argument;
    static pthread_mutex_t mutexes[64];
    static size_t used;
    assert(used < sizeof mutexes / sizeof *mutexes);
    *handler = &mutexes[used++];
    return pthread_mutex_init(*handler, NULL);
}

static inline void qthread_start(qthread_t handler) { (void)handler; }

static inline int qthread_exec(void) { return 0; }

static inline void *qthread_deliver(void *record) {
    struct qthread_message *message = record;
    qthread_t handler = message->handler;
    void (*function)(void *) = message->function;
    void *argument = message->argument;
    free(message);
    pthread_mutex_lock(handler);
    function(argument);
    pthread_mutex_unlock(handler);
    return NULL;
}

static inline void qthread_post_event(qthread_t handler, void (*function)(void *), void *argument) {
    pthread_t thread;
    struct qthread_message *message = malloc(sizeof *message);
    assert(message);
    message->handler = handler;
    message->function = function;
    message->argument = argument;
    pthread_create(&thread, NULL, qthread_deliver, message);
}

#endif
