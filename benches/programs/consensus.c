/* Each of N nodes sends its value to all, and each keeps the highest. N = 2, 3: 4, 125 classes. */
#include "common.h"

static qthread_t nodes[N];
static atomic_int value[N], decision[N];

static void receive(void *argument) {
    int node = NUMBER(argument) / N, sender = NUMBER(argument) % N;
    int proposal = LOAD(value[sender]);
    if (proposal > LOAD(decision[node])) STORE(decision[node], proposal);
}

static void *broadcast(void *argument) {
    int sender = NUMBER(argument);
    STORE(value[sender], sender);
    for (int node = 0; node < N; node++) qthread_post_event(nodes[node], receive, ARGUMENT(node * N + sender));
    return NULL;
}

int main(void) {
    pthread_t threads[N];
    for (int i = 0; i < N; i++) STORE(decision[i], -1);
    start_handlers(nodes, N);
    start_threads(threads, N, broadcast);
    join_threads(threads, N);
    return 0;
}
