/* edpor.h on ordinary threads: one thread and one first-in-first-out list for each handler.
 * Include edpor.h instead; nothing here is a stable interface. */
#ifndef EDPOR_THREADS_H
#define EDPOR_THREADS_H

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef __cplusplus
extern "C" {
#endif

struct edpor_threads_message {
    void (*function)(void *);
    void *argument;
    struct edpor_threads_message *next;
};

struct edpor_handler {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct edpor_threads_message *first, **last;
    unsigned long posted, ended;
    void *(*body)(void *);
    void *body_argument;
    int started;
    struct edpor_handler *older;
};

/* Weak, so that all the files of a program share them. */
__attribute__((weak)) pthread_mutex_t edpor_threads_mutex = PTHREAD_MUTEX_INITIALIZER;
__attribute__((weak)) edpor_handler *edpor_threads_newest;
__attribute__((weak)) __thread edpor_handler *edpor_threads_own;

static inline void edpor_threads_require(int success) {
    if (!success) {
        fputs("edpor: out of memory or threads\n", stderr);
        abort();
    }
}

/* Waits until a whole pass over the handlers finds no new message. */
static inline void edpor_threads_drain(void) {
    unsigned long before, ended = 0;
    if (edpor_threads_own) return;
    do {
        edpor_handler *handler;
        before = ended;
        ended = 0;
        pthread_mutex_lock(&edpor_threads_mutex);
        handler = edpor_threads_newest;
        pthread_mutex_unlock(&edpor_threads_mutex);
        for (; handler; handler = handler->older) {
            pthread_mutex_lock(&handler->mutex);
            while (handler->started && handler->ended < handler->posted)
                pthread_cond_wait(&handler->changed, &handler->mutex);
            ended += handler->ended;
            pthread_mutex_unlock(&handler->mutex);
        }
    } while (ended != before);
}

static inline edpor_handler *edpor_threads_create(void) {
    edpor_handler *handler = (edpor_handler *)calloc(1, sizeof *handler);
    edpor_threads_require(handler != NULL);
    pthread_mutex_init(&handler->mutex, NULL);
    pthread_cond_init(&handler->changed, NULL);
    handler->last = &handler->first;
    pthread_mutex_lock(&edpor_threads_mutex);
    if (!edpor_threads_newest) atexit(edpor_threads_drain);
    handler->older = edpor_threads_newest;
    edpor_threads_newest = handler;
    pthread_mutex_unlock(&edpor_threads_mutex);
    return handler;
}

static inline void *edpor_threads_serve(void *self) {
    edpor_handler *handler = (edpor_handler *)self;
    pthread_mutex_lock(&handler->mutex);
    while (handler->started) {
        struct edpor_threads_message *message = handler->first;
        if (!message) {
            pthread_cond_wait(&handler->changed, &handler->mutex);
            continue;
        }
        handler->first = message->next;
        if (!handler->first) handler->last = &handler->first;
        pthread_mutex_unlock(&handler->mutex);
        message->function(message->argument);
        free(message);
        pthread_mutex_lock(&handler->mutex);
        handler->ended++;
        pthread_cond_broadcast(&handler->changed);
    }
    pthread_mutex_unlock(&handler->mutex);
    return NULL;
}

static inline void *edpor_threads_main(void *self) {
    edpor_threads_own = (edpor_handler *)self;
    return edpor_threads_own->body(edpor_threads_own->body_argument);
}

static inline void edpor_threads_start(edpor_handler *handler, void *(*body)(void *), void *argument) {
    pthread_t thread;
    pthread_mutex_lock(&handler->mutex);
    handler->body = body;
    handler->body_argument = argument;
    handler->started = 1;
    pthread_mutex_unlock(&handler->mutex);
    edpor_threads_require(pthread_create(&thread, NULL, edpor_threads_main, handler) == 0);
    pthread_detach(thread);
}

static inline edpor_message edpor_threads_post(edpor_handler *handler, void (*function)(void *), void *argument) {
    struct edpor_threads_message *message = (struct edpor_threads_message *)calloc(1, sizeof *message);
    edpor_message posted;
    edpor_threads_require(message != NULL);
    message->function = function;
    message->argument = argument;
    pthread_mutex_lock(&handler->mutex);
    *handler->last = message;
    handler->last = &message->next;
    posted.owner = handler;
    posted.ticket = ++handler->posted;
    pthread_cond_broadcast(&handler->changed);
    pthread_mutex_unlock(&handler->mutex);
    return posted;
}

static inline void edpor_threads_wait(edpor_message message) {
    edpor_handler *handler = (edpor_handler *)message.owner;
    pthread_mutex_lock(&handler->mutex);
    while (handler->ended < message.ticket) pthread_cond_wait(&handler->changed, &handler->mutex);
    pthread_mutex_unlock(&handler->mutex);
}

static inline void edpor_threads_assume(int condition) {
    if (condition) return;
    fflush(NULL);
    _Exit(0);
}

#ifdef __cplusplus
}
#endif

#endif
