/* Reads and writes, in all their forms. */
#include "capture/descriptors.h"
#include "capture/signals.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/socket.h>
#include <unistd.h>

static ssize_t received(int descriptor, const struct iovec *parts, bool has_room, int flags, ssize_t result) {
    bool is_reset = result < 0 && (errno == ECONNRESET || errno == ETIMEDOUT);
    if ((result < 0 && !is_reset) || !has_room || flags & MSG_PEEK) return result;
    capture_use use = capture_use_of(descriptor);
    size_t size = is_reset ? 0 : (size_t)result;
    if (use.role == ROLE_RANDOM) capture_log_parts(CAPTURE_RANDOM, 0, parts, size);
    if (use.role == ROLE_SIGNALS && size <= parts->iov_len) capture_signals_read(parts->iov_base, size);
    if (use.role == ROLE_CONNECTION) {
        capture_log_parts(is_reset ? CAPTURE_RESET : CAPTURE_INPUT, use.number, parts, size);
        capture_self.locks = 0;
    }
    return result;
}

static ssize_t received_into(int descriptor, void *buffer, size_t size, int flags, ssize_t result) {
    return received(descriptor, &(struct iovec){buffer, size}, size, flags, result);
}

static ssize_t sent(int descriptor, const struct iovec *parts, ssize_t result) {
    bool is_reset = result < 0 && (errno == ECONNRESET || errno == EPIPE);
    capture_use use = result > 0 || is_reset ? capture_use_of(descriptor) : (capture_use){0};
    if (use.role != ROLE_CONNECTION) return result;
    if (!is_reset) capture_log_parts(CAPTURE_OUTPUT, use.number, parts, (size_t)result);
    else if (use.number != CAPTURE_STANDARD_STREAMS) capture_log(CAPTURE_RESET, use.number, NULL, 0);
    return result;
}

static ssize_t sent_from(int descriptor, const void *buffer, ssize_t result) {
    return sent(descriptor, &(struct iovec){(void *)buffer, (size_t)result}, result);
}

STAND_IN ssize_t read(int descriptor, void *buffer, size_t size) {
    return received_into(descriptor, buffer, size, 0, REAL(read)(descriptor, buffer, size));
}

STAND_IN ssize_t readv(int descriptor, const struct iovec *parts, int count) {
    return received(descriptor, parts, count, 0, REAL(readv)(descriptor, parts, count));
}

STAND_IN ssize_t recvfrom(int descriptor, void *buffer, size_t size, int flags, __SOCKADDR_ARG from, socklen_t *room) {
    return received_into(descriptor, buffer, size, flags, REAL(recvfrom)(descriptor, buffer, size, flags, from, room));
}

STAND_IN ssize_t recv(int descriptor, void *buffer, size_t size, int flags) {
    return received_into(descriptor, buffer, size, flags, REAL(recv)(descriptor, buffer, size, flags));
}

STAND_IN ssize_t recvmsg(int descriptor, struct msghdr *message, int flags) {
    ssize_t result = REAL(recvmsg)(descriptor, message, flags);
    return result < 0 && errno == EFAULT ? result : received(descriptor, message->msg_iov, true, flags, result);
}

STAND_IN int recvmmsg(int descriptor, struct mmsghdr *messages, unsigned count, int flags, struct timespec *timeout) {
    int result = REAL(recvmmsg)(descriptor, messages, count, flags, timeout);
    for (int i = 0; i < result; i++)
        received(descriptor, messages[i].msg_hdr.msg_iov, true, flags, messages[i].msg_len);
    return result;
}

/* What _FORTIFY_SOURCE makes of those calls. */
STAND_IN ssize_t __read_chk(int descriptor, void *buffer, size_t size, size_t room) {
    return received_into(descriptor, buffer, size, 0, REAL(__read_chk)(descriptor, buffer, size, room));
}

STAND_IN ssize_t __recv_chk(int descriptor, void *buffer, size_t size, size_t room, int flags) {
    return received_into(descriptor, buffer, size, flags, REAL(__recv_chk)(descriptor, buffer, size, room, flags));
}

