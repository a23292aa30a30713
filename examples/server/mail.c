/* A small mail server: one epoll loop, and a line for each command.
 *
 *     LOGIN name        SEND name text        READ        REPLY text
 *
 * A user remembers who wrote last, for REPLY. That pointer dangles once the sender has disconnected, and clients that
 * answer at once never notice. Build with -DFIXED for the cure. Usage: mail PORT, where 0 picks a free one. */
#include <arpa/inet.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>

enum { LINE = 200, BATCH = 16 };

struct user {
    int socket;
    char name[LINE], inbox[LINE], pending[LINE];
    size_t pending_size;
    struct user *last_sender, *next;
};

static struct user *users;

static struct user *user_named(const char *name) {
    struct user *user = users;
    while (user && strcmp(user->name, name)) user = user->next;
    return user;
}

static const char *deliver(struct user *from, struct user *to, const char *text) {
    if (!to) return "no such user";
    strcpy(to->inbox, text);
    to->last_sender = from;
    return "ok";
}

static const char *obey(struct user *user, const char *line) {
    char name[LINE], text[LINE];
    if (sscanf(line, "LOGIN %199s", user->name) == 1) return "ok";
    if (sscanf(line, "SEND %199s %199[^\n]", name, text) == 2) return deliver(user, user_named(name), text);
    if (sscanf(line, "REPLY %199[^\n]", text) == 1) return deliver(user, user->last_sender, text);
    return strcmp(line, "READ") ? "no such command" : user->inbox;
}

static void say_goodbye(struct user *user) {
    struct user **link = &users;
    while (*link != user) link = &(*link)->next;
    *link = user->next;
#ifdef FIXED
    for (struct user *other = users; other; other = other->next)
        if (other->last_sender == user) other->last_sender = NULL;
#endif
    close(user->socket);
    free(user);
}

static void serve(struct user *user) {
    ssize_t size = read(user->socket, user->pending + user->pending_size, LINE - user->pending_size);
    if (size <= 0) {
        say_goodbye(user);
        return;
    }
    user->pending_size += (size_t)size;
    for (char *end; (end = memchr(user->pending, '\n', user->pending_size));) {
        char answer[LINE + 1];
        *end = '\0';
        int length = snprintf(answer, sizeof answer, "%s\n", obey(user, user->pending));
        send(user->socket, answer, (size_t)length, MSG_NOSIGNAL);
        user->pending_size -= (size_t)(end + 1 - user->pending);
        memmove(user->pending, end + 1, user->pending_size);
    }
}

static void welcome(int loop, int listener) {
    int socket = accept(listener, NULL, NULL);
    struct user *user = socket < 0 ? NULL : calloc(1, sizeof *user);
    if (!user) return;
    user->socket = socket;
    user->next = users;
    users = user;
    epoll_ctl(loop, EPOLL_CTL_ADD, socket, &(struct epoll_event){EPOLLIN, {.ptr = user}});
}

int main(int count, char **arguments) {
    struct sockaddr_in address = {AF_INET, htons(count > 1 ? atoi(arguments[1]) : 0), {htonl(INADDR_LOOPBACK)}, {0}};
    int listener = socket(AF_INET, SOCK_STREAM, 0), loop = epoll_create1(0);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, BATCH)) {
        perror("cannot listen");
        return 1;
    }
    getsockname(listener, (struct sockaddr *)&address, &(socklen_t){sizeof address});
    printf("listening on port %d\n", ntohs(address.sin_port));
    fflush(stdout);
    epoll_ctl(loop, EPOLL_CTL_ADD, listener, &(struct epoll_event){EPOLLIN, {.ptr = NULL}});
    for (;;) {
        struct epoll_event ready[BATCH];
        for (int i = 0, found = epoll_wait(loop, ready, BATCH, -1); i < found; i++) {
            if (ready[i].data.ptr) serve(ready[i].data.ptr);
            else welcome(loop, listener);
        }
    }
}
