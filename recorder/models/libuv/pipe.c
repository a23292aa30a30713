/* Pipe and TTY handles. A named pipe is a Unix socket. */
#include "models/libuv/socket.h"

#include <string.h>
#include <sys/un.h>

/* libuv cuts a name that is too long. An abstract one begins with a zero byte. */
static edp_address address_named(const char *name, size_t size) {
    edp_address address = edp_any_address(AF_UNIX);
    if (size >= sizeof address.local.sun_path) size = sizeof address.local.sun_path - 1;
    edp_copy_in(address.local.sun_path, (long)name, size);
    address.size += size;
    return address;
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
    if (stream->file || stream->handle.closed_at || !name || !size) return -EINVAL;
    edp_socket *socket = uvm_socket_new(AF_UNIX, SOCK_STREAM);
    edp_address address = address_named(name, size);
    int error = edp_bind(socket, &address);
    if (error) return error == -ENOENT ? -EACCES : error;
    uvm_stream_attach(stream, &socket->file);
    if (address.local.sun_path[0]) stream->bound_path = edp_format("%s", address.local.sun_path);
    return 0;
}

int MODEL(uv_pipe_bind)(const struct abi_handle *user, const char *name) {
    return MODEL(uv_pipe_bind2)(user, name, strlen(name));
}

static void start_connecting(struct abi_connect *request, const struct abi_handle *user, const char *name, size_t size,
                             abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user, USE_START);
    if (!stream->file) uvm_stream_attach(stream, &uvm_socket_new(AF_UNIX, SOCK_STREAM)->file);
    uvm_stream_connecting(stream, request, callback, caller);
    edp_socket *socket = edp_as_socket(stream->file);
    edp_address address = address_named(name, size);
    stream->delayed_error = !size ? -EINVAL : socket ? edp_connect(socket, &address) : -ENOTSOCK;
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
    edp_file *file = ((struct stream *)uvm_handle(user, USE_LOOK))->file;
    edp_address address;
    int error = !file                 ? -EBADF
                : edp_as_socket(file) ? edp_socket_name(edp_as_socket(file), of_peer, &address)
                                      : -ENOTSOCK;
    if (error) return error;
    const char *name = address.local.sun_path;
    size_t length = *name ? strlen(name) : address.size - sizeof(sa_family_t), room = *size;
    edp_access(size, sizeof *size, EDP_WRITE);
    *size = length + (length >= room);
    if (length >= room) return -ENOBUFS;
    edp_copy_out((long)into, name, length + 1);
    return 0;
}

int MODEL(uv_pipe_getsockname)(const struct abi_handle *user, char *into, size_t *size) {
    return get_name(user, into, size, false);
}
int MODEL(uv_pipe_getpeername)(const struct abi_handle *user, char *into, size_t *size) {
    return get_name(user, into, size, true);
}
