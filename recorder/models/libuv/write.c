/* Writing to streams, and shutting them down. libuv writes at once what fits, but calls back later. */
#include "models/libuv/socket.h"

/* Since 1.45; one before. */
enum { WRITES_IN_A_ROW = 33 };

struct write {
    struct request request;
    struct abi_buffer *buffers;
    unsigned count;
    size_t left;
    int status;
};

static void count_queued(struct stream *stream, ssize_t change) {
    stream->queued_bytes += change;
    ((struct abi_stream *)stream->handle.user)->write_queue_size = stream->queued_bytes;
}

static void advance(struct write *write, size_t written) {
    write->left -= written;
    for (struct abi_buffer *buffer = write->buffers; written; buffer++) {
        size_t part = written < buffer->len ? written : buffer->len;
        buffer->base += part;
        buffer->len -= part;
        written -= part;
    }
}

/* Returns whether the first write is done with. */
static bool write_first(struct stream *stream) {
    struct write *write = stream->writes.items[0];
    uvm_request_visit(&write->request, EDP_READ);
    ssize_t written = uvm_socket_write(stream, write->buffers, write->count);
    if (written >= 0) {
        advance(write, written);
        count_queued(stream, -written);
    }
    if (written == -EAGAIN || (written >= 0 && write->left)) {
        uvm_want(&stream->source, POLLOUT, 0);
        return false;
    }
    write->status = written < 0 ? written : 0;
    list_push(&stream->written, list_take(&stream->writes, 0));
    uvm_stream_defer(stream);
    if (written < 0) uvm_want(&stream->source, 0, POLLOUT);
    return written >= 0;
}

void uvm_stream_write(struct stream *stream) {
    int left = uvm_since(45, 0) ? WRITES_IN_A_ROW : 1;
    while (left-- && stream->writes.count && write_first(stream)) continue;
}

void uvm_stream_report_writes(struct stream *stream) {
    struct list written = list_move(&stream->written);
    EACH(struct write, write, written) {
        uvm_handle_visit(&stream->handle);
        uvm_request_end(&write->request);
        count_queued(stream, -(ssize_t)write->left);
        uvm_call(stream->handle.loop, "write callback", write->request.callback, write->request.user, write->status,
                 NULL);
    }
}

void uvm_stream_cancel_writes(struct stream *stream) {
    EACH(struct write, write, stream->writes) {
        write->status = -ECANCELED;
        list_push(&stream->written, write);
    }
    stream->writes.count = 0;
    uvm_stream_report_writes(stream);
}

static int shut_down(const struct stream *stream) {
    edp_socket *socket = edp_as_socket(stream->file);
    edp_let_packets_in(stream->file);
    return socket ? edp_shut_down(socket, EDP_OUTPUT_SIDE) : -ENOTSOCK;
}

void uvm_stream_drain(struct stream *stream) {
    struct request *request = stream->shutdown;
    if (!stream->handle.closed_at) uvm_want(&stream->source, 0, POLLOUT);
    if (!request) return;
    stream->shutdown = NULL;
    uvm_request_end(request);
    int status = stream->handle.closed_at ? -ECANCELED : shut_down(stream);
    stream->shut = status == 0;
    uvm_call(stream->handle.loop, "shutdown callback", request->callback, request->user, status, NULL);
}

int MODEL(uv_shutdown)(struct abi_shutdown *user, const struct abi_handle *user_stream, abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user_stream, USE_TRY);
    if (!stream->writable || stream->shut || stream->shutdown || stream->handle.closed_at) return -ENOTCONN;
    stream->shutdown = uvm_request_start(stream->handle.loop, &user->request, ABI_SHUTDOWN, sizeof *user,
                                         sizeof *stream->shutdown, caller);
    stream->shutdown->callback = user->cb = callback;
    user->handle = stream->handle.user;
    stream->writable = false;
    /* If it is still connecting, that takes the place of the shutdown, which then waits for a write or the close. */
    if (!stream->writes.count) uvm_stream_defer(stream);
    return 0;
}

static int refusal(const struct stream *stream, const struct abi_buffer *buffers, unsigned count,
                   const void *sent_handle) {
    if (!stream->file) return -EBADF;
    if (!stream->writable) return -EPIPE;
    if (!count) return -EINVAL;
    if (sent_handle) uvm_give_up("uv_write2", "Handles that are sent over a pipe are not modelled.");
    edp_access(buffers, count * sizeof *buffers, EDP_READ);
    return 0;
}

int MODEL(uv_write2)(struct abi_write *user, const struct abi_handle *user_stream, const struct abi_buffer *buffers,
                     unsigned count, const void *sent_handle, abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct stream *stream = uvm_handle(user_stream, USE_TRY);
    int error = refusal(stream, buffers, count, sent_handle);
    if (error) return error;
    struct abi_buffer *copy = edp_alloc(count * sizeof *copy);
    size_t size = 0;
    for (unsigned at = 0; at < count; at++) size += (copy[at] = buffers[at]).len;

    struct write *write =
        uvm_request_start(stream->handle.loop, &user->request, ABI_WRITE, sizeof *user, sizeof *write, caller);
    write->request.callback = user->cb = callback;
    write->buffers = copy;
    write->count = count;
    write->left = size;
    user->handle = stream->handle.user;
    user->send_handle = NULL;
    bool was_empty = !stream->queued_bytes;
    count_queued(stream, size);
    list_push(&stream->writes, write);
    if (stream->connect) return 0;
    if (was_empty) uvm_stream_write(stream);
    else uvm_want(&stream->source, POLLOUT, 0);
    return 0;
}

int MODEL(uv_write)(struct abi_write *user, const struct abi_handle *stream, const struct abi_buffer *buffers,
                    unsigned count, abi_callback callback) {
    return MODEL(uv_write2)(user, stream, buffers, count, NULL, callback);
}

int MODEL(uv_try_write2)(const struct abi_handle *user, const struct abi_buffer *buffers, unsigned count,
                         const void *sent_handle) {
    const struct stream *stream = uvm_handle(user, USE_TRY);
    if (stream->connect || stream->queued_bytes) return -EAGAIN;
    int error = refusal(stream, buffers, count, sent_handle);
    return error ? error : uvm_socket_write(stream, buffers, count);
}

int MODEL(uv_try_write)(const struct abi_handle *user, const struct abi_buffer *buffers, unsigned count) {
    return MODEL(uv_try_write2)(user, buffers, count, NULL);
}

size_t MODEL(uv_stream_get_write_queue_size)(const struct abi_handle *user) {
    return ((struct stream *)uvm_handle(user, USE_LOOK))->queued_bytes;
}
