/* TCP. The two ends share nothing, and know of each other only by the packets on their wires. */
#include "kernel/addresses.h"
#include "kernel/faults.h"

#include <fcntl.h>

/* About how many bytes Linux lets be unread on a loopback connection, and how many of them the receiver holds. */
enum { DEFAULT_WINDOW = 2621440, RECEIVE_BUFFER = 131072, ACKNOWLEDGED_AT_ONCE = RECEIVE_BUFFER / 2 };

typedef struct {
    edp_socket socket;
    edp_wire wires[2];   /* what each side sends */
    edp_socket *far_end; /* for packets, which come after the one that has set it */
    /* Under both sides. */
    bool is_reset, has_told_of_connection;
    /* Under the input side. */
    bool has_got_end;
    size_t read_unacknowledged;
    /* Under the output side. */
    size_t sent_unacknowledged;
} tcp;

typedef struct {
    tcp *from;
    edp_chunk data;
} packet;

static size_t window_of(const tcp *self) {
    return self->socket.options.send_buffer ? self->socket.options.send_buffer + RECEIVE_BUFFER : DEFAULT_WINDOW;
}

static uint32_t events(const edp_file *file, edp_side side) {
    const tcp *self = (const tcp *)file;
    const edp_socket *socket = &self->socket;
    if (socket->state == EDP_LISTENING) return side == EDP_INPUT && socket->backlog.count ? POLLIN : 0;
    uint32_t found = (socket->error ? POLLERR : 0) | (socket->state == EDP_UNCONNECTED ? POLLHUP : 0);
    if (side == EDP_INPUT) return found | (socket->received.size ? POLLIN : 0) | edp_shutdown_events(socket);
    if (socket->is_shut[side]) return found | POLLOUT;
    bool has_room = socket->state != EDP_CONNECTING && 3 * self->sent_unacknowledged <= 2 * window_of(self);
    return has_room ? found | POLLOUT : found;
}

/* ---- Packets ---- */

static void transmit(tcp *self, edp_change *change, edp_side side, void (*arrive)(void *), edp_chunk data,
                     const char *label) {
    packet *sent = edp_alloc(sizeof *sent);
    *sent = (packet){self, data};
    edp_send_packet(&self->wires[side], change, arrive, sent, label);
}

