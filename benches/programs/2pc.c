/* The voting phase of two-phase commit: N! classes in which the client sees the last vote, and N! pruned ones. */
#include "common.h"

void __VERIFIER_assume(int condition);

static qthread_t coordinator, participants[N];
static atomic_int vote[N], done[N], against, counted;

static void tally(void *argument) {
    int ballot = LOAD(vote[NUMBER(argument)]);
    ADD(against, ballot);
    int position = LOAD(counted);
    STORE(done[position], 1);
    ADD(counted, 1);
}

static void ask(void *argument) {
    int i = NUMBER(argument);
    STORE(vote[i], 17 * i / 7 % 2);
    qthread_post_event(coordinator, tally, argument);
}

static void start(void *unused) {
    (void)unused;
    for (int i = 0; i < N; i++) qthread_post_event(participants[i], ask, ARGUMENT(i));
}

static void *client(void *unused) {
    (void)unused;
    qthread_post_event(coordinator, start, NULL);
    __VERIFIER_assume(LOAD(done[N - 1]) == 1);
    return ARGUMENT(LOAD(against));
}

int main(void) {
    pthread_t threads[1];
    for (int i = 0; i < N; i++) STORE(vote[i], -1);
    start_handlers(&coordinator, 1);
    start_handlers(participants, N);
    start_threads(threads, 1, client);
    join_threads(threads, 1);
    return 0;
}
