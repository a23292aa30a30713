#include "kernel/transfer.h"
#include "kernel/signals.h"
#include "memory/access.h"
#include "sched/frame_pointers.h"

#include <fcntl.h>
#include <signal.h>
#include <string.h>

static size_t least(size_t first, size_t second) { return first < second ? first : second; }

void edp_copy_in(void *to, long from, size_t size) {
    edp_buffer_access((const void *)from, size, EDP_READ);
    memcpy(to, (const void *)from, size);
}

void edp_copy_out(long to, const void *from, size_t size) {
    edp_buffer_access((void *)to, size, EDP_WRITE);
    edp_learn_frame_pointers(edp_self(), from, size);
    /* An epoll_event is packed. */
    if (size > sizeof(int)) edp_learn_frame_pointers(edp_self(), (const int *)from + 1, size - sizeof(int));
    memcpy((void *)to, from, size);
}

long edp_copy_address_in(edp_address *address, long from, long size) {
    if ((socklen_t)size > sizeof(struct sockaddr_storage) || (socklen_t)size < sizeof(sa_family_t)) return -EINVAL;
    if (!from) return -EFAULT;
    memset(address, 0, sizeof *address);
    address->size = (socklen_t)least((socklen_t)size, sizeof address->local);
    edp_copy_in(&address->any, from, address->size);
    return 0;
}

long edp_copy_address_out(long to, long size_at, const edp_address *address) {
    int room;
    if (!to || !size_at) return -EFAULT;
    edp_copy_in(&room, size_at, sizeof room);
    if (room < 0) return -EINVAL;
    edp_copy_out(to, &address->any, least((size_t)room, address->size));
    edp_copy_out(size_at, &address->size, sizeof address->size);
    return 0;
}

/* Copies between `bytes` and the transfer's parts, from where it has got to. */
static void copy_parts(const edp_transfer *transfer, char *bytes, size_t size, edp_op op) {
    size_t skipped = transfer->done;
    for (const struct iovec *part = transfer->parts; size; part++) {
        if (skipped >= part->iov_len) {
            skipped -= part->iov_len;
            continue;
        }
        char *place = (char *)part->iov_base + skipped;
        size_t length = least(part->iov_len - skipped, size);
        if (transfer->touch) transfer->touch(place, length, op);
        else edp_buffer_access(place, length, op);
        memcpy(op == EDP_READ ? bytes : place, op == EDP_READ ? place : bytes, length);
        bytes += length;
        size -= length;
        skipped = 0;
    }
}

edp_chunk edp_gather(const edp_transfer *transfer, size_t most) {
    size_t size = least(transfer->size - transfer->done, most);
    char *bytes = edp_alloc(size);
    copy_parts(transfer, bytes, size, EDP_READ);
    return (edp_chunk){.bytes = bytes, .size = size};
}

void edp_scatter(edp_transfer *transfer, const void *bytes, size_t size) {
    edp_learn_frame_pointers(edp_self(), bytes, size);
    copy_parts(transfer, (char *)bytes, size, EDP_WRITE);
    transfer->done += size;
}

void edp_scatter_chunks(edp_transfer *transfer, const edp_chunks *chunks) {
    for (const edp_chunk *chunk = chunks->first; chunk; chunk = chunk->next)
        edp_scatter(transfer, chunk->bytes, chunk->size);
}

void edp_append_chunk(edp_chunks *chunks, edp_chunk chunk) {
    edp_chunk *added = edp_alloc(sizeof *added);
    *added = chunk;
    added->next = NULL;
    *(chunks->first ? &chunks->last->next : &chunks->first) = added;
    chunks->last = added;
    chunks->size += chunk.size;
    chunks->cost += chunk.cost;
}

edp_chunk edp_take_message(edp_chunks *chunks, int flags) {
    edp_chunk message = *chunks->first;
    if (flags & MSG_PEEK) return message;
    chunks->first = message.next;
    chunks->size -= message.size;
    chunks->cost -= message.cost;
    return message;
}

edp_chunks edp_take_bytes(edp_chunks *chunks, size_t most, int flags) {
    edp_chunks taken = {0};
    for (edp_chunk *chunk = chunks->first; chunk && taken.size < most; chunk = chunk->next) {
        size_t size = least(chunk->size, most - taken.size);
        edp_append_chunk(&taken, (edp_chunk){.bytes = chunk->bytes, .size = size});
        if (flags & MSG_PEEK) continue;
        chunk->bytes += size;
        chunk->size -= size;
        chunks->size -= size;
        if (!chunk->size) edp_take_message(chunks, 0);
    }
    return taken;
}

bool edp_transfer_blocks(const edp_file *file, const edp_transfer *transfer) {
    return !(file->flags & O_NONBLOCK) && !(transfer->flags & MSG_DONTWAIT);
}

long edp_read_stream(edp_file *file, edp_transfer *transfer, edp_attempt *attempt) {
    bool blocks = edp_transfer_blocks(file, transfer);
    bool waits_for_all = (transfer->flags & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL;
    edp_reading reading = {.flags = transfer->flags};
    long result;
    transfer->flags = 0;
    do {
        reading.most = transfer->size - transfer->done;
        result = edp_keep_trying(file, EDP_INPUT, blocks, attempt, &reading);
        if (result > 0) edp_scatter_chunks(transfer, &reading.taken);
    } while (result > 0 && waits_for_all && transfer->done < transfer->size);
    return transfer->done ? (long)transfer->done : result;
}

long edp_write_stream(edp_file *file, edp_transfer *transfer, size_t most, edp_attempt *attempt) {
    bool blocks = edp_transfer_blocks(file, transfer);
    edp_chunk rest = {0};
    long result;
    do {
        if (!rest.size) rest = edp_gather(transfer, most);
        result = edp_keep_trying(file, EDP_OUTPUT, blocks, attempt, &rest);
        if (result <= 0) break;
        transfer->done += (size_t)result;
        rest.bytes += result;
        rest.size -= (size_t)result;
    } while (transfer->done < transfer->size && (blocks || !rest.size));
    bool raises = result == -EPIPE && !(transfer->flags & MSG_NOSIGNAL);
    if (raises && (!transfer->done || file->kind->type == S_IFIFO)) edp_raise_in_call(SIGPIPE);
    return transfer->done ? (long)transfer->done : result;
}

long edp_hand_over_message(edp_transfer *transfer, edp_chunk message) {
    bool tells_whole_size = transfer->flags & MSG_TRUNC;
    if (message.from) transfer->address = *message.from;
    transfer->flags = message.size > transfer->size ? MSG_TRUNC : 0;
    edp_scatter(transfer, message.bytes, least(message.size, transfer->size));
    return (long)(tells_whole_size ? message.size : transfer->done);
}
