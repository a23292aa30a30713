/* A chain of messages walks a list of N requests and posts an independent job for each: 1 class. */
#include "common.h"

struct request {
    int id;
    struct request *next;
};

struct job {
    int id;
    atomic_int cell;
};

static qthread_t actor;
static struct request requests[N];
static struct request *_Atomic pending;

static void serve(void *argument) {
    struct job *job = argument;
    STORE(job->cell, job->id);
    free(job);
}

static void dispatch(void *unused) {
    (void)unused;
    const struct request *request = LOAD(pending);
    struct job *job = malloc(sizeof *job);
    assert(job);
    job->id = request->id;
    qthread_post_event(actor, serve, job);
    request = LOAD(pending);
    STORE(pending, request->next);
    if (LOAD(pending)) qthread_post_event(actor, dispatch, NULL);
}

int main(void) {
    for (int i = 0; i < N; i++) {
        requests[i].id = i;
        requests[i].next = i + 1 < N ? &requests[i + 1] : NULL;
    }
    STORE(pending, &requests[0]);
    start_handlers(&actor, 1);
    qthread_post_event(actor, dispatch, NULL);
    return 0;
}
