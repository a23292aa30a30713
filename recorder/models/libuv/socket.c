/* What streams need of the kernel's files. libuv never blocks on one. */
#include "kernel/calls.h"
#include "kernel/signals.h"
#include "models/libuv/socket.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

edp_socket *uvm_socket_new(int family, int type) {
    edp_socket *socket = edp_socket_new(family, type | SOCK_NONBLOCK);
    socket->options.outside_name = "outside-peers";
    return socket;
}

/* What the loop's own thread reads away needs no event: the loop cannot poll meanwhile. */
static void tell(edp_watch *watch, const edp_news *news) {
    struct source *source = (struct source *)watch;
    bool wakes = news->is_arrival || !pthread_equal(source->loop->runner, pthread_self());
    size_t proofs = wakes ? uvm_count_proofs(source->loop) : 0;
    if (wakes) edp_touch(source->loop->inbox, EDP_UPDATE);
    if (wakes && !list_has(&source->loop->ready, source)) source->proofs_before = proofs;
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++) {
        if (!(news->sides >> side & 1)) continue;
        source->told[side] = news->events[side];
        if (!wakes) source->taken[side] &= news->events[side];
    }
    if (wakes) uvm_wake_locked(source);
}

int uvm_ready_events(const struct source *source) {
    return source->wanted ? edp_join_events(source->taken) & (source->wanted | POLLERR | POLLHUP) : 0;
}

struct first_news {
    struct source *source;
    const edp_news *news;
};

static void take_news(void *argument) {
    const struct first_news *first = argument;
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++)
        first->source->told[side] = first->source->taken[side] = first->news->events[side];
}

int uvm_watch(struct source *source) {
    edp_change change = edp_begin_change(source->file, EDP_BOTH_SIDES);
    source->watch.tell = tell;
    edp_news news = edp_set_watch(source->file, &source->watch, source->wanted, false);
    if (!source->wanted) edp_drop_watch(&source->watch);
    edp_in_order(&change, take_news, &(struct first_news){source, &news});
    edp_end_change(&change);
    edp_let_packets_in(source->file);
    return uvm_ready_events(source);
}

/* libuv tells the kernel only at its next poll. But a packet that comes before that could as well come just after, so
 * one watch that is there from the start saves the search from trying both. */
void uvm_watch_ahead(struct source *source) {
    const edp_socket *socket = edp_as_socket(source->file);
    if (edp_network_is_instant || !socket || socket->family == AF_UNIX) return;
    list_remove(&source->loop->changed, source);
    if (!uvm_watch(source)) return;
    source->proofs_before = uvm_count_proofs(source->loop);
    uvm_wake(source);
}

void uvm_unwatch(struct source *source) {
    list_remove(&source->loop->pending, source);
    list_remove(&source->loop->changed, source);
    source->wanted = 0;
    if (source->watch.wanted) uvm_watch(source);
}

static void touch_buffer(const void *place, size_t size, edp_op op) {
    uvm_touch_memory(place, size, op, op == EDP_READ ? "write buffer" : "read buffer");
}

edp_transfer uvm_transfer_of(const struct abi_buffer *buffers, unsigned count) {
    edp_transfer transfer = {(const struct iovec *)buffers, count, .flags = MSG_DONTWAIT, .touch = touch_buffer};
    for (unsigned at = 0; at < count; at++) transfer.size += buffers[at].len;
    return transfer;
}

ssize_t uvm_socket_read(const struct stream *stream, struct abi_buffer buffer) {
    edp_transfer transfer = uvm_transfer_of(&buffer, 1);
    if (stream->is_outside) return -EAGAIN;
    return stream->file->kind->read ? stream->file->kind->read(stream->file, &transfer) : -EBADF;
}

/* Only the standard streams, where the program's output belongs, are written once in every run. */
static ssize_t write_outside(const struct stream *stream, const edp_transfer *transfer) {
    edp_chunk data = edp_gather(transfer, SIZE_MAX);
    if (edp_is_standard_output(stream->descriptor)) edp_syscall3(SYS_write, stream->descriptor, data.bytes, data.size);
    return data.size;
}

ssize_t uvm_socket_write(const struct stream *stream, const struct abi_buffer *buffers, unsigned count) {
    edp_transfer transfer = uvm_transfer_of(buffers, count);
    if (stream->is_outside) return write_outside(stream, &transfer);
    edp_let_packets_in(stream->file);
    ssize_t result = stream->file->kind->write ? stream->file->kind->write(stream->file, &transfer) : -EBADF;
    if (edp_self()->now.has_signals) edp_handle_own_signals();
    return result;
}

static bool is_in_use(const struct loop *loop, int descriptor) {
    EACH(struct handle, handle, loop->handles) {
        bool is_stream = handle->type == ABI_TCP || handle->type == ABI_NAMED_PIPE;
        const struct stream *stream = (const struct stream *)handle;
        if (is_stream && stream->file && stream->descriptor == descriptor && stream->source.wanted) return true;
    }
    return false;
}

/* For a real descriptor, a socket that nothing ever reaches stands in. */
static edp_file *file_for(struct stream *stream, edp_descriptor *descriptor) {
    if (!(stream->is_outside = descriptor->is_real)) {
        edp_change_settings(descriptor);
        descriptor->file->flags |= O_NONBLOCK;
        edp_retain_file(descriptor->file);
        return descriptor->file;
    }
    if (descriptor->number > STDERR_FILENO) uvm_unchecked(OUTSIDE_PEERS);
    return uvm_silent_socket();
}

edp_file *uvm_silent_socket(void) {
    edp_socket *pair[2];
    edp_socket_pair(SOCK_STREAM | SOCK_NONBLOCK, pair);
    return &pair[0]->file;
}

int uvm_open_descriptor(struct stream *stream, int number) {
    if (is_in_use(stream->handle.loop, number)) return -EEXIST;
    if (stream->file) return -EBUSY;
    edp_descriptor *descriptor = edp_hold(number);
    if (!descriptor) return -EBADF;
    int access =
        (descriptor->is_real ? edp_syscall3(SYS_fcntl, number, F_GETFL, 0) : descriptor->file->flags) & O_ACCMODE;
    uvm_stream_attach(stream, file_for(stream, descriptor));
    edp_let_go(descriptor);
    stream->descriptor = number;
    stream->readable = access != O_WRONLY;
    stream->writable = access != O_RDONLY;
    return 0;
}

static int make_pair(edp_system_call call, int descriptors[2], int first_flags, int second_flags) {
    int error = edp_perform_syscall(&call);
    for (int end = 0; end < 2 && !error; end++)
        if ((end ? second_flags : first_flags) & ABI_NONBLOCK_PIPE)
            edp_descriptor_at(descriptors[end])->file->flags |= O_NONBLOCK;
    return error;
}

int MODEL(uv_socketpair)(int type, int protocol, int descriptors[2], int first_flags, int second_flags) {
    edp_system_call call = {SYS_socketpair, {AF_UNIX, type | SOCK_CLOEXEC, protocol, (long)descriptors}};
    return make_pair(call, descriptors, first_flags, second_flags);
}

int MODEL(uv_pipe)(int descriptors[2], int read_flags, int write_flags) {
    return make_pair((edp_system_call){SYS_pipe2, {(long)descriptors, O_CLOEXEC}}, descriptors, read_flags,
                     write_flags);
}
