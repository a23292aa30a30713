/* What Linux does with the bytes of a pipe or of a loopback connection. They arrive at once. */
#include "models/libuv/socket.h"

#include <signal.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

struct chunk {
    size_t taken, size;
    char bytes[];
};

/* About what Linux buffers by default. */
static size_t capacity(const struct socket *socket) {
    return socket->kind == SOCKET_FIFO ? 65536 : socket->kind == SOCKET_LOCAL ? 212992 : 2621440;
}

struct socket *uvm_socket_new(enum socket_kind kind) {
    struct socket *socket = edp_alloc(sizeof *socket);
    *socket = (struct socket){.kind = kind, .descriptor = -1, .state = edp_object_new("socket")};
    return socket;
}

struct socket *uvm_socket_peer(struct socket *socket) {
    struct socket *peer = edp_alloc(sizeof *peer);
    *peer = (struct socket){.kind = socket->kind, .descriptor = -1, .state = socket->state, .side = 1, .peer = socket,
                            .address = socket->peer_address, .peer_address = socket->address,
                            .path = socket->peer_path, .peer_path = socket->path};
    return socket->peer = peer;
}

/* STEP. An access of the directions that bear on these events. */
static void touch(const struct socket *socket, int events, edp_op op) {
    unsigned cell = events == POLLOUT ? !socket->side : socket->side;
    if (events == (POLLIN | POLLOUT)) edp_touch(socket->state, op);
    else edp_touch_range(socket->state, op, cell, cell + 1);
}

static int events_of(const struct socket *socket) {
    const struct socket *peer = socket->peer;
    if (socket->kind == SOCKET_OUTSIDE) return POLLOUT;
    if (socket->listening) return socket->backlog.count ? POLLIN : 0;
    if (!peer) return POLLIN | POLLOUT | POLLHUP;
    int events = socket->error ? POLLERR : 0;
    if (socket->unread || socket->at_end) events |= POLLIN;
    if (peer->unread < capacity(socket) || peer->closed) events |= POLLOUT;
    if (socket->was_reset || (socket->at_end && socket->shut) || (peer->closed && socket->kind != SOCKET_TCP))
        events |= POLLHUP;
    return events;
}

/* To be asked right after the change; the waking takes further steps. */
static struct source *to_wake(const struct socket *socket, int events) {
    return socket && socket->watched && (events & (socket->watched | POLLHUP)) ? socket->watcher : NULL;
}

static void wake(struct source *source) {
    if (source) uvm_wake(source);
}

int uvm_socket_watch(struct socket *socket, struct source *source) {
    touch(socket, POLLIN | socket->watched | source->wanted, EDP_UPDATE);
    socket->watcher = source;
    socket->watched = source->wanted;
    return source->wanted ? events_of(socket) & (source->wanted | POLLERR | POLLHUP) : 0;
}

int uvm_socket_events(struct socket *socket, int wanted) {
    touch(socket, POLLIN | wanted, EDP_LOAD);
    return events_of(socket) & (wanted | POLLERR | POLLHUP);
}

static int take_error(struct socket *socket) {
    int error = socket->error;
    socket->error = 0;
    return error;
}

int uvm_socket_take_error(struct socket *socket) {
    touch(socket, POLLIN, EDP_UPDATE);
    return take_error(socket);
}

ssize_t uvm_socket_read(struct socket *socket, struct abi_buffer buffer) {
    touch(socket, POLLIN, EDP_UPDATE);
    if (socket->kind == SOCKET_OUTSIDE) return -EAGAIN;
    if (!socket->unread)
        return socket->error ? take_error(socket) : !socket->peer ? -ENOTCONN : socket->at_end ? 0 : -EAGAIN;
    struct source *writer = socket->unread >= capacity(socket) ? to_wake(socket->peer, POLLOUT) : NULL;
    size_t size = buffer.len < socket->unread ? buffer.len : socket->unread;
    char *bytes = edp_alloc(size);
    for (size_t done = 0; done < size;) {
        struct chunk *chunk = socket->chunks.items[0];
        size_t part = chunk->size - chunk->taken < size - done ? chunk->size - chunk->taken : size - done;
        memcpy(bytes + done, chunk->bytes + chunk->taken, part);
        done += part;
        if ((chunk->taken += part) == chunk->size) list_take(&socket->chunks, 0);
    }
    socket->unread -= size;
    uvm_touch_memory(buffer.base, size, EDP_WRITE, "read buffer");
    memcpy(buffer.base, bytes, size);
    wake(writer);
    return size;
}

