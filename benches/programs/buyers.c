/* N buyers chip in until a price is met: N! classes. Nothing adds to `total`, so the assertion fails from N = 13. */
#include "common.h"

static qthread_t seller;
static atomic_int need = 50, price = 50, total;
static atomic_int amount[N], gave[N];

static void bid(void *argument) {
    int i = NUMBER(argument);
    if (LOAD(need) > 0) {
        int share = LOAD(amount[i]);
        ADD(need, -share);
        STORE(gave[i], 1);
    }
    assert(LOAD(need) > 0 || LOAD(total) >= LOAD(price));
}

static void *buyer(void *argument) {
    int i = NUMBER(argument);
    STORE(amount[i], 3 * i % 10);
    qthread_post_event(seller, bid, argument);
    return NULL;
}

int main(void) {
    pthread_t threads[N];
    start_handlers(&seller, 1);
    start_threads(threads, N, buyer);
    join_threads(threads, N);
    return 0;
}
