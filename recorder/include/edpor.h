/* Handlers and messages for C and C++.
 *
 * Built with `edpor-analyze cc`, a program that uses this header can be recorded and explored.
 * Built with any other compiler command (add -pthread), it runs on ordinary threads. */
#ifndef EDPOR_H
#define EDPOR_H

#ifdef EDPOR_RECORDER
#define EDPOR_API extern
#else
#define EDPOR_API static inline
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* Runs its messages one at a time, each to its end. It lasts as long as the process. */
typedef struct edpor_handler edpor_handler;

typedef enum {
    EDPOR_ANY, /* takes waiting messages in any order */
    EDPOR_FIFO /* takes them in the order of their posts */
} edpor_order;

/* Refers to a posted message. It may be copied or dropped; its fields are private. */
typedef struct {
    void *owner;
    unsigned long ticket;
} edpor_message;

/* `name` is for reports, and is copied. */
EDPOR_API edpor_handler *edpor_handler_create(const char *name, edpor_order order);

/* Has the handler call `function(argument)`. Never blocks. Pending messages still run after main returns. */
EDPOR_API edpor_message edpor_post(edpor_handler *handler, void (*function)(void *), void *argument);

/* Blocks until the message has ended. Called in a message, it blocks that message's handler too. */
EDPOR_API void edpor_wait(edpor_message message);

/* What reports call the running thread or message. */
EDPOR_API void edpor_name_task(const char *name);

/* What reports call a block from malloc or new. Call it before the block is used. */
EDPOR_API void edpor_name_memory(const void *block, const char *name);

/* Discards the runs in which `condition` is false. An ordinary run ends there, with status 0. */
EDPOR_API void edpor_assume(int condition);

/* A number below `count`, which is from 1 to 65,535. A search tries each. An ordinary run gets 0, so let that
 * be what usually happens. */
EDPOR_API unsigned edpor_choose(unsigned count);

/* Three lines make the program's own first-in-first-out queue a handler, or its thread pool a pool. `queue` is the
 * address of the queue. In an ordinary build they are constants, and the program's own code runs.
 *
 *     if (EDPOR_QUEUE_POST(queue, function, argument)) return;    first in what adds a job; C++: (queue, callable)
 *     if (EDPOR_QUEUE_SERVE(queue)) return;                       before the loop that runs the jobs
 *     EDPOR_QUEUE_CLOSE(queue);                                   in what lets that loop end once no job is left */
#ifdef EDPOR_RECORDER
#define EDPOR_QUEUE_POST(...) edpor_queue_post(__VA_ARGS__)
#define EDPOR_QUEUE_SERVE(queue)                                                                                       \
    __extension__({                                                                                                    \
        __asm__(".pushsection edpor_queues, \"a\"\n.byte 0\n.popsection");                                             \
        edpor_queue_serve(queue);                                                                                      \
    })
#define EDPOR_QUEUE_CLOSE(queue) edpor_queue_close(queue)

/* Only for those macros. */
int edpor_queue_is_adapted(void);
int edpor_queue_post(const void *queue, void (*function)(void *), void *argument);
int edpor_queue_serve(const void *queue);
void edpor_queue_close(const void *queue);
#else
#define EDPOR_QUEUE_POST(...) 0
#define EDPOR_QUEUE_SERVE(queue) 0
#define EDPOR_QUEUE_CLOSE(queue) ((void)0)
#endif

#ifdef __cplusplus
}

template <class Callable> struct edpor_boxed {
    Callable callable;
    static void run(void *self) {
        static_cast<edpor_boxed *>(self)->callable();
        delete static_cast<edpor_boxed *>(self);
    }
};

/* Posts a lambda or another callable that takes no arguments. */
template <class Callable> edpor_message edpor_post(edpor_handler *handler, Callable callable) {
    typedef edpor_boxed<Callable> Box;
    return edpor_post(handler, &Box::run, new Box{static_cast<Callable &&>(callable)});
}

#ifdef EDPOR_RECORDER
/* It moves from the callable only if it takes the job. */
template <class Callable> bool edpor_queue_post(const void *queue, Callable &callable) {
    typedef edpor_boxed<Callable> Box;
    return edpor_queue_is_adapted() && edpor_queue_post(queue, &Box::run, new Box{static_cast<Callable &&>(callable)});
}
#endif
#endif

#ifndef EDPOR_RECORDER
#include "edpor_threads.h"

EDPOR_API edpor_handler *edpor_handler_create(const char *name, edpor_order order) {
    edpor_handler *handler = edpor_threads_create();
    (void)name;
    (void)order;
    edpor_threads_start(handler, edpor_threads_serve, handler);
    return handler;
}

EDPOR_API edpor_message edpor_post(edpor_handler *handler, void (*function)(void *), void *argument) {
    return edpor_threads_post(handler, function, argument);
}

EDPOR_API void edpor_wait(edpor_message message) { edpor_threads_wait(message); }

EDPOR_API void edpor_name_task(const char *name) { (void)name; }

EDPOR_API void edpor_name_memory(const void *block, const char *name) {
    (void)block;
    (void)name;
}

EDPOR_API void edpor_assume(int condition) { edpor_threads_assume(condition); }

EDPOR_API unsigned edpor_choose(unsigned count) {
    (void)count;
    return 0;
}
#endif

#endif
