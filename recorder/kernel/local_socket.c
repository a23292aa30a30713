/* Unix sockets with a connection. What is written is at the other end at once: the two ends share their guard, and
 * each one's output is the other's input. */
#include "kernel/addresses.h"

#include <fcntl.h>

/* Linux's default buffer, the most that it puts in one piece, and about what it charges for a piece beyond its bytes.
 */
enum { DEFAULT_BUFFER = 212992, LARGEST_PIECE = 36544, PIECE_COST = 767 };

static size_t buffer_of(const edp_socket *socket) {
    return socket->options.send_buffer ? socket->options.send_buffer : DEFAULT_BUFFER;
}

static size_t buffer_used(const edp_socket *socket) { return socket->peer ? socket->peer->received.cost : 0; }

static uint32_t events(const edp_file *file, edp_side side) {
    const edp_socket *socket = (const edp_socket *)file;
    uint32_t found = (socket->error ? POLLERR : 0) | (socket->state == EDP_UNCONNECTED ? POLLHUP : 0);
    if (side == EDP_INPUT) {
        if (socket->received.first || socket->backlog.count) found |= POLLIN;
        return found | edp_shutdown_events(socket);
    }
    if (socket->state != EDP_LISTENING && 4 * buffer_used(socket) <= buffer_of(socket)) found |= POLLOUT;
    return found;
}

/* Why there is nothing to read. */
static long end_of_input(edp_socket *socket, edp_change *change) {
    if (socket->error) return edp_report_error(socket, change);
    return socket->is_shut[EDP_INPUT] ? 0 : -EAGAIN;
}

