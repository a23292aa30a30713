/* TCP handles. No real port is bound, and no packet is sent. */
#include "models/libuv/socket.h"

bool uvm_read_address(edp_address *into, const struct sockaddr *given) {
    if (!given || (given->sa_family != AF_INET && given->sa_family != AF_INET6)) return false;
    return !edp_copy_address_in(into, (long)given, edp_any_address(given->sa_family).size);
}

/* NULL if the stream is on something else. */
static edp_socket *socket_of(struct stream *stream, int family) {
    if (!stream->file) uvm_stream_attach(stream, &uvm_socket_new(family, SOCK_STREAM)->file);
    return edp_as_socket(stream->file);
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
    edp_address address;
    if (stream->handle.closed_at || !uvm_read_address(&address, given)) return -EINVAL;
    if ((flags & ABI_TCP_IPV6ONLY) && address.any.sa_family != AF_INET6) return -EINVAL;
    edp_socket *socket = socket_of(stream, address.any.sa_family);
    if (!socket) return -ENOTSOCK;
    socket->options.reuses_address = true;
    socket->options.reuses_port |= flags & ABI_TCP_REUSEPORT;
    socket->options.is_only_v6 = flags & ABI_TCP_IPV6ONLY;
    int error = edp_bind(socket, &address);
    if (error == -EADDRINUSE) stream->delayed_error = error;
    return error == -EADDRINUSE ? 0 : error == -EAFNOSUPPORT ? -EINVAL : error;
}

int MODEL(uv_tcp_connect)(struct abi_connect *request, const struct abi_handle *user, const struct sockaddr *given,
                          abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user, USE_START);
    edp_address address;
    if (!uvm_read_address(&address, given)) return -EINVAL;
    if (stream->connect) return -EALREADY;
    edp_socket *socket = socket_of(stream, address.any.sa_family);
    if (!socket) return -ENOTSOCK;
    int added = POLLOUT & ~stream->source.wanted;
    uvm_want(&stream->source, added, 0);
    uvm_watch_ahead(&stream->source);
    int error = stream->delayed_error ? 0 : edp_connect(socket, &address);
    if (error && error != -EINPROGRESS && error != -ECONNREFUSED) {
        uvm_want(&stream->source, 0, added);
        return error;
    }
    if (!stream->delayed_error) stream->readable = stream->writable = true;
    if (error == -ECONNREFUSED) stream->delayed_error = error;
    uvm_stream_connecting(stream, request, callback, caller);
    if (stream->delayed_error) uvm_stream_defer(stream);
    return 0;
}

static int get_address(const struct abi_handle *user, struct sockaddr *into, int *size, bool of_peer) {
    const struct stream *stream = uvm_handle(user, USE_LOOK);
    edp_address name;
    if (stream->delayed_error) return stream->delayed_error;
    if (!stream->file) return -EBADF;
    if (of_peer) edp_let_packets_in(stream->file);
    int error = edp_as_socket(stream->file) ? edp_socket_name(edp_as_socket(stream->file), of_peer, &name) : -ENOTSOCK;
    return error ? error : edp_copy_address_out((long)into, (long)size, &name);
}

int MODEL(uv_tcp_getsockname)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, false);
}

int MODEL(uv_tcp_getpeername)(const struct abi_handle *user, struct sockaddr *into, int *size) {
    return get_address(user, into, size, true);
}
