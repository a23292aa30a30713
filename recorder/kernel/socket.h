/* Sockets between parts of the program. No real port is bound, and no packet leaves the process.
 *
 * The functions that take a socket need no descriptor, so a model of a library or a replayed peer can use them too.
 * They are STEPs, and return a result or minus an error number, as the system call does. Read and write a socket
 * through `file.kind`, and close it with edp_release_file. */
#ifndef EDP_SOCKET_H
#define EDP_SOCKET_H

#include "kernel/transfer.h"

#include <sys/stat.h>

typedef struct edp_socket edp_socket;

typedef struct {
    edp_file_kind file;
    long (*connect)(edp_socket *socket, const edp_address *address);
    /* Within a change of both sides. */
    long (*shut)(edp_socket *socket, edp_change *change, unsigned sides);
} edp_socket_kind;

typedef enum { EDP_UNCONNECTED, EDP_LISTENING, EDP_CONNECTING, EDP_CONNECTED } edp_socket_state;

/* What is set with setsockopt, and what an accepted socket inherits. */
typedef struct {
    struct list all;
    size_t send_buffer; /* 0 for the default */
    unsigned backlog;   /* as given to listen */
    bool reuses_address, reuses_port, is_only_v6, resets_on_close;
    bool holds_packets; /* for the sockets that it accepts, until edp_let_packets_in */
    const char *outside_name; /* for `--allow`, if it needs a peer that the program does not have */
} edp_socket_options;

struct edp_socket {
    edp_file file;
    int family, type;
    const char *site; /* where it was made */
    edp_socket_options options;
    /* Changed under both sides. */
    edp_socket_state state;
    edp_address address, peer_address;
    struct edp_binding *binding;
    edp_socket *peer;
    struct edp_wire *closed_wire;
    int error;
    /* For recorder/inputs. The `far_peer` of a socket that connects becomes the `captured_peer` of its far end. */
    struct edp_peer *captured_peer, *far_peer;
    uint32_t listener_number;
    bool is_closed, is_refused; /* the latter: its listener closed before accepting it */
    /* Each under its own side; that of the output changes only under both. */
    bool is_shut[2];
    /* Under the input side. */
    edp_chunks received;
    struct list backlog;
};

extern const edp_socket_kind edp_tcp_kind, edp_local_kind, edp_datagram_kind;

static inline const edp_socket_kind *edp_kind_of(const edp_socket *socket) {
    return (const edp_socket_kind *)socket->file.kind;
}

static inline edp_socket *edp_as_socket(edp_file *file) {
    return file->kind->type == S_IFSOCK ? (edp_socket *)file : NULL;
}

/* No STEP. NULL for a family or type that has no model. `type` may have SOCK_NONBLOCK. */
edp_socket *edp_socket_new(int family, int type);

/* No STEP. False for a type that has no model. */
bool edp_socket_pair(int type, edp_socket *pair[2]);

long edp_bind(edp_socket *socket, const edp_address *address);
long edp_listen(edp_socket *socket);
long edp_accept(edp_socket *listener, edp_socket **accepted);
long edp_shut_down(edp_socket *socket, unsigned sides);
long edp_take_socket_error(edp_socket *socket);
long edp_socket_name(edp_socket *socket, bool of_peer, edp_address *name);

/* For a socket that one thread uses. Call it before the first use, or after that if it sets a watch: what would have
 * come before a watch can as well come just after, and so the search need not try both. */
void edp_let_packets_in(edp_file *file);

static inline long edp_connect(edp_socket *socket, const edp_address *address) {
    return edp_kind_of(socket)->connect(socket, address);
}

/* Whether packets of TCP and UDP arrive within the call that sends them. Set it before the first run. */
extern bool edp_network_is_instant;

/* ---- For the kinds of socket ---- */

void *edp_socket_of_kind(size_t size, const edp_socket_kind *kind, int family, int type, edp_guard *guard,
                         bool is_far_end);
edp_socket *edp_tcp_socket_new(int family);
edp_socket *edp_local_socket_new(int type, edp_socket *peer);
edp_socket *edp_datagram_socket_new(int family);

/* The events of the input side that come from a shutdown. */
static inline uint32_t edp_shutdown_events(const edp_socket *socket) {
    if (!socket->is_shut[EDP_INPUT]) return 0;
    return POLLIN | POLLRDHUP | (socket->is_shut[EDP_OUTPUT] ? POLLHUP : 0);
}

/* For an attempt: the pending error, which it clears, or EDP_NEEDS_BOTH_SIDES. */
long edp_report_error(edp_socket *socket, edp_change *change);

/* Linux would drop, refuse or hold up what the model is about to add to this socket's queue. */
void edp_note_full_queue(const edp_socket *socket);

/* listener.c. The first is a change of the listener, and false if it takes no connections. `then` may be NULL. */
bool edp_offer(edp_socket *listener, edp_socket *connection, void (*then)(void *), void *argument);
void edp_stop_listening(edp_socket *listener, edp_change *change);
void edp_expect_peer(edp_file *file, uint32_t events);

/* stream_faults.c. As edp_read_stream and edp_write_stream, with the faults that the search tries. */
long edp_receive_stream(edp_socket *socket, edp_transfer *transfer, edp_attempt *attempt);
long edp_send_stream(edp_socket *socket, edp_transfer *transfer, size_t most, edp_attempt *attempt);

/* network.c. A wire delivers what is sent on it in order, each packet after any delay. */
typedef struct edp_wire {
    edp_handler *handler;
    edp_file *gate; /* if it has ever been closed; it guards the rest */
    bool is_closed;
    struct list held;
} edp_wire;
void edp_send_packet(edp_wire *wire, edp_change *change, void (*arrive)(void *), void *packet, const char *label);

/* No STEP. From the next packet on it holds them back, until edp_let_packets_in. */
void edp_close_wire(edp_wire *wire);

#endif