STAND_IN ssize_t __recvfrom_chk(int descriptor, void *buffer, size_t size, size_t room, int flags, void *from,
                                socklen_t *from_size) {
    ssize_t result = REAL(__recvfrom_chk)(descriptor, buffer, size, room, flags, from, from_size);
    return received_into(descriptor, buffer, size, flags, result);
}

STAND_IN ssize_t write(int descriptor, const void *buffer, size_t size) {
    return sent_from(descriptor, buffer, REAL(write)(descriptor, buffer, size));
}

STAND_IN ssize_t writev(int descriptor, const struct iovec *parts, int count) {
    return sent(descriptor, parts, REAL(writev)(descriptor, parts, count));
}

STAND_IN ssize_t send(int descriptor, const void *buffer, size_t size, int flags) {
    return sent_from(descriptor, buffer, REAL(send)(descriptor, buffer, size, flags));
}

STAND_IN ssize_t sendto(int descriptor, const void *buffer, size_t size, int flags, __CONST_SOCKADDR_ARG to,
                        socklen_t to_size) {
    return sent_from(descriptor, buffer, REAL(sendto)(descriptor, buffer, size, flags, to, to_size));
}

STAND_IN ssize_t sendmsg(int descriptor, const struct msghdr *message, int flags) {
    ssize_t result = REAL(sendmsg)(descriptor, message, flags);
    return result < 0 && errno == EFAULT ? result : sent(descriptor, message->msg_iov, result);
}

STAND_IN ssize_t sendfile(int to, int from, off_t *offset, size_t count) {
    ssize_t result = REAL(sendfile)(to, from, offset, count), got = 1;
    if (result <= 0 || capture_use_of(to).role != ROLE_CONNECTION) return result;
    char piece[4096];
    off_t end = offset ? *offset : lseek(from, 0, SEEK_CUR);
    for (off_t at = end - result; at < end && got > 0; at += got) {
        size_t left = (size_t)(end - at);
        got = sent_from(to, piece, pread(from, piece, left < sizeof piece ? left : sizeof piece, at));
    }
    return result;
}

STAND_IN ssize_t sendfile64(int to, int from, off64_t *offset, size_t count) __attribute__((alias("sendfile")));

/* ---- Streams ---- */

/* A FILE calls the C library's own read and write directly. It does so through a table, whose entries are replaced. */
static ssize_t (*real_stream_read)(FILE *, void *, ssize_t), (*real_stream_write)(FILE *, const void *, ssize_t);
static int (*real_stream_close)(FILE *);

static ssize_t stream_read(FILE *stream, void *buffer, ssize_t size) {
    return received_into(stream->_fileno, buffer, (size_t)size, 0, real_stream_read(stream, buffer, size));
}

static ssize_t stream_write(FILE *stream, const void *buffer, ssize_t size) {
    return sent_from(stream->_fileno, buffer, real_stream_write(stream, buffer, size));
}

static int stream_close(FILE *stream) {
    capture_forget(stream->_fileno);
    return real_stream_close(stream);
}

/* Returns the function that was there. */
static void *replace_in_streams(const char *name, void *replacement) {
    enum { ENTRIES = 21, PAGE = 4096 };
    void *original = dlsym(RTLD_NEXT, name);
    void **tables[] = {dlsym(RTLD_NEXT, "_IO_file_jumps"), dlsym(RTLD_NEXT, "_IO_wfile_jumps")};
    for (size_t i = 0; i < sizeof tables / sizeof *tables; i++) {
        for (void **entry = tables[i]; entry && original && entry < tables[i] + ENTRIES; entry++) {
            void *page = (void *)((uintptr_t)entry / PAGE * PAGE);
            if (*entry == original && !mprotect(page, PAGE, PROT_READ | PROT_WRITE)) *entry = replacement;
        }
    }
    return original;
}

__attribute__((constructor)) static void watch_streams(void) {
    if (!capture_is_on) return;
    real_stream_read = replace_in_streams("_IO_file_read", stream_read);
    real_stream_write = replace_in_streams("_IO_file_write", stream_write);
    real_stream_close = replace_in_streams("_IO_file_close", stream_close);
}
