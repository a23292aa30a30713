/* How the two ends of a connection find each other: by port, by path, or as descriptors of one pair. */
#include "models/libuv/socket.h"

#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

enum { FIRST_FREE_PORT = 49152 };

struct end {
    dev_t device;
    ino_t inode;
    int access;
    struct socket *socket;
};

static struct {
    struct list bound, ends, listeners, sought;
    unsigned ports_given;
} directory;

static void enter(edp_op op) { edp_touch(edp_object_at(&directory, "socket addresses"), op); }

static bool is_wildcard(const union address *address) {
    return address->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&address->v6.sin6_addr)
                                              : !address->v4.sin_addr.s_addr;
}

static bool is_this_host(const union address *address) {
    if (is_wildcard(address)) return true;
    if (address->any.sa_family == AF_INET6) return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    return ntohl(address->v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

/* The port is at the same place in both families. An IPv6 wildcard takes IPv4 too. */
static bool covers(const union address *bound, const union address *address) {
    if (bound->v4.sin_port != address->v4.sin_port) return false;
    if (bound->any.sa_family != address->any.sa_family) return bound->any.sa_family == AF_INET6 && is_wildcard(bound);
    if (is_wildcard(bound) || is_wildcard(address)) return true;
    if (bound->any.sa_family == AF_INET) return bound->v4.sin_addr.s_addr == address->v4.sin_addr.s_addr;
    return !memcmp(&bound->v6.sin6_addr, &address->v6.sin6_addr, sizeof bound->v6.sin6_addr);
}

static bool answers_to(const struct socket *socket, const char *path, const union address *address) {
    return path ? socket->path && !strcmp(socket->path, path) : !socket->path && covers(&socket->address, address);
}

/* libuv lets a port be bound again until someone listens on it. */
static struct socket *holder_of(const char *path, const union address *address) {
    EACH(struct socket, socket, directory.bound) {
        if (answers_to(socket, path, address) && (path || list_has(&directory.listeners, socket))) return socket;
    }
    return NULL;
}

static void give_port(struct socket *socket) {
    if (!socket->path && !socket->address.v4.sin_port)
        socket->address.v4.sin_port = htons(FIRST_FREE_PORT + directory.ports_given++ % (65536 - FIRST_FREE_PORT));
}

int uvm_bind(struct socket *socket) {
    enter(EDP_UPDATE);
    give_port(socket);
    if (holder_of(socket->path, &socket->address)) return -EADDRINUSE;
    list_push(&directory.bound, socket);
    return 0;
}

int uvm_listen(struct socket *socket) {
    edp_touch(socket->state, EDP_UPDATE);
    if (socket->peer) return -EINVAL;
    socket->listening = true;
    enter(EDP_UPDATE);
    give_port(socket);
    const struct socket *holder = holder_of(socket->path, &socket->address);
    if (holder && holder != socket) return -EADDRINUSE;
    list_add(&directory.bound, socket);
    list_add(&directory.listeners, socket);
    return 0;
}

void uvm_unbind(struct socket *socket) {
    enter(EDP_UPDATE);
    list_remove(&directory.bound, socket);
}

int uvm_connect(struct socket *socket) {
    bool is_tcp = socket->kind == SOCKET_TCP;
    enter(EDP_UPDATE);
    list_push(&directory.sought, socket);
    struct socket *listener = holder_of(socket->peer_path, &socket->peer_address);
    if (!listener || (is_tcp && !is_this_host(&socket->peer_address) && is_wildcard(&listener->address)))
        return is_tcp ? -ECONNREFUSED : -ENOENT;
    if (is_tcp && !socket->address.v4.sin_port) {
        socket->address = socket->peer_address;
        socket->address.v4.sin_port = 0;
        give_port(socket);
    }
    if (uvm_socket_offer(listener, uvm_socket_peer(socket))) return 0;
    socket->peer = NULL;
    return -ECONNREFUSED;
}

static bool inspect(int descriptor, struct end *end, bool *is_fifo) {
    struct stat status;
    edp_pause();
    bool exists = fstat(descriptor, &status) == 0;
    int access = fcntl(descriptor, F_GETFL) & O_ACCMODE;
    edp_resume();
    if (!exists) return false;
    *end = (struct end){.device = status.st_dev, .inode = status.st_ino, .access = access};
    *is_fifo = S_ISFIFO(status.st_mode);
    return true;
}

static void remember(struct end end, struct socket *socket) {
    struct end *kept = edp_alloc(sizeof *kept);
    *kept = end;
    kept->socket = socket;
    list_push(&directory.ends, kept);
}

int uvm_open_descriptor(struct stream *stream, int descriptor) {
    struct end end;
    bool is_fifo;
    if (stream->socket) return -EBUSY;
    if (!inspect(descriptor, &end, &is_fifo)) return -EBADF;
    enter(EDP_UPDATE);
    struct socket *socket = NULL;
    EACH(struct end, known, directory.ends) {
        if (known->device == end.device && known->inode == end.inode && known->access == end.access)
            socket = known->socket;
    }
    if (socket && socket->opened) {
        if (socket->descriptor == descriptor) return -EEXIST;
        socket = NULL;
    } else if (!socket && is_fifo && descriptor > STDERR_FILENO && end.access != O_RDWR) {
        remember(end, socket = uvm_socket_new(SOCKET_FIFO));
        struct end other = end;
        other.access = end.access == O_RDONLY ? O_WRONLY : O_RDONLY;
        remember(other, uvm_socket_peer(socket));
    }
    if (!socket) {
        socket = uvm_socket_new(SOCKET_OUTSIDE);
        if (descriptor > STDERR_FILENO) uvm_unchecked(OUTSIDE_PEERS);
    }
    socket->opened = true;
    socket->descriptor = descriptor;
    uvm_stream_attach(stream, socket);
    stream->readable = end.access != O_WRONLY;
    stream->writable = end.access != O_RDONLY;
    return 0;
}

/* Unlike those of a pipe, the two descriptors have nothing in common, so they are noted here. */
int MODEL(socketpair)(int domain, int type, int protocol, int descriptors[2]) {
    edp_access(descriptors, 2 * sizeof *descriptors, EDP_WRITE);
    edp_pause();
    int result = socketpair(domain, type, protocol, descriptors);
    edp_resume();
    struct end ends[2];
    bool is_fifo;
    if (result != 0 || !inspect(descriptors[0], &ends[0], &is_fifo) || !inspect(descriptors[1], &ends[1], &is_fifo))
        return result;
    struct socket *socket = uvm_socket_new(SOCKET_LOCAL);
    enter(EDP_LOAD);
    remember(ends[0], socket);
    remember(ends[1], uvm_socket_peer(socket));
    return 0;
}

int MODEL(uv_socketpair)(int type, int protocol, int descriptors[2]) {
    return MODEL(socketpair)(AF_UNIX, type | SOCK_CLOEXEC, protocol, descriptors) == 0 ? 0 : -errno;
}

int MODEL(uv_pipe)(int descriptors[2]) {
    edp_access(descriptors, 2 * sizeof *descriptors, EDP_WRITE);
    edp_pause();
    int result = pipe(descriptors) == 0 ? 0 : -errno;
    edp_resume();
    return result;
}

static bool match(const struct socket *listener, const struct socket *client) {
    if (!client->peer_path && !is_this_host(&client->peer_address) && is_wildcard(&listener->address)) return false;
    return answers_to(listener, client->peer_path, &client->peer_address);
}

bool uvm_lacks_peer(const struct socket *socket) {
    if (socket->kind == SOCKET_OUTSIDE) return true;
    if (socket->opened) return !socket->peer->opened;
    if (!socket->listening) return false;
    EACH(struct socket, client, directory.sought) {
        if (match(socket, client)) return false;
    }
    return true;
}

bool uvm_any_lacks_peer(void) {
    EACH(struct socket, listener, directory.listeners) {
        if (uvm_lacks_peer(listener)) return true;
    }
    EACH(struct end, end, directory.ends) {
        if (end->socket->opened && uvm_lacks_peer(end->socket)) return true;
    }
    EACH(struct socket, client, directory.sought) {
        bool is_known = false;
        EACH(struct socket, listener, directory.listeners) is_known |= match(listener, client);
        if (!is_known) return true;
    }
    return false;
}
