/* A server on plain epoll keeps a deadline for its client. When the deadline and the client's request come in one
 * batch, the first event frees the session that the second points to. With -DFIXED it is freed after the batch. */
#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/timerfd.h>
#include <unistd.h>

struct session {
    int socket, timer, is_over;
};

static int ends[2];

static void *client(void *unused) {
    send(ends[1], "?", 1, MSG_NOSIGNAL);
    return unused;
}

static void watch(int poller, int descriptor, struct session *session) {
    epoll_ctl(poller, EPOLL_CTL_ADD, descriptor, &(struct epoll_event){EPOLLIN, {.ptr = session}});
}

static void end_session(struct session *session) {
    close(session->socket);
    close(session->timer);
    free(session);
}

int main(void) {
    int poller = epoll_create1(0);
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    struct session *session = malloc(sizeof *session);
    *session = (struct session){ends[0], timerfd_create(CLOCK_MONOTONIC, 0), 0};
    timerfd_settime(session->timer, 0, &(struct itimerspec){.it_value = {5, 0}}, NULL);
    watch(poller, session->socket, session);
    watch(poller, session->timer, session);

    pthread_t thread;
    pthread_create(&thread, NULL, client, NULL);
    struct epoll_event batch[2];
    int count = epoll_wait(poller, batch, 2, -1);
    assert(count > 0);
    for (int i = 0; i < count; i++) {
        struct session *ready = batch[i].data.ptr;
        ready->is_over = 1;
#ifndef FIXED
        end_session(ready);
#endif
    }
#ifdef FIXED
    end_session(session);
#endif
    return pthread_join(thread, NULL);
}
