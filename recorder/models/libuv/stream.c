/* Streams: connecting, listening and closing, and what they do when a poll reports them. */
#include "kernel/descriptors.h"
#include "models/libuv/socket.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

void uvm_stream_defer(struct stream *stream) { list_add(&stream->handle.loop->pending, &stream->source); }

static void end_connect(struct stream *stream, int status) {
    struct request *request = stream->connect;
    stream->connect = NULL;
    uvm_request_end(request);
    uvm_call(stream->handle.loop, "connect callback", request->callback, request->user, status, NULL);
}

static void finish_connecting(struct stream *stream) {
    int status = stream->delayed_error ? stream->delayed_error : edp_take_socket_error(edp_as_socket(stream->file));
    stream->delayed_error = 0;
    if (status < 0 || !stream->writes.count) uvm_want(&stream->source, 0, POLLOUT);
    end_connect(stream, status);
    if (!stream->file) return;
    if (status < 0) uvm_stream_cancel_writes(stream);
}

/* Before 1.45 libuv takes every waiting connection at once. */
static void take_connections(struct stream *stream) {
    do {
        if (edp_accept(edp_as_socket(stream->file), &stream->accepted)) return;
        stream->accepted->file.flags |= O_NONBLOCK;
        uvm_call(stream->handle.loop, "connection callback", stream->on_connection, stream->handle.user, 0, NULL);
        if (stream->accepted) uvm_want(&stream->source, 0, POLLIN);
    } while (stream->file && !stream->accepted && !uvm_since(45, 0));
}

static void dispatch(struct source *source, int events) {
    struct stream *stream = (struct stream *)((char *)source - offsetof(struct stream, source));
    uvm_handle_visit(&stream->handle);
    if (stream->is_server) {
        take_connections(stream);
    } else if (stream->connect) {
        finish_connecting(stream);
    } else {
        uvm_stream_read(stream, events);
        if (!stream->file || !(events & (POLLOUT | POLLERR | POLLHUP))) return;
        uvm_stream_write(stream);
        uvm_stream_report_writes(stream);
        if (!stream->writes.count) uvm_stream_drain(stream);
    }
}

static void release(edp_file *file) {
    edp_let_packets_in(file);
    edp_release_file(file);
}

static void stop(struct handle *handle) {
    struct stream *stream = (struct stream *)handle;
    edp_file *file = stream->file;
    edp_socket *accepted = stream->accepted;
    uvm_stream_stop_reading(stream);
    stream->readable = stream->writable = false;
    stream->file = NULL;
    stream->accepted = NULL;
    uvm_unwatch(&stream->source);
    if (stream->bound_path) edp_perform_syscall(&(edp_system_call){SYS_unlink, {(long)stream->bound_path}});
    if (stream->descriptor > STDERR_FILENO) edp_close(stream->descriptor);
    if (file) release(file);
    if (accepted) release(&accepted->file);
}

static bool finish(struct handle *handle) {
    struct stream *stream = (struct stream *)handle;
    if (stream->connect) end_connect(stream, -ECANCELED);
    uvm_stream_cancel_writes(stream);
    uvm_stream_drain(stream);
    return true;
}

struct stream *uvm_stream_init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type) {
    struct stream *stream = uvm_handle_init(loop, user, type, sizeof *stream);
    stream->handle.stop = stop;
    stream->handle.finish = finish;
    stream->descriptor = -1;
    stream->source = (struct source){.loop = stream->handle.loop, .dispatch = dispatch};
    ((struct abi_stream *)user)->write_queue_size = 0;
    return stream;
}

void uvm_stream_attach(struct stream *stream, edp_file *file) { stream->file = stream->source.file = file; }

void uvm_stream_connecting(struct stream *stream, struct abi_connect *user, abi_callback callback, uintptr_t caller) {
    stream->connect = uvm_request_start(stream->handle.loop, &user->request, ABI_CONNECT, sizeof *user,
                                        sizeof *stream->connect, caller);
    stream->connect->callback = user->cb = callback;
    user->handle = stream->handle.user;
}

