/* The system calls that read and write, in all their forms, as one transfer each. */
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "kernel/socket.h"

#include <limits.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MODELLED_FLAGS = MSG_PEEK | MSG_DONTWAIT | MSG_WAITALL | MSG_NOSIGNAL | MSG_TRUNC | MSG_MORE | MSG_EOR |
                        MSG_CMSG_CLOEXEC | MSG_DONTROUTE | MSG_CONFIRM };

static long copy_parts_in(edp_transfer *transfer, long parts_at, size_t count) {
    if (count > IOV_MAX) return -EINVAL;
    struct iovec *parts = edp_alloc(count * sizeof *parts);
    edp_copy_in(parts, parts_at, count * sizeof *parts);
    transfer->parts = parts;
    transfer->part_count = count;
    return 0;
}

static long perform(edp_file *file, edp_transfer *transfer, edp_side side) {
    for (size_t i = 0; i < transfer->part_count; i++) {
        const struct iovec *part = &transfer->parts[i];
        if ((ssize_t)part->iov_len < 0) return -EINVAL;
        if (part->iov_len && !part->iov_base) return -EFAULT;
        transfer->size += part->iov_len;
    }
    long (*move)(edp_file *, edp_transfer *) = side == EDP_INPUT ? file->kind->read : file->kind->write;
    if (!move) return file->kind->type == S_IFIFO ? -EBADF : -EINVAL;
    return move(file, transfer);
}

static long read_or_write(edp_descriptor *descriptor, const edp_system_call *call) {
    long number = call->number;
    bool reads = number == SYS_read || number == SYS_readv || number == SYS_pread64 || number == SYS_preadv;
    bool has_parts = number == SYS_readv || number == SYS_writev || number == SYS_preadv || number == SYS_pwritev;
    bool has_offset = number == SYS_pread64 || number == SYS_pwrite64 || number == SYS_preadv || number == SYS_pwritev;
    struct iovec whole = {(void *)call->arguments[1], (size_t)call->arguments[2]};
    edp_transfer transfer = {.parts = &whole, .part_count = 1, .call = call};
    if (has_offset && !descriptor->is_real) return -ESPIPE;
    if (reads && !call->arguments[2] && edp_as_socket(descriptor->file)) return 0;
    long error = has_parts ? copy_parts_in(&transfer, call->arguments[1], (unsigned)call->arguments[2]) : 0;
    return error ? error : perform(descriptor->file, &transfer, reads ? EDP_INPUT : EDP_OUTPUT);
}

long edp_sys_read_or_write(const edp_system_call *call) {
    return edp_is_unrecorded(call->arguments[0]) ? edp_pass_unrecorded_transfer(call)
                                                 : edp_with_descriptor(call, read_or_write);
}

static long transfer_on_socket(edp_socket *socket, edp_transfer *transfer, edp_side side) {
    if (transfer->flags & ~MODELLED_FLAGS || (transfer->flags & MSG_TRUNC && socket->type == SOCK_STREAM))
        edp_stop_outside(EDP_SOCKETS);
    return perform(&socket->file, transfer, side);
}

static long send_to(edp_socket *socket, edp_transfer *transfer, long address_at, long size) {
    long error = address_at && size ? edp_copy_address_in(&transfer->address, address_at, size) : 0;
    return error ? error : transfer_on_socket(socket, transfer, EDP_OUTPUT);
}

static long receive_from(edp_socket *socket, edp_transfer *transfer, long address_at, long size_at) {
    long result = transfer_on_socket(socket, transfer, EDP_INPUT);
    long error = result >= 0 && address_at ? edp_copy_address_out(address_at, size_at, &transfer->address) : 0;
    return error ? error : result;
}

