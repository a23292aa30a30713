/* Pipes and sockets between parts of the program, kept in memory, and the streams on them. */
#ifndef EDP_LIBUV_SOCKET_H
#define EDP_LIBUV_SOCKET_H

#include "models/libuv/model.h"

#include <netinet/in.h>
#include <poll.h>

enum socket_kind {
    SOCKET_TCP,
    SOCKET_LOCAL,
    SOCKET_FIFO,
    SOCKET_OUTSIDE /* a real descriptor: what is written goes out, and nothing comes in */
};

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* One end of a connection, or a listener. */
struct socket {
    enum socket_kind kind;
    int descriptor;
    union address address, peer_address;
    const char *path, *peer_path;
    /* Whether a stream has taken it as a descriptor. */
    bool opened;

    /* Both ends of a connection share it. It has a cell for each direction; `side` is the one that leads here. */
    edp_object *state;
    unsigned side;
    struct socket *peer;
    struct list chunks, backlog;
    size_t unread;
    bool listening, closed, shut, at_end, was_reset;
    int error;
    struct source *watcher;
    int watched;
};

struct stream {
    struct handle handle;
    struct source source;
    struct socket *socket, *accepted;
    abi_callback on_alloc, on_connection;
    struct request *connect, *shutdown;
    struct list writes, written;
    size_t queued_bytes;
    int delayed_error;
    bool readable, writable, reading, read_partly, saw_end, shut, is_server;
};

/* socket.c. All but the first two are STEPs, and return an error as libuv does. */
struct socket *uvm_socket_new(enum socket_kind kind);
struct socket *uvm_socket_peer(struct socket *socket);
/* Returns the events that are there already. */
int uvm_socket_watch(struct socket *socket, struct source *source);
int uvm_socket_events(struct socket *socket, int wanted);
ssize_t uvm_socket_read(struct socket *socket, struct abi_buffer buffer);
ssize_t uvm_socket_write(struct socket *socket, const struct abi_buffer *buffers, unsigned count);
int uvm_socket_take_error(struct socket *socket);
int uvm_socket_shut(struct socket *socket);
void uvm_socket_close(struct socket *socket, bool reset);
bool uvm_socket_offer(struct socket *listener, struct socket *connection);
struct socket *uvm_socket_accept(struct socket *listener);

/* directory.c. STEPs. */
int uvm_bind(struct socket *socket);
int uvm_listen(struct socket *socket);
void uvm_unbind(struct socket *socket);
/* Connects to the socket's `peer_address` or `peer_path`. */
int uvm_connect(struct socket *socket);
int uvm_open_descriptor(struct stream *stream, int descriptor);
/* For the end of the run: whether the socket waited for a peer that the program does not have. */
bool uvm_lacks_peer(const struct socket *socket);
bool uvm_any_lacks_peer(void);

/* stream.c */
struct stream *uvm_stream_init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type);
void uvm_stream_attach(struct stream *stream, struct socket *socket);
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
