/* TCP handles. No real port is bound, and no packet is sent. */
#include "models/libuv/socket.h"

#include <string.h>

static size_t size_of(const union address *address) {
    return address->any.sa_family == AF_INET6 ? sizeof address->v6 : sizeof address->v4;
}

static bool read_address(union address *into, const struct sockaddr *given) {
    if (!given || (given->sa_family != AF_INET && given->sa_family != AF_INET6)) return false;
    size_t size = size_of((const union address *)given);
    edp_access(given, size, EDP_READ);
    memcpy(into, given, size);
    return true;
}

static struct socket *socket_of(struct stream *stream, int family) {
    if (!stream->socket) {
        uvm_stream_attach(stream, uvm_socket_new(SOCKET_TCP));
        stream->socket->address.any.sa_family = family;
    }
    return stream->socket;
}

int MODEL(uv_tcp_init_ex)(struct abi_loop *loop, struct abi_handle *user, unsigned family) {
    if (family != AF_UNSPEC && family != AF_INET && family != AF_INET6) return -EINVAL;
    struct stream *stream = uvm_stream_init(loop, user, ABI_TCP);
    if (family != AF_UNSPEC) socket_of(stream, family);
    return 0;
}

int MODEL(uv_tcp_init)(struct abi_loop *loop, struct abi_handle *user) {
    return MODEL(uv_tcp_init_ex)(loop, user, AF_UNSPEC);
}

int MODEL(uv_tcp_open)(const struct abi_handle *user, int descriptor) {
    return uvm_open_descriptor(uvm_handle(user, USE_START), descriptor);
}

/* libuv keeps EADDRINUSE back for uv_listen or the connect callback. */
int MODEL(uv_tcp_bind)(const struct abi_handle *user, const struct sockaddr *given, unsigned flags) {
    struct stream *stream = uvm_handle(user, USE_TRY);
    union address address = {0};
    if (stream->handle.closed_at || !read_address(&address, given)) return -EINVAL;
    if ((flags & ABI_TCP_IPV6ONLY) && address.any.sa_family != AF_INET6) return -EINVAL;
    struct socket *socket = socket_of(stream, address.any.sa_family);
    if (socket->address.v4.sin_port || socket->address.any.sa_family != address.any.sa_family) return -EINVAL;
    socket->address = address;
    stream->delayed_error = uvm_bind(socket);
    return 0;
}

int MODEL(uv_tcp_connect)(struct abi_connect *request, const struct abi_handle *user, const struct sockaddr *given,
                          abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user, USE_START);
    union address address = {0};
    if (!read_address(&address, given)) return -EINVAL;
    if (stream->connect) return -EALREADY;
    struct socket *socket = socket_of(stream, address.any.sa_family);
    if (socket->peer) return -EISCONN;
    uvm_stream_connecting(stream, request, callback, caller);
    uvm_want(&stream->source, POLLOUT, 0);
    if (stream->delayed_error) {
        uvm_stream_defer(stream);
        return 0;
    }
    stream->readable = stream->writable = true;
    socket->peer_address = address;
    /* A refusal comes as the answer to a packet, so the next poll reports it. */
    stream->delayed_error = uvm_connect(socket);
    return 0;
}

static int get_address(const struct abi_handle *user, struct sockaddr *into, int *size, bool of_peer) {
    const struct stream *stream = uvm_handle(user, USE_LOOK);
    if (stream->delayed_error) return stream->delayed_error;
    if (!stream->socket) return -EBADF;
    if (of_peer && !stream->socket->peer) return -ENOTCONN;
    const union address *address = of_peer ? &stream->socket->peer_address : &stream->socket->address;
    edp_access(size, sizeof *size, EDP_WRITE);
    if (*size < 0) return -EINVAL;
    size_t copied = (size_t)*size < size_of(address) ? (size_t)*size : size_of(address);
    *size = size_of(address);
    if (copied) edp_access(into, copied, EDP_WRITE);
    memcpy(into, address, copied);
    return 0;
}

int MODEL(uv_tcp_getsockname)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, false);
}

int MODEL(uv_tcp_getpeername)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, true);
}
