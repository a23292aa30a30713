/* UDP, and Unix sockets for datagrams. Those of one UDP socket arrive in order, each after any
 * delay; a Unix socket's arrive at once. */
#include "kernel/addresses.h"

enum { LARGEST_UDP = 65507, LARGEST_LOCAL = 212960 };

/* Linux's defaults: a socket's buffer, about what a datagram costs of it, and net.unix.max_dgram_qlen. */
enum { BUFFER = 212992, OVERHEAD = 768, LONGEST_LOCAL_QUEUE = 10 };

typedef struct {
    edp_socket socket;
    edp_wire wire;
    size_t waiting; /* under the input side */
} datagram_socket;

typedef struct {
    edp_socket *from, *to; /* the latter only if it is known */
    edp_address source, destination;
    edp_chunk data;
    bool is_from_connected;
} datagram;

static uint32_t events(const edp_file *file, edp_side side) {
    const edp_socket *socket = (const edp_socket *)file;
    uint32_t found = socket->error ? POLLERR : 0;
    if (side == EDP_OUTPUT) return found | POLLOUT;
    return found | (socket->received.first ? POLLIN : 0) | edp_shutdown_events(socket);
}

typedef struct {
    int flags;
    bool blocks;
    edp_chunk message;
} receiving;

static long try_to_read(edp_file *file, edp_change *change, void *argument) {
    edp_socket *socket = (edp_socket *)file;
    receiving *call = argument;
    if (socket->error) return edp_report_error(socket, change);
    if (!socket->received.first) return socket->is_shut[EDP_INPUT] && call->blocks ? 0 : -EAGAIN;
    call->message = edp_take_message(&socket->received, call->flags);
    if (!(call->flags & MSG_PEEK)) ((datagram_socket *)socket)->waiting--;
    edp_publish(change, file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    return 0;
}

static long read_socket(edp_file *file, edp_transfer *transfer) {
    receiving call = {.flags = transfer->flags, .blocks = edp_transfer_blocks(file, transfer)};
    edp_expect_peer(file, POLLIN);
    long error = edp_keep_trying(file, EDP_INPUT, call.blocks, try_to_read, &call);
    return error ? error : edp_hand_over_message(transfer, call.message);
}

static long refusal(const edp_socket *socket, const datagram *sent) {
    if (socket->is_closed) return -ECONNREFUSED;
    if (socket->family != AF_UNIX)
        return socket->state != EDP_CONNECTED || edp_is_same_address(&socket->peer_address, &sent->source)
                   ? 0
                   : -ECONNREFUSED;
    if (socket->peer && socket->peer != sent->from) return -EPERM;
    return socket->is_shut[EDP_INPUT] ? -EPIPE : 0;
}

static void count_arrival(datagram_socket *self, const datagram *sent) {
    edp_socket *socket = &self->socket;
    if (!socket->received.first) self->waiting = 0;
    bool has_short_queue = socket->family == AF_UNIX && socket->peer != sent->from;
    bool is_full = socket->received.size + self->waiting * OVERHEAD >= BUFFER;
    if (is_full || (has_short_queue && self->waiting > LONGEST_LOCAL_QUEUE)) edp_note_full_queue(socket);
    self->waiting++;
}

static long deliver(datagram *sent) {
    edp_socket *socket = sent->to;
    long error = socket ? 0 : edp_find_socket(sent->from, &sent->destination, &socket);
    if (error) return error;
    edp_change change = edp_begin_change(&socket->file, EDP_INPUT_SIDE);
    if (!(error = refusal(socket, sent))) {
        sent->source = edp_address_in_family(&sent->source, socket->family);
        if (sent->source.size > sizeof(sa_family_t)) sent->data.from = &sent->source;
        count_arrival((datagram_socket *)socket, sent);
        edp_append_chunk(&socket->received, sent->data);
        edp_publish(&change, &socket->file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    }
    edp_end_change(&change);
    return error;
}

/* Only a connected socket hears that no one was there. */
static void datagram_arrives(void *argument) {
    datagram *sent = argument;
    if (!deliver(sent) || !sent->is_from_connected) return;
    edp_change change = edp_begin_change(&sent->from->file, EDP_BOTH_SIDES);
    sent->from->error = ECONNREFUSED;
    edp_publish(&change, &sent->from->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
    edp_end_change(&change);
}

static long try_to_send(edp_file *file, edp_change *change, void *argument) {
    edp_socket *socket = (edp_socket *)file;
    datagram *sent = argument;
    if (!sent->destination.size && socket->state != EDP_CONNECTED)
        return socket->family == AF_UNIX ? -ENOTCONN : -EDESTADDRREQ;
    if (socket->error) return edp_report_error(socket, change);
    if (socket->is_shut[EDP_OUTPUT]) return -EPIPE;
    sent->source = socket->address;
    if (!sent->destination.size) {
        sent->destination = socket->peer_address;
        sent->to = socket->peer;
    }
    if (socket->family == AF_UNIX) return 0;
    sent->destination = edp_destination(&sent->destination);
    sent->source = edp_source(&socket->address, &sent->destination);
    sent->is_from_connected =
        socket->state == EDP_CONNECTED && edp_is_same_address(&socket->peer_address, &sent->destination);
    edp_send_packet(&((datagram_socket *)socket)->wire, change, datagram_arrives, sent, "a datagram arrives");
    edp_publish(change, file, EDP_OUTPUT_SIDE, EDP_OUTPUT_SIDE);
    return 0;
}

static void set_peer(edp_socket *socket, const edp_address *address, edp_socket *peer) {
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    socket->state = address ? EDP_CONNECTED : EDP_UNCONNECTED;
    socket->peer = peer;
    if (address) socket->peer_address = peer ? *address : edp_destination(address);
    if (address && !peer) socket->address = edp_source(&socket->address, &socket->peer_address);
    if (socket->family == AF_UNIX && !address) socket->received = (edp_chunks){0};
    edp_publish(&change, &socket->file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    edp_end_change(&change);
}

/* Replies must find it. This fails if it has a port already. */
static void take_some_port(edp_socket *socket) {
    edp_address anywhere = edp_any_address(socket->family);
    if (socket->family != AF_UNIX) edp_bind(socket, &anywhere);
}

static long write_socket(edp_file *file, edp_transfer *transfer) {
    edp_socket *socket = (edp_socket *)file;
    long error = transfer->address.size ? edp_check_address(socket, &transfer->address) : 0;
    if (error) return error;
    if (transfer->size > (socket->family == AF_UNIX ? LARGEST_LOCAL : LARGEST_UDP)) return -EMSGSIZE;
    take_some_port(socket);
    datagram *sent = edp_alloc(sizeof *sent);
    *sent = (datagram){.from = socket, .destination = transfer->address, .data = edp_gather(transfer, SIZE_MAX)};
    error = edp_keep_trying(file, EDP_OUTPUT, false, try_to_send, sent);
    if (!error && socket->family == AF_UNIX) error = deliver(sent);
    if (error == -ECONNREFUSED && sent->to) set_peer(socket, NULL, NULL);
    return error ? error : (long)transfer->size;
}

static long connect_to(edp_socket *socket, const edp_address *address) {
    edp_socket *peer = NULL;
    bool disconnects = address->any.sa_family == AF_UNSPEC;
    long error = disconnects ? 0 : edp_check_address(socket, address);
    if (!error && !disconnects && socket->family == AF_UNIX) error = edp_find_socket(socket, address, &peer);
    if (error) return error;
    take_some_port(socket);
    set_peer(socket, disconnects ? NULL : address, peer);
    return 0;
}

static size_t unread(const edp_file *file) {
    const edp_chunk *first = ((const edp_socket *)file)->received.first;
    return first ? first->size : 0;
}

static long shut(edp_socket *socket, edp_change *change, unsigned sides) {
    socket->is_shut[EDP_INPUT] |= sides & EDP_INPUT_SIDE;
    socket->is_shut[EDP_OUTPUT] |= sides & EDP_OUTPUT_SIDE;
    edp_publish(change, &socket->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
    return socket->family == AF_UNIX || socket->state == EDP_CONNECTED ? 0 : -ENOTCONN;
}

static void release(edp_file *file, edp_change *change) {
    edp_socket *socket = (edp_socket *)file;
    socket->is_closed = true;
    if (socket->binding) edp_afterwards(change, edp_give_up_address, socket->binding);
}

const edp_socket_kind edp_datagram_kind = {
    .file = {.type = S_IFSOCK, .events = events, .read = read_socket, .write = write_socket, .unread = unread,
             .expect = edp_expect_peer, .release = release},
    .connect = connect_to,
    .shut = shut,
};

edp_socket *edp_datagram_socket_new(int family) {
    return edp_socket_of_kind(sizeof(datagram_socket), &edp_datagram_kind, family, SOCK_DGRAM, edp_guard_new("socket"),
                              false);
}
