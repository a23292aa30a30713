/* Pipes. As in Linux, a pipe has 16 pages, and a write fills up the last one only if its odd bytes fit there. */
#include "kernel/calls.h"
#include "kernel/transfer.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { PAGES = 16 };

typedef struct pipe_end pipe_end;

/* Each chunk that ends a page costs 1. */
typedef struct {
    edp_chunks bytes;
    size_t last_page_used;
    pipe_end *reader, *writer; /* NULL once closed */
} pipe_state;

struct pipe_end {
    edp_file file;
    pipe_state *pipe;
};

static pipe_state *pipe_of(const edp_file *file) { return ((const pipe_end *)file)->pipe; }

static uint32_t reader_events(const edp_file *file, edp_side side) {
    const pipe_state *pipe = pipe_of(file);
    return side == EDP_INPUT ? (pipe->bytes.size ? POLLIN : 0) | (pipe->writer ? 0 : POLLHUP) : 0;
}

static uint32_t writer_events(const edp_file *file, edp_side side) {
    const pipe_state *pipe = pipe_of(file);
    return side == EDP_OUTPUT ? (pipe->bytes.cost < PAGES ? POLLOUT : 0) | (pipe->reader ? 0 : POLLERR) : 0;
}

static void publish(edp_change *change, const pipe_state *pipe, unsigned stirred) {
    if (pipe->reader) edp_publish(change, &pipe->reader->file, EDP_INPUT_SIDE, stirred);
    if (pipe->writer) edp_publish(change, &pipe->writer->file, EDP_OUTPUT_SIDE, stirred);
}

static long try_to_read(edp_file *file, edp_change *change, void *argument) {
    pipe_state *pipe = pipe_of(file);
    edp_reading *reading = argument;
    if (!pipe->bytes.size) return pipe->writer ? -EAGAIN : 0;
    reading->taken = edp_take_bytes(&pipe->bytes, reading->most, 0);
    publish(change, pipe, EDP_NO_SIDE);
    return (long)reading->taken.size;
}

static long try_to_write(edp_file *file, edp_change *change, void *argument) {
    pipe_state *pipe = pipe_of(file);
    const edp_chunk *given = argument;
    size_t written = 0, odd_bytes = given->size % EDP_PAGE;
    if (!pipe->reader) return -EPIPE;
    if (odd_bytes && pipe->bytes.size && pipe->last_page_used + odd_bytes <= EDP_PAGE) {
        pipe->bytes.last->cost = 0;
        pipe->bytes.cost--;
        edp_append_chunk(&pipe->bytes, (edp_chunk){.bytes = given->bytes, .size = odd_bytes, .cost = 1});
        pipe->last_page_used += written = odd_bytes;
    }
    while (written < given->size && pipe->bytes.cost < PAGES) {
        size_t size = given->size - written < EDP_PAGE ? given->size - written : EDP_PAGE;
        edp_append_chunk(&pipe->bytes, (edp_chunk){.bytes = given->bytes + written, .size = size, .cost = 1});
        written += pipe->last_page_used = size;
    }
    if (!written) return -EAGAIN;
    publish(change, pipe, EDP_INPUT_SIDE);
    return (long)written;
}

static long read_pipe(edp_file *file, edp_transfer *transfer) {
    return transfer->size ? edp_read_stream(file, transfer, try_to_read) : 0;
}

/* A part that is cut from a long write keeps that write's odd bytes. */
static long write_pipe(edp_file *file, edp_transfer *transfer) {
    size_t most = (PAGES + 1) * EDP_PAGE + transfer->size % EDP_PAGE;
    return transfer->size ? edp_write_stream(file, transfer, most, try_to_write) : 0;
}

static size_t unread(const edp_file *file) { return pipe_of(file)->bytes.size; }

static void release(edp_file *file, edp_change *change) {
    pipe_state *pipe = pipe_of(file);
    *((pipe_end *)file == pipe->reader ? &pipe->reader : &pipe->writer) = NULL;
    publish(change, pipe, EDP_BOTH_SIDES);
}

static const edp_file_kind reader_kind = {
    .type = S_IFIFO, .events = reader_events, .read = read_pipe, .unread = unread, .release = release};
static const edp_file_kind writer_kind = {
    .type = S_IFIFO, .events = writer_events, .write = write_pipe, .unread = unread, .release = release};

long edp_sys_pipe(const edp_system_call *call) {
    int flags = call->number == SYS_pipe2 ? (int)call->arguments[1] : 0;
    if (flags & O_DIRECT) edp_stop_outside(EDP_PIPES);
    if (flags & ~(O_NONBLOCK | O_CLOEXEC)) return -EINVAL;
    edp_guard *guard = edp_guard_new("pipe");
    pipe_state *pipe = edp_alloc(sizeof *pipe);
    pipe->reader = edp_file_new(sizeof(pipe_end), &reader_kind, guard, 0, 0);
    pipe->writer = edp_file_new(sizeof(pipe_end), &writer_kind, guard, 0, 0);
    pipe->reader->pipe = pipe->writer->pipe = pipe;
    edp_file_ready(&pipe->reader->file, O_RDONLY | (flags & O_NONBLOCK));
    pipe->writer->file.flags = O_WRONLY | (flags & O_NONBLOCK);
    return edp_install_pair(&pipe->reader->file, &pipe->writer->file, flags, call->arguments[0]);
}
