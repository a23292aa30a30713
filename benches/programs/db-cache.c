/* N servers share a cache whose slots all stay deleted, so only put(0) and drop(0) conflict.
 * N = 1 to 3: 2, 32, 1764 classes. */
#include "common.h"

enum { SLOTS = 4, PAYLOAD = 3 };

static qthread_t servers[N];
static atomic_int deleted[SLOTS] = {1, 1, 1, 1}, value[SLOTS];

static void put(void *argument) {
    int slot = NUMBER(argument);
    if (LOAD(deleted[slot]) != 1) {
        STORE(value[slot], PAYLOAD);
        STORE(deleted[slot], 0);
    }
    assert(LOAD(value[slot]) == PAYLOAD || LOAD(deleted[slot]) == 1);
}

static void get(void *argument) {
    int slot = NUMBER(argument);
    if (LOAD(deleted[slot]) != 1) {
        (void)LOAD(deleted[slot]);
        (void)LOAD(value[slot]);
    }
}

static void drop(void *argument) { STORE(deleted[NUMBER(argument)], 1); }

static void *client(void *argument) {
    qthread_t server = servers[NUMBER(argument)];
    qthread_post_event(server, put, ARGUMENT(0));
    qthread_post_event(server, get, ARGUMENT(2));
    qthread_post_event(server, put, ARGUMENT(3));
    qthread_post_event(server, drop, ARGUMENT(0));
    return NULL;
}

int main(void) {
    pthread_t threads[N];
    start_handlers(servers, N);
    start_threads(threads, N, client);
    return 0;
}