int MODEL(uv_listen)(const struct abi_handle *user, int backlog, abi_callback callback) {
    struct stream *stream = uvm_handle(user, USE_TRY);
    if (stream->handle.closed_at || (stream->handle.type != ABI_TCP && !stream->file)) return -EINVAL;
    if (stream->delayed_error) return stream->delayed_error;
    if (!stream->file) uvm_stream_attach(stream, &uvm_socket_new(AF_INET, SOCK_STREAM)->file);
    edp_socket *socket = edp_as_socket(stream->file);
    if (socket) socket->options.backlog = (unsigned)backlog;
    if (socket && !stream->is_server) socket->options.holds_packets = stream->descriptor < 0 && !edp_network_is_instant;
    int error = stream->is_outside ? 0 : socket ? edp_listen(socket) : -ENOTSOCK;
    if (error) return error;
    edp_expect_peer(stream->file, POLLIN);
    stream->is_server = true;
    stream->on_connection = callback;
    uvm_want(&stream->source, POLLIN, 0);
    uvm_watch_ahead(&stream->source);
    uvm_handle_activate(&stream->handle, true);
    return 0;
}

int MODEL(uv_accept)(const struct abi_handle *user_server, const struct abi_handle *user_client) {
    struct stream *server = uvm_handle(user_server, USE_TRY), *client = uvm_handle(user_client, USE_START);
    edp_socket *accepted = server->accepted;
    if (!accepted) return -EAGAIN;
    if (client->handle.type != ABI_TCP && client->handle.type != ABI_NAMED_PIPE) return -EINVAL;
    server->accepted = NULL;
    if (client->file) {
        release(&accepted->file);
        return -EBUSY;
    }
    uvm_stream_attach(client, &accepted->file);
    client->readable = client->writable = true;
    uvm_want(&server->source, POLLIN, 0);
    return 0;
}

int MODEL(uv_tcp_close_reset)(const struct abi_handle *user, abi_callback on_close) {
    struct stream *stream = uvm_handle(user, USE_START);
    if (stream->shutdown) return -EINVAL;
    if (!stream->file) return -EBADF;
    if (edp_as_socket(stream->file)) edp_as_socket(stream->file)->options.resets_on_close = true;
    uvm_close(&stream->handle, on_close);
    return 0;
}

int MODEL(uv_is_readable)(const struct abi_handle *user) {
    return ((struct stream *)uvm_handle(user, USE_LOOK))->readable;
}
int MODEL(uv_is_writable)(const struct abi_handle *user) {
    return ((struct stream *)uvm_handle(user, USE_LOOK))->writable;
}

static struct stream *as_stream(struct handle *handle) { return handle->stop == stop ? (struct stream *)handle : NULL; }

/* A socket gets a descriptor only if the program asks for it. */
int MODEL(uv_fileno)(const struct abi_handle *user, int *descriptor) {
    struct stream *stream = as_stream(uvm_handle(user, USE_STOP));
    if (!stream) return -EINVAL;
    if (!stream->file) return -EBADF;
    if (stream->descriptor < 0) {
        edp_let_packets_in(stream->file);
        edp_retain_file(stream->file);
        stream->descriptor = edp_install(stream->file, O_CLOEXEC);
    }
    edp_copy_out((long)descriptor, &stream->descriptor, sizeof *descriptor);
    return 0;
}

static int buffer_size(const struct abi_handle *user, int *size) {
    enum { LINUX_DEFAULT = 212992 };
    const struct handle *handle = uvm_handle(user, USE_LOOK);
    if (handle->type != ABI_TCP && handle->type != ABI_NAMED_PIPE && handle->type != ABI_UDP) return -ENOTSUP;
    edp_access(size, sizeof *size, EDP_WRITE);
    if (!*size) *size = LINUX_DEFAULT;
    return 0;
}

int MODEL(uv_recv_buffer_size)(const struct abi_handle *user, int *size) { return buffer_size(user, size); }
int MODEL(uv_send_buffer_size)(const struct abi_handle *user, int *size) { return buffer_size(user, size); }
