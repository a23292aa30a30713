/* Streams, on the kernel's pipes and sockets. */
#ifndef EDP_LIBUV_SOCKET_H
#define EDP_LIBUV_SOCKET_H

#include "kernel/addresses.h"
#include "models/libuv/model.h"

struct stream {
    struct handle handle;
    struct source source;
    edp_file *file;
    edp_socket *accepted;
    int descriptor; /* -1 until the program gives or asks for one */
    bool is_outside; /* a real descriptor: nothing comes in, and only standard output and error are written */
    const char *bound_path;
    abi_callback on_alloc, on_connection;
    struct request *connect, *shutdown;
    struct list writes, written;
    size_t queued_bytes;
    int delayed_error;
    bool readable, writable, reading, read_partly, saw_end, shut, is_server;
};

/* socket.c. STEPs, which return an error as libuv does. */
edp_socket *uvm_socket_new(int family, int type);
/* One that takes what is written to it, and to which nothing comes. */
edp_file *uvm_silent_socket(void);
/* Tells the source's file what the loop wants. Returns the events that are there already. */
int uvm_watch(struct source *source);
int uvm_ready_events(const struct source *source); /* no STEP */
void uvm_watch_ahead(struct source *source);
void uvm_unwatch(struct source *source);
ssize_t uvm_socket_read(const struct stream *stream, struct abi_buffer buffer);
ssize_t uvm_socket_write(const struct stream *stream, const struct abi_buffer *buffers, unsigned count);
int uvm_open_descriptor(struct stream *stream, int descriptor);
edp_transfer uvm_transfer_of(const struct abi_buffer *buffers, unsigned count); /* no STEP */

/* tcp.c. STEP. False unless it is an address of IPv4 or IPv6. */
bool uvm_read_address(edp_address *into, const struct sockaddr *given);

/* udp.c and polled.c, for the end of the run. */
bool uvm_udp_lacks_peers(const struct handle *handle);
bool uvm_poll_lacks_peers(const struct handle *handle);

/* stream.c */
struct stream *uvm_stream_init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type);
void uvm_stream_attach(struct stream *stream, edp_file *file);
void uvm_stream_connecting(struct stream *stream, struct abi_connect *user, abi_callback callback, uintptr_t caller);
void uvm_stream_defer(struct stream *stream);

/* read.c */
void uvm_stream_read(struct stream *stream, int events);
void uvm_stream_stop_reading(struct stream *stream);

/* write.c */
void uvm_stream_write(struct stream *stream);
void uvm_stream_report_writes(struct stream *stream);
void uvm_stream_cancel_writes(struct stream *stream);
void uvm_stream_drain(struct stream *stream);

#endif
