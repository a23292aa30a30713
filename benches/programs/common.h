/* What the benchmark programs share. They use only qthread.h and pthreads, so that other model checkers run the
 * same source. Shared variables are atomic, so that no optimizer merges or drops an access. */
#ifndef BENCHMARK_COMMON_H
#define BENCHMARK_COMMON_H

#include <assert.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>

#include "qthread.h"

#ifndef N
#define N 3
#endif

#define LOAD(variable) atomic_load_explicit(&(variable), memory_order_seq_cst)
#define STORE(variable, value) atomic_store_explicit(&(variable), value, memory_order_seq_cst)
#define ADD(variable, value) atomic_fetch_add_explicit(&(variable), value, memory_order_seq_cst)

/* A number travels to a thread or a message as its pointer argument. */
#define ARGUMENT(number) ((void *)(intptr_t)(number))
#define NUMBER(argument) ((int)(intptr_t)(argument))

static inline void *event_loop(void *unused) {
    (void)unused;
    qthread_exec();
    return NULL;
}

static inline void start_handlers(qthread_t *handlers, int count) {
    for (int i = 0; i < count; i++) {
        qthread_create(&handlers[i], event_loop, NULL);
        qthread_start(handlers[i]);
    }
}

/* Thread i gets the number i. */
static inline void start_threads(pthread_t *threads, int count, void *(*body)(void *)) {
    for (int i = 0; i < count; i++) pthread_create(&threads[i], NULL, body, ARGUMENT(i));
}

static inline void join_threads(const pthread_t *threads, int count) {
    for (int i = 0; i < count; i++) pthread_join(threads[i], NULL);
}

#endif
