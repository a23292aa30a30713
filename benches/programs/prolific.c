/* N long messages in a ring, each in conflict with its two neighbours only: 2^N - 2 classes. */
#include "common.h"

static qthread_t actor;
static atomic_int data[N][N], visits[N][N], finished[N];

static void visit(int block, int cell) {
    int before = LOAD(visits[block][cell]);
    STORE(visits[block][cell], before + 1);
}

static void work(void *argument) {
    int own = NUMBER(argument), next = (own + 1) % N;
    for (int i = 0; i < N; i++) {
        STORE(data[own][i], 2);
        visit(own, i);
    }
    for (int i = 0; i < N; i++) {
        (void)LOAD(data[next][i]);
        visit(next, i);
    }
    STORE(finished[own], 1);
    for (int i = 0; i < N; i++) assert(!LOAD(finished[own]) || !LOAD(finished[next]) || LOAD(visits[next][i]) == 2);
}

int main(void) {
    start_handlers(&actor, 1);
    for (int k = 0; k < N; k++) qthread_post_event(actor, work, ARGUMENT(k));
    return 0;
}