static ssize_t broken_pipe(void) {
    struct sigaction action;
    sigset_t blocked;
    edp_pause();
    bool fatal = sigaction(SIGPIPE, NULL, &action) == 0 && action.sa_handler == SIG_DFL &&
                 sigprocmask(SIG_BLOCK, NULL, &blocked) == 0 && !sigismember(&blocked, SIGPIPE);
    edp_resume();
    if (fatal && !uvm_signal_is_watched(SIGPIPE))
        edp_fail("SIGPIPE ends the program: the write from %s goes to a peer that has closed", edp_here());
    return -EPIPE;
}

static ssize_t write_outside(const struct socket *socket, const struct abi_buffer *buffers, unsigned count) {
    ssize_t total = 0;
    for (unsigned at = 0; at < count; at++) {
        if (buffers[at].len) uvm_touch_memory(buffers[at].base, buffers[at].len, EDP_READ, "write buffer");
        total += buffers[at].len;
    }
    /* Only the standard streams, where the program's output belongs, are written once in every run. */
    if (socket->descriptor != STDOUT_FILENO && socket->descriptor != STDERR_FILENO) return total;
    edp_pause();
    ssize_t written = writev(socket->descriptor, (const struct iovec *)buffers, count);
    edp_resume();
    (void)written;
    return total;
}

static struct chunk *gather(const struct abi_buffer *buffers, unsigned count, size_t most) {
    size_t size = 0;
    for (unsigned at = 0; at < count; at++) size += buffers[at].len;
    struct chunk *chunk = edp_alloc(sizeof *chunk + (size < most ? size : most));
    for (unsigned at = 0; at < count; at++) {
        size_t part = buffers[at].len < most - chunk->size ? buffers[at].len : most - chunk->size;
        if (!part) continue;
        uvm_touch_memory(buffers[at].base, part, EDP_READ, "write buffer");
        memcpy(chunk->bytes + chunk->size, buffers[at].base, part);
        chunk->size += part;
    }
    return chunk;
}

ssize_t uvm_socket_write(struct socket *socket, const struct abi_buffer *buffers, unsigned count) {
    if (socket->kind == SOCKET_OUTSIDE) return write_outside(socket, buffers, count);
    struct chunk *chunk = gather(buffers, count, capacity(socket));
    touch(socket, POLLOUT, EDP_UPDATE);
    struct socket *peer = socket->peer;
    if (socket->kind == SOCKET_TCP && socket->error == -ECONNRESET) return take_error(socket);
    if (!peer && socket->kind != SOCKET_TCP) return -ENOTCONN;
    if (!peer || socket->shut || socket->was_reset || (peer->closed && socket->kind != SOCKET_TCP))
        return broken_pipe();
    if (!chunk->size) return 0;
    if (peer->closed) {
        /* TCP learns that the peer is gone from the answer to this write. */
        socket->was_reset = true;
        return chunk->size;
    }
    size_t room = capacity(socket) - peer->unread;
    if (!room) return -EAGAIN;
    size_t size = chunk->size = chunk->size < room ? chunk->size : room;
    list_push(&peer->chunks, chunk);
    peer->unread += size;
    wake(to_wake(peer, POLLIN));
    return size;
}

int uvm_socket_shut(struct socket *socket) {
    if (socket->kind == SOCKET_FIFO) return -ENOTSOCK;
    if (socket->kind == SOCKET_OUTSIDE) return 0;
    touch(socket, POLLOUT, EDP_UPDATE);
    if (!socket->peer || socket->was_reset) return -ENOTCONN;
    socket->shut = socket->peer->at_end = true;
    wake(to_wake(socket->peer, POLLIN));
    return 0;
}

void uvm_socket_close(struct socket *socket, bool reset) {
    edp_touch(socket->state, EDP_UPDATE);
    socket->closed = true;
    socket->watched = 0;
    struct list refused = list_move(&socket->backlog);
    struct socket *peer = socket->peer;
    if (peer) {
        /* Closing with unread bytes resets the connection. */
        if ((reset || socket->unread) && socket->kind != SOCKET_FIFO) {
            peer->error = peer->at_end && socket->kind == SOCKET_TCP ? 0 : -ECONNRESET;
            peer->was_reset = true;
        }
        peer->at_end = true;
        wake(to_wake(peer, events_of(peer)));
    }
    EACH(struct socket, connection, refused) uvm_socket_close(connection, true);
}

bool uvm_socket_offer(struct socket *listener, struct socket *connection) {
    edp_touch(listener->state, EDP_UPDATE);
    if (!listener->listening || listener->closed) return false;
    list_push(&listener->backlog, connection);
    wake(to_wake(listener, POLLIN));
    return true;
}

struct socket *uvm_socket_accept(struct socket *listener) {
    edp_touch(listener->state, EDP_UPDATE);
    return listener->backlog.count ? list_take(&listener->backlog, 0) : NULL;
}
