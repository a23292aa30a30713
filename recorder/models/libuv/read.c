/* Reading from streams. */
#include "models/libuv/socket.h"

enum { SUGGESTED_SIZE = 65536, READS_IN_A_ROW = 32 };

static void pause_reading(struct stream *stream) {
    stream->reading = false;
    uvm_want(&stream->source, 0, POLLIN);
    uvm_handle_activate(&stream->handle, false);
}

void uvm_stream_stop_reading(struct stream *stream) {
    if (stream->reading) pause_reading(stream);
}

static void report(struct stream *stream, ssize_t count, const struct abi_buffer *buffer) {
    uvm_call(stream->handle.loop, "read callback", stream->handle.callback, stream->handle.user, count, buffer);
    uvm_handle_visit(&stream->handle);
}

static void report_end(struct stream *stream, const struct abi_buffer *buffer) {
    stream->saw_end = true;
    pause_reading(stream);
    report(stream, ABI_EOF, buffer);
}

/* Returns whether the buffer was filled, so that more may follow. */
static bool read_once(struct stream *stream) {
    struct abi_buffer buffer = {0};
    uvm_call(stream->handle.loop, "alloc callback", stream->on_alloc, stream->handle.user, SUGGESTED_SIZE, &buffer);
    uvm_handle_visit(&stream->handle);
    if (!stream->file)
        edp_fail("the stream from %s was closed in its alloc callback, at %s", edp_here(), stream->handle.closed_at);
    ssize_t count = buffer.base && buffer.len ? uvm_socket_read(stream, buffer) : -ENOBUFS;
    bool filled = count > 0 && (size_t)count == buffer.len;
    if (count == 0) {
        report_end(stream, &buffer);
    } else if (count > 0 || count == -ENOBUFS || count == -EAGAIN) {
        stream->read_partly = count > 0 && !filled;
        report(stream, count == -EAGAIN ? 0 : count, &buffer);
    } else {
        stream->readable = stream->writable = false;
        report(stream, count, &buffer);
        uvm_stream_stop_reading(stream);
    }
    return filled;
}

void uvm_stream_read(struct stream *stream, int events) {
    if (!(events & (POLLIN | POLLERR | POLLHUP))) return;
    stream->read_partly = false;
    for (int reads = 0; reads < READS_IN_A_ROW && stream->reading && read_once(stream); reads++) continue;

    /* After a short read from a peer that has gone, libuv before 1.52 saves itself the read that finds the end. */
    if ((events & POLLHUP) && stream->reading && stream->read_partly && !stream->saw_end && !uvm_since(52, 0))
        report_end(stream, &(struct abi_buffer){0});
}

int MODEL(uv_read_start)(const struct abi_handle *user, abi_callback on_alloc, abi_callback on_read) {
    if (!user || !on_alloc || !on_read) return -EINVAL;
    struct stream *stream = uvm_handle(user, USE_TRY);
    if (stream->handle.closed_at) return -EINVAL;
    if (stream->reading) return -EALREADY;
    if (!stream->readable) return -ENOTCONN;
    if (stream->is_outside) uvm_unchecked(OUTSIDE_PEERS);
    stream->reading = true;
    stream->saw_end = false;
    stream->on_alloc = on_alloc;
    stream->handle.callback = on_read;
    uvm_want(&stream->source, POLLIN, 0);
    uvm_handle_activate(&stream->handle, true);
    return 0;
}

int MODEL(uv_read_stop)(const struct abi_handle *user) {
    uvm_stream_stop_reading(uvm_handle(user, USE_STOP));
    return 0;
}