static long transfer_message(edp_socket *socket, struct msghdr *given, int flags, edp_side side) {
    struct msghdr header;
    edp_transfer transfer = {.flags = flags};
    if (!given) return -EFAULT;
    edp_copy_in(&header, (long)given, sizeof header);
    if (copy_parts_in(&transfer, (long)header.msg_iov, header.msg_iovlen)) return -EMSGSIZE;
    if (side == EDP_OUTPUT && header.msg_controllen) edp_stop_outside(EDP_SOCKETS);
    if (side == EDP_OUTPUT) return send_to(socket, &transfer, (long)header.msg_name, header.msg_namelen);
    socklen_t *name_size = &given->msg_namelen;
    long result = receive_from(socket, &transfer, (long)header.msg_name, (long)name_size);
    if (result < 0) return result;
    header.msg_controllen = 0;
    edp_copy_out((long)given + offsetof(struct msghdr, msg_controllen), &header.msg_controllen, sizeof(size_t));
    edp_copy_out((long)given + offsetof(struct msghdr, msg_flags), &transfer.flags, sizeof given->msg_flags);
    return result;
}

static long transfer_messages(edp_socket *socket, const edp_system_call *call, edp_side side) {
    struct mmsghdr *messages = (struct mmsghdr *)call->arguments[1];
    int flags = (int)call->arguments[3];
    unsigned done = 0;
    for (; done < (unsigned)call->arguments[2]; done++) {
        int own_flags = (flags & ~MSG_WAITFORONE) | (done && flags & MSG_WAITFORONE ? MSG_DONTWAIT : 0);
        long result = transfer_message(socket, &messages[done].msg_hdr, own_flags, side);
        if (result < 0) return done ? done : result;
        unsigned size = (unsigned)result;
        edp_copy_out((long)(messages + done) + offsetof(struct mmsghdr, msg_len), &size, sizeof size);
    }
    return done;
}

static long send_or_receive(edp_descriptor *descriptor, const edp_system_call *call) {
    const long *arguments = call->arguments;
    edp_socket *socket = edp_as_socket(descriptor->file);
    if (!socket) return descriptor->is_real ? edp_use_real_socket(call) : -ENOTSOCK;
    struct iovec whole = {(void *)arguments[1], (size_t)arguments[2]};
    edp_transfer transfer = {.parts = &whole, .part_count = 1, .flags = (int)arguments[3]};
    switch (call->number) {
    case SYS_sendto: return send_to(socket, &transfer, arguments[4], (socklen_t)arguments[5]);
    case SYS_recvfrom: return receive_from(socket, &transfer, arguments[4], arguments[5]);
    case SYS_sendmsg: return transfer_message(socket, (struct msghdr *)arguments[1], (int)arguments[2], EDP_OUTPUT);
    case SYS_recvmsg: return transfer_message(socket, (struct msghdr *)arguments[1], (int)arguments[2], EDP_INPUT);
    default: return transfer_messages(socket, call, call->number == SYS_sendmmsg ? EDP_OUTPUT : EDP_INPUT);
    }
}

long edp_sys_send_or_receive(const edp_system_call *call) { return edp_with_descriptor(call, send_or_receive); }

/* It reads at an offset, so what the write does not take is not lost. */
long edp_sys_sendfile(const edp_system_call *call) {
    enum { MOST_AT_ONCE = 64 << 10 };
    long to = call->arguments[0], from = call->arguments[1], offset_at = call->arguments[2];
    long size = (size_t)call->arguments[3] < MOST_AT_ONCE ? call->arguments[3] : MOST_AT_ONCE;
    long bytes = (long)edp_alloc((size_t)size), offset;
    if (offset_at) edp_copy_in(&offset, offset_at, sizeof offset);
    else offset = edp_sys_look_at_file(&(edp_system_call){SYS_lseek, {from, 0, SEEK_CUR}});
    edp_self()->now.hidden++;
    long result = edp_sys_read_or_write(&(edp_system_call){SYS_pread64, {from, bytes, size, offset}});
    if (result > 0) result = edp_sys_read_or_write(&(edp_system_call){SYS_write, {to, bytes, result}});
    edp_self()->now.hidden--;
    if (result <= 0) return result == -ESPIPE ? -EINVAL : result;
    offset += result;
    if (offset_at) edp_copy_out(offset_at, &offset, sizeof offset);
    else edp_sys_look_at_file(&(edp_system_call){SYS_lseek, {from, offset, SEEK_SET}});
    return result;
}
