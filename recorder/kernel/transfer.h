/* A read or a write in any of its forms, and the bytes that wait in between. */
#ifndef EDP_TRANSFER_H
#define EDP_TRANSFER_H

#include "kernel/file.h"
#include "kernel/syscalls.h"

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>

typedef struct {
    socklen_t size; /* 0 for none */
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
        struct sockaddr_un local;
    };
} edp_address;

struct edp_transfer {
    const struct iovec *parts; /* in the runtime's memory */
    size_t part_count, size, done;
    int flags;           /* MSG_ flags. A read replaces them with those of its result */
    edp_address address; /* where a write goes, or where a read came from */
    /* STEP, for the use of a part. NULL for a plain access of the program's memory. */
    void (*touch)(const void *place, size_t size, edp_op op);
    const edp_system_call *call;
};

/* Bytes in the runtime's memory, which never change. */
typedef struct edp_chunk {
    const char *bytes;
    size_t size;
    size_t cost; /* what they take of a buffer's room until the last of them is read */
    const edp_address *from;
    struct edp_chunk *next;
} edp_chunk;

typedef struct {
    edp_chunk *first, *last;
    size_t size, cost;
} edp_chunks;

/* STEPs. The next bytes to write, at most so many. The caller adds those that it has used to `done`. */
edp_chunk edp_gather(const edp_transfer *transfer, size_t most);

/* STEPs. Stores the next bytes that were read, and adds them to `done`. */
void edp_scatter(edp_transfer *transfer, const void *bytes, size_t size);
void edp_scatter_chunks(edp_transfer *transfer, const edp_chunks *chunks);

void edp_append_chunk(edp_chunks *chunks, edp_chunk chunk);

/* Takes at most so many bytes from the front, or with MSG_PEEK among the flags only copies them. */
edp_chunks edp_take_bytes(edp_chunks *chunks, size_t most, int flags);
edp_chunk edp_take_message(edp_chunks *chunks, int flags);

bool edp_transfer_blocks(const edp_file *file, const edp_transfer *transfer);

/* One try to read a stream: it takes at most `most` bytes. */
typedef struct {
    size_t most;
    int flags;
    edp_chunks taken;
} edp_reading;

/* STEPs. The whole of a read or a write of a stream of bytes. An attempt gets an edp_reading or an edp_chunk, and
 * returns how many bytes it moved. A write takes at most `most` of them from the program at a time. */
long edp_read_stream(edp_file *file, edp_transfer *transfer, edp_attempt *attempt);
long edp_write_stream(edp_file *file, edp_transfer *transfer, size_t most, edp_attempt *attempt);

/* STEPs. The end of a read that got one message. Returns the call's result. */
long edp_hand_over_message(edp_transfer *transfer, edp_chunk message);

/* STEPs. The program's memory, as a system call's argument. */
void edp_copy_in(void *to, long from, size_t size);
void edp_copy_out(long to, const void *from, size_t size);

/* STEPs. For the pair of an address and its size. They return 0 or an error. */
long edp_copy_address_in(edp_address *address, long from, long size);
long edp_copy_address_out(long to, long size_at, const edp_address *address);

#endif
