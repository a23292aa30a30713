/* N messages write one variable on one handler: N! classes.
 * -DPRIVATE=K gives each message K more accesses that nothing else shares. They add length, but no classes. */
#include "common.h"

static qthread_t actor;
static atomic_int x = -1;
#ifdef PRIVATE
static atomic_int own[N][PRIVATE];
#endif

static void write_x(void *argument) {
    int i = NUMBER(argument);
#ifdef PRIVATE
    for (int k = 0; k < PRIVATE; k++) STORE(own[i][k], k);
#endif
    STORE(x, i);
    assert(LOAD(x) == i);
}

static void *writer(void *argument) {
    qthread_post_event(actor, write_x, argument);
    return NULL;
}

int main(void) {
    pthread_t threads[N];
    start_handlers(&actor, 1);
    start_threads(threads, N, writer);
    join_threads(threads, N);
    return 0;
}