/* Within a change of both sides. */
static void break_off(tcp *self, edp_change *change, int error) {
    edp_socket *socket = &self->socket;
    socket->error = error;
    socket->state = EDP_UNCONNECTED;
    socket->is_shut[EDP_INPUT] = socket->is_shut[EDP_OUTPUT] = self->is_reset = true;
    edp_publish(change, &socket->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
}

static bool is_over(const tcp *self) {
    return self->is_reset || (self->has_got_end && self->socket.is_shut[EDP_OUTPUT]);
}

static tcp *receiver_of(const void *sent) { return (tcp *)((const packet *)sent)->from->far_end; }

static void reset_arrives(void *sent) {
    tcp *self = receiver_of(sent);
    if (!self) return;
    edp_change change = edp_begin_change(&self->socket.file, EDP_BOTH_SIDES);
    if (!is_over(self)) break_off(self, &change, self->has_got_end ? EPIPE : ECONNRESET);
    edp_end_change(&change);
}

static void send_reset(tcp *self, edp_change *change) {
    transmit(self, change, EDP_OUTPUT, reset_arrives, (edp_chunk){0}, "a connection is reset");
}

/* Bytes for an end that will never read them are answered with a reset. */
static long try_to_receive(edp_file *file, edp_change *change, void *sent) {
    tcp *self = (tcp *)file;
    if (self->is_reset) return 0;
    if (self->socket.is_shut[EDP_INPUT] && !edp_holds_both_sides(change)) return EDP_NEEDS_BOTH_SIDES;
    if (self->socket.is_shut[EDP_INPUT] && self->socket.is_shut[EDP_OUTPUT]) {
        break_off(self, change, ECONNRESET);
        send_reset(self, change);
    } else {
        edp_append_chunk(&self->socket.received, ((const packet *)sent)->data);
        edp_publish(change, file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    }
    return 0;
}

static void data_arrives(void *sent) {
    if (receiver_of(sent)) edp_keep_trying(&receiver_of(sent)->socket.file, EDP_INPUT, false, try_to_receive, sent);
}

static void end_arrives(void *sent) {
    tcp *self = receiver_of(sent);
    if (!self) return;
    edp_change change = edp_begin_change(&self->socket.file, EDP_INPUT_SIDE);
    if (!self->is_reset) self->has_got_end = self->socket.is_shut[EDP_INPUT] = true;
    edp_publish(&change, &self->socket.file, EDP_INPUT_SIDE, EDP_BOTH_SIDES);
    edp_end_change(&change);
}

static void acknowledgement_arrives(void *sent) {
    tcp *self = receiver_of(sent);
    edp_change change = edp_begin_change(&self->socket.file, EDP_OUTPUT_SIDE);
    self->sent_unacknowledged -= ((const packet *)sent)->data.size;
    edp_publish(&change, &self->socket.file, EDP_OUTPUT_SIDE, EDP_NO_SIDE);
    edp_end_change(&change);
}

/* ---- Connecting ---- */

typedef struct {
    tcp *from;
    edp_address source, destination;
} greeting;

/* `far_end` is NULL if it was refused. */
static void finish_connecting(tcp *self, tcp *far_end) {
    edp_change change = edp_begin_change(&self->socket.file, EDP_BOTH_SIDES);
    if (far_end && far_end->socket.closed_wire) edp_close_wire(far_end->socket.closed_wire);
    if (!far_end) break_off(self, &change, ECONNREFUSED);
    else if (self->socket.state == EDP_CONNECTING) self->socket.state = EDP_CONNECTED;
    edp_publish(&change, &self->socket.file, EDP_OUTPUT_SIDE, EDP_BOTH_SIDES);
    edp_end_change(&change);
}

static void welcome(void *argument) {
    tcp *far_end = argument, *self = (tcp *)far_end->far_end;
    self->far_end = &far_end->socket;
    finish_connecting(self, far_end);
}

static void greeting_arrives(void *argument) {
    const greeting *sent = argument;
    edp_socket *listener;
    if (!edp_find_socket(&sent->from->socket, &sent->destination, &listener)) {
        tcp *far_end = (tcp *)edp_tcp_socket_new(listener->family);
        far_end->far_end = &sent->from->socket;
        far_end->has_told_of_connection = true;
        if (listener->options.holds_packets) far_end->socket.closed_wire = &sent->from->wires[EDP_OUTPUT];
        far_end->socket.site = listener->site;
        far_end->socket.captured_peer = sent->from->socket.far_peer;
        far_end->socket.state = EDP_CONNECTED;
        far_end->socket.address = edp_address_in_family(&sent->destination, listener->family);
        far_end->socket.peer_address = edp_address_in_family(&sent->source, listener->family);
        edp_file_ready(&far_end->socket.file, O_RDWR);
        if (edp_offer(listener, &far_end->socket, welcome, far_end)) return;
    }
    finish_connecting(sent->from, NULL);
}

/* How an earlier connect has ended, which Linux tells once. After a failure the socket may try again. */
static long try_to_conclude(edp_file *file, edp_change *change, void *unused) {
    (void)unused;
    tcp *self = (tcp *)file;
    if (self->socket.state == EDP_CONNECTING) return -EAGAIN;
    if (!edp_holds_both_sides(change)) return EDP_NEEDS_BOTH_SIDES;
    self->has_told_of_connection = self->socket.state == EDP_CONNECTED;
    if (self->has_told_of_connection) return 0;
    self->is_reset = self->has_got_end = self->socket.is_shut[EDP_INPUT] = self->socket.is_shut[EDP_OUTPUT] = false;
    if (!self->socket.error) self->socket.error = ECONNABORTED;
    return edp_report_error(&self->socket, change);
}

/* A call that blocks could tell a late greeting from a slow thread in no way, so it takes its greeting there itself. */
static long connect_to(edp_socket *socket, const edp_address *address) {
    tcp *self = (tcp *)socket;
    bool blocks = !(socket->file.flags & O_NONBLOCK);
    long error = edp_check_address(socket, address);
    if (error) return error;
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    bool is_taken = self->has_told_of_connection || socket->state == EDP_LISTENING;
    bool begins = !is_taken && socket->state == EDP_UNCONNECTED && !self->is_reset;
    if (begins) {
        greeting *sent = edp_alloc(sizeof *sent);
        sent->from = self;
        sent->destination = socket->peer_address = edp_destination(address);
        sent->source = socket->address = edp_source(&socket->address, &sent->destination);
        socket->state = EDP_CONNECTING;
        edp_publish(&change, &socket->file, EDP_BOTH_SIDES, EDP_NO_SIDE);
        if (blocks) edp_afterwards(&change, greeting_arrives, sent);
        else edp_send_packet(&self->wires[EDP_OUTPUT], &change, greeting_arrives, sent, "a connection arrives");
    }
    edp_end_change(&change);
    if (is_taken) return -EISCONN;
    if (begins && !blocks) return -EINPROGRESS;
    error = edp_keep_trying(&socket->file, EDP_OUTPUT, blocks, try_to_conclude, NULL);
    return error == -EAGAIN ? -EALREADY : error;
}

/* ---- Reading and writing ---- */

static long try_to_read(edp_file *file, edp_change *change, void *argument) {
    tcp *self = (tcp *)file;
    edp_socket *socket = &self->socket;
    edp_reading *reading = argument;
    if (!socket->received.size) {
        if (socket->error && !self->has_got_end) return edp_report_error(socket, change);
        if (socket->is_shut[EDP_INPUT]) return 0;
        return socket->state == EDP_CONNECTED || socket->state == EDP_CONNECTING ? -EAGAIN : -ENOTCONN;
    }
    reading->taken = edp_take_bytes(&socket->received, reading->most, reading->flags);
    if (!(reading->flags & MSG_PEEK)) self->read_unacknowledged += reading->taken.size;
    if (self->read_unacknowledged >= ACKNOWLEDGED_AT_ONCE) {
        edp_chunk count = {.size = self->read_unacknowledged};
        transmit(self, change, EDP_INPUT, acknowledgement_arrives, count, "a connection has room again");
        self->read_unacknowledged = 0;
    }
    edp_publish(change, file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    return (long)reading->taken.size;
}

static long try_to_write(edp_file *file, edp_change *change, void *argument) {
    tcp *self = (tcp *)file;
    edp_socket *socket = &self->socket;
    edp_chunk data = *(const edp_chunk *)argument;
    if (socket->error) return edp_report_error(socket, change);
    if (socket->state == EDP_CONNECTING) return -EAGAIN;
    if (socket->state != EDP_CONNECTED || socket->is_shut[EDP_OUTPUT]) return -EPIPE;
    if (!data.size) return 0;
    if (self->sent_unacknowledged >= window_of(self)) return -EAGAIN;
    if (data.size > window_of(self) - self->sent_unacknowledged)
        data.size = window_of(self) - self->sent_unacknowledged;
    self->sent_unacknowledged += data.size;
    transmit(self, change, EDP_OUTPUT, data_arrives, data, "bytes arrive");
    edp_publish(change, file, EDP_OUTPUT_SIDE, EDP_NO_SIDE);
    return (long)data.size;
}

static void maybe_reset(tcp *self) {
    if (!edp_fault(EDP_FAULT_RESET)) return;
    edp_change change = edp_begin_change(&self->socket.file, EDP_BOTH_SIDES);
    if (self->socket.state == EDP_CONNECTED && !is_over(self)) {
        break_off(self, &change, self->has_got_end ? EPIPE : ECONNRESET);
        self->socket.received = (edp_chunks){0};
        edp_publish(&change, &self->socket.file, EDP_INPUT_SIDE, EDP_NO_SIDE);
        send_reset(self, &change);
    }
    edp_end_change(&change);
}

static long read_socket(edp_file *file, edp_transfer *transfer) {
    maybe_reset((tcp *)file);
    return edp_receive_stream((edp_socket *)file, transfer, try_to_read);
}

static long write_socket(edp_file *file, edp_transfer *transfer) {
    maybe_reset((tcp *)file);
    return edp_send_stream((edp_socket *)file, transfer, window_of((tcp *)file), try_to_write);
}

static size_t unread(const edp_file *file) { return ((const edp_socket *)file)->received.size; }

/* ---- Closing ---- */

static void stop_listening(edp_socket *socket, edp_change *change) {
    edp_stop_listening(socket, change);
    edp_afterwards(change, edp_give_up_address, socket->binding);
    socket->binding = NULL;
}

static long shut(edp_socket *socket, edp_change *change, unsigned sides) {
    tcp *self = (tcp *)socket;
    bool is_connected = socket->state != EDP_UNCONNECTED && !is_over(self);
    if (socket->state == EDP_LISTENING) {
        if (sides & EDP_INPUT_SIDE) stop_listening(socket, change);
    } else if (is_connected) {
        if (sides & EDP_OUTPUT_SIDE && !socket->is_shut[EDP_OUTPUT])
            transmit(self, change, EDP_OUTPUT, end_arrives, (edp_chunk){0}, "the end of a stream arrives");
        socket->is_shut[EDP_INPUT] |= sides & EDP_INPUT_SIDE;
        socket->is_shut[EDP_OUTPUT] |= sides & EDP_OUTPUT_SIDE;
        self->has_told_of_connection = true;
    }
    edp_publish(change, &socket->file, EDP_BOTH_SIDES, EDP_BOTH_SIDES);
    return is_connected ? 0 : -ENOTCONN;
}

static void release(edp_file *file, edp_change *change) {
    tcp *self = (tcp *)file;
    edp_socket *socket = &self->socket;
    bool is_abrupt = socket->received.size || socket->options.resets_on_close || socket->is_refused;
    bool has_peer = socket->state == EDP_CONNECTED || socket->state == EDP_CONNECTING;
    if (has_peer && is_abrupt && !is_over(self)) {
        break_off(self, change, 0);
        send_reset(self, change);
    }
    shut(socket, change, EDP_BOTH_SIDES);
    if (socket->binding) edp_afterwards(change, edp_give_up_address, socket->binding);
    socket->is_shut[EDP_INPUT] = socket->is_closed = true;
}

const edp_socket_kind edp_tcp_kind = {
    .file = {.type = S_IFSOCK, .events = events, .read = read_socket, .write = write_socket, .unread = unread,
             .expect = edp_expect_peer, .release = release},
    .connect = connect_to,
    .shut = shut,
};

edp_socket *edp_tcp_socket_new(int family) {
    return edp_socket_of_kind(sizeof(tcp), &edp_tcp_kind, family, SOCK_STREAM, edp_guard_new("socket"), false);
}
