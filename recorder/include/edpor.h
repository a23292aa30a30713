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

#ifdef __cplusplus
}

/* Posts a lambda or another callable that takes no arguments. */
template <class Callable> edpor_message edpor_post(edpor_handler *handler, Callable callable) {
    struct Message {
        Callable callable;
        static void run(void *self) {
            static_cast<Message *>(self)->callable();
            delete static_cast<Message *>(self);
        }
    };
    return edpor_post(handler, &Message::run, new Message{static_cast<Callable &&>(callable)});
}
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
