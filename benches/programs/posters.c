/* As writers, but each message posts a second one: (2N)! / 2^N classes. */
#include "common.h"

static qthread_t actor;
static atomic_int x = -1;

static void second(void *argument) {
    int value = 2 * NUMBER(argument) + 1;
    STORE(x, value);
    assert(LOAD(x) == value);
}

static void first(void *argument) {
    int value = 2 * NUMBER(argument);
    STORE(x, value);
    qthread_post_event(actor, second, argument);
    assert(LOAD(x) == value);
}

static void *poster(void *argument) {
    qthread_post_event(actor, first, argument);
    return NULL;
}

int main(void) {
    pthread_t threads[N];
    start_handlers(&actor, 1);
    start_threads(threads, N, poster);
    join_threads(threads, N);
    return 0;
}
