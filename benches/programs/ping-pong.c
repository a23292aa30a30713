/* A numbered message is passed on to a second handler only if no higher number came first.
 * N = 2 to 7: 3, 13, 70, 446, 3276, 27252 classes. */
#include "common.h"

static qthread_t sides[2];
static atomic_int x = -1, y = -1;

static void pong(void *argument) {
    int i = NUMBER(argument);
    int next = LOAD(y) < i ? i : N + 1;
    STORE(y, next);
}

static void ping(void *argument) {
    int i = NUMBER(argument);
    if (LOAD(x) < i) {
        STORE(x, i);
        qthread_post_event(sides[1], pong, argument);
    } else {
        STORE(x, N + 1);
    }
}

static void *server(void *unused) {
    (void)unused;
    for (int i = 0; i < N; i++) qthread_post_event(sides[0], ping, ARGUMENT(i));
    return NULL;
}

int main(void) {
    pthread_t threads[1];
    start_handlers(sides, 2);
    start_threads(threads, 1, server);
    join_threads(threads, 1);
    return 0;
}
