/* Pipe and TTY handles. A named pipe's path is only a name here: no file is made. */
#include "models/libuv/socket.h"

#include <string.h>
#include <sys/un.h>

/* An abstract name begins with a zero byte, which is shown as `@`. */
static const char *copy_name(const char *name, size_t size) {
    edp_access(name, size, EDP_READ);
    size_t most = sizeof((struct sockaddr_un *)0)->sun_path;
    char *copy = edp_alloc(most + 1);
    for (size_t at = 0; at < size && at < most; at++) copy[at] = name[at] ? name[at] : '@';
    return copy;
}

int MODEL(uv_pipe_init)(struct abi_loop *loop, struct abi_pipe *user, int ipc) {
    uvm_stream_init(loop, &user->stream.handle, ABI_NAMED_PIPE);
    user->ipc = ipc;
    return 0;
}

int MODEL(uv_pipe_open)(const struct abi_handle *user, int descriptor) {
    return uvm_open_descriptor(uvm_handle(user, USE_START), descriptor);
}

int MODEL(uv_tty_init)(struct abi_loop *loop, struct abi_handle *user, int descriptor) {
    struct stream *stream = uvm_stream_init(loop, user, ABI_TTY);
    int status = uvm_open_descriptor(stream, descriptor);
    if (status != -EBADF) return status;
    /* libuv refuses before it lists the handle, which therefore needs no uv_close. */
    uvm_disturb(stream->handle.loop);
    list_remove(&stream->handle.loop->handles, &stream->handle);
    return -EINVAL;
}

int MODEL(uv_tty_get_winsize)(const struct abi_handle *user, int *width, int *height) {
    uvm_handle(user, USE_LOOK);
    *width = 80;
    *height = 24;
    return 0;
}

int MODEL(uv_pipe_bind2)(const struct abi_handle *user, const char *name, size_t size) {
    struct stream *stream = uvm_handle(user, USE_TRY);
    if (stream->socket || stream->handle.closed_at || !name || !size) return -EINVAL;
    struct socket *socket = uvm_socket_new(SOCKET_LOCAL);
    socket->path = copy_name(name, size);
    int error = uvm_bind(socket);
    if (!error) uvm_stream_attach(stream, socket);
    return error;
}

int MODEL(uv_pipe_bind)(const struct abi_handle *user, const char *name) {
    return MODEL(uv_pipe_bind2)(user, name, strlen(name));
}

static void start_connecting(struct abi_connect *request, const struct abi_handle *user, const char *name, size_t size,
                             abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user, USE_START);
    if (!stream->socket) uvm_stream_attach(stream, uvm_socket_new(SOCKET_LOCAL));
    uvm_stream_connecting(stream, request, callback, caller);
    if (size && !stream->socket->peer) stream->socket->peer_path = copy_name(name, size);
    stream->delayed_error = !size ? -EINVAL : stream->socket->peer ? -EISCONN : uvm_connect(stream->socket);
    if (stream->delayed_error) {
        uvm_stream_defer(stream);
    } else {
        stream->readable = stream->writable = true;
        uvm_want(&stream->source, POLLOUT, 0);
    }
}

void MODEL(uv_pipe_connect)(struct abi_connect *request, const struct abi_handle *user, const char *name,
                            abi_callback callback) {
    start_connecting(request, user, name, strlen(name), callback);
}

int MODEL(uv_pipe_connect2)(struct abi_connect *request, const struct abi_handle *user, const char *name, size_t size,
                            unsigned flags, abi_callback callback) {
    (void)flags;
    if (!name || !size) return -EINVAL;
    start_connecting(request, user, name, size, callback);
    return 0;
}

static int get_name(const struct abi_handle *user, char *into, size_t *size, bool of_peer) {
    const struct socket *socket = ((struct stream *)uvm_handle(user, USE_LOOK))->socket;
    if (!socket) return -EBADF;
    if (of_peer && !socket->peer) return -ENOTCONN;
    const char *name = of_peer ? socket->peer_path : socket->path;
    size_t length = name ? strlen(name) : 0, room = *size;
    edp_access(size, sizeof *size, EDP_WRITE);
    *size = length + (length >= room);
    if (length >= room) return -ENOBUFS;
    edp_access(into, length + 1, EDP_WRITE);
    memcpy(into, name ? name : "", length + 1);
    return 0;
}

int MODEL(uv_pipe_getsockname)(const struct abi_handle *user, char *into, size_t *size) {
    return get_name(user, into, size, false);
}
int MODEL(uv_pipe_getpeername)(const struct abi_handle *user, char *into, size_t *size) {
    return get_name(user, into, size, true);
}