static void publish_reading(edp_socket *socket, edp_change *change, size_t cost_before) {
    edp_publish(change, &socket->file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    if (socket->received.cost < cost_before) edp_publish(change, &socket->peer->file, EDP_OUTPUT_SIDE, EDP_OUTPUT_SIDE);
}

static long try_to_read(edp_file *file, edp_change *change, void *argument) {
    edp_socket *socket = (edp_socket *)file;
    edp_reading *reading = argument;
    size_t cost = socket->received.cost;
    if (socket->state != EDP_CONNECTED) return -EINVAL;
    if (!socket->received.first) return end_of_input(socket, change);
    reading->taken = edp_take_bytes(&socket->received, reading->most, reading->flags);
    publish_reading(socket, change, cost);
    return (long)reading->taken.size;
}

static long try_to_read_message(edp_file *file, edp_change *change, void *argument) {
    edp_socket *socket = (edp_socket *)file;
    edp_reading *reading = argument;
    size_t cost = socket->received.cost;
    if (socket->state != EDP_CONNECTED) return -ENOTCONN;
    if (!socket->received.first || socket->error) return end_of_input(socket, change);
    edp_append_chunk(&reading->taken, edp_take_message(&socket->received, reading->flags));
    publish_reading(socket, change, cost);
    return 0;
}

static long read_socket(edp_file *file, edp_transfer *transfer) {
    if (((edp_socket *)file)->type == SOCK_STREAM) return edp_receive_stream((edp_socket *)file, transfer, try_to_read);
    edp_reading reading = {.flags = transfer->flags};
    long error = edp_keep_trying(file, EDP_INPUT, edp_transfer_blocks(file, transfer), try_to_read_message, &reading);
    return error ? error : edp_hand_over_message(transfer, reading.taken.first ? *reading.taken.first : (edp_chunk){0});
}

static void add_piece(edp_socket *socket, const char *bytes, size_t size) {
    edp_append_chunk(&socket->peer->received, (edp_chunk){.bytes = bytes, .size = size, .cost = size + PIECE_COST});
}

static long try_to_write(edp_file *file, edp_change *change, void *argument) {
    edp_socket *socket = (edp_socket *)file;
    const edp_chunk *given = argument;
    size_t written = 0, most = buffer_of(socket) / 2 < LARGEST_PIECE ? buffer_of(socket) / 2 : LARGEST_PIECE;
    if (socket->type == SOCK_SEQPACKET && socket->error) return edp_report_error(socket, change);
    if (socket->state != EDP_CONNECTED) return -ENOTCONN;
    if (socket->is_shut[EDP_OUTPUT]) return -EPIPE;
    if (socket->type == SOCK_STREAM && !given->size) return 0;
    if (buffer_used(socket) >= buffer_of(socket)) return -EAGAIN;
    if (socket->type == SOCK_SEQPACKET) add_piece(socket, given->bytes, written = given->size);
    while (written < given->size && buffer_used(socket) < buffer_of(socket)) {
        size_t size = given->size - written < most ? given->size - written : most;
        add_piece(socket, given->bytes + written, size);
        written += size;
    }
    edp_publish(change, &socket->peer->file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    edp_publish(change, file, EDP_OUTPUT_SIDE, EDP_NO_SIDE);
    return (long)written;
}

static long write_socket(edp_file *file, edp_transfer *transfer) {
    edp_socket *socket = (edp_socket *)file;
    if (socket->type == SOCK_STREAM) return edp_send_stream(socket, transfer, 2 * buffer_of(socket), try_to_write);
    transfer->flags |= MSG_NOSIGNAL;
    return transfer->size > buffer_of(socket) ? -EMSGSIZE : edp_write_stream(file, transfer, SIZE_MAX, try_to_write);
}

static size_t unread(const edp_file *file) { return ((const edp_socket *)file)->received.size; }

static long shut(edp_socket *socket, edp_change *change, unsigned sides) {
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++) {
        if (!(sides >> side & 1)) continue;
        socket->is_shut[side] = true;
        if (socket->peer) socket->peer->is_shut[!side] = true;
    }
    edp_publish(change, &socket->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
    if (socket->peer) edp_publish(change, &socket->peer->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
    return 0;
}

static void release(edp_file *file, edp_change *change) {
    edp_socket *socket = (edp_socket *)file;
    if (socket->state == EDP_LISTENING) edp_stop_listening(socket, change);
    if (socket->binding) edp_afterwards(change, edp_give_up_address, socket->binding);
    if (socket->peer && (socket->received.first || socket->is_refused)) socket->peer->error = ECONNRESET;
    socket->received = (edp_chunks){0};
    socket->is_closed = true;
    shut(socket, change, EDP_BOTH_SIDES);
}

static void finish_connecting(void *argument) {
    edp_socket *far_end = argument, *socket = far_end->peer;
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    socket->state = EDP_CONNECTED;
    socket->peer = far_end;
    socket->peer_address = far_end->address;
    edp_publish(&change, &socket->file, EDP_BOTH_SIDES, EDP_OUTPUT_SIDE);
    edp_end_change(&change);
}

static long connect_to(edp_socket *socket, const edp_address *address) {
    edp_socket *listener;
    long error = edp_check_address(socket, address);
    if (error || (error = edp_find_socket(socket, address, &listener))) return error;
    edp_change change = edp_begin_change(&socket->file, EDP_OUTPUT_SIDE);
    edp_socket_state state = socket->state;
    edp_socket *far_end = edp_local_socket_new(socket->type, socket);
    far_end->peer_address = socket->address;
    far_end->captured_peer = socket->far_peer;
    edp_end_change(&change);
    if (state != EDP_UNCONNECTED) return state == EDP_CONNECTED ? -EISCONN : -EINVAL;
    edp_socket_name(listener, false, &far_end->address);
    edp_file_ready(&far_end->file, O_RDWR);
    return edp_offer(listener, far_end, finish_connecting, far_end) ? 0 : -ECONNREFUSED;
}

const edp_socket_kind edp_local_kind = {
    .file = {.type = S_IFSOCK, .events = events, .read = read_socket, .write = write_socket, .unread = unread,
             .expect = edp_expect_peer, .release = release},
    .connect = connect_to,
    .shut = shut,
};

edp_socket *edp_local_socket_new(int type, edp_socket *peer) {
    edp_guard *guard = peer ? peer->file.guard : edp_guard_new("socket");
    edp_socket *socket = edp_socket_of_kind(sizeof *socket, &edp_local_kind, AF_UNIX, type, guard, peer);
    if (peer) socket->state = EDP_CONNECTED;
    socket->peer = peer;
    return socket;
}
