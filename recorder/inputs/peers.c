#include "inputs/peers.h"
#include "inputs/marks.h"
#include "inputs/outside.h"
#include "inputs/threads.h"
#include "kernel/addresses.h"
#include "kernel/calls.h"
#include "sched/scheduler.h"

#include <string.h>
#include <sys/syscall.h>

enum { READ_SIZE = 1 << 16, SHOWN_BYTES = 120 };

typedef struct edp_peer {
    const edp_connection *script;
    edp_socket *socket, *listener;
    /* The peer's own. */
    char *buffer;
    size_t matched; /* of the captured output */
    bool differs, has_differed, has_got_end, has_sent_end, has_got_more;
    /* Under the input side of the program's socket. */
    size_t taken_bytes, arrival;
} peer;

static size_t starved;

/* ---- The peer's thread ---- */

static void touch_nothing(const void *place, size_t size, edp_op op) { (void)place, (void)size, (void)op; }

static long transfer(peer *self, edp_side side, const void *bytes, size_t size, int flags) {
    struct iovec part = {(void *)bytes, size};
    edp_transfer asked = {.parts = &part, .part_count = 1, .size = size, .flags = flags, .touch = touch_nothing};
    edp_file *file = &self->socket->file;
    return (side == EDP_INPUT ? file->kind->read : file->kind->write)(file, &asked);
}

/* A client's first difference is in the trace, with what came in place of the captured bytes. */
static void differ(peer *self, const char *bytes, size_t size) {
    char digits[2 * SHOWN_BYTES + 1] = "";
    for (size_t i = 0; i < 2 * size && i < 2 * SHOWN_BYTES; i++)
        digits[i] = "0123456789abcdef"[(unsigned char)bytes[i / 2] >> (i % 2 ? 0 : 4) & 15];
    if (!self->has_differed) edp_note_number(edp_format("capture: differs:%s", digits), self->matched);
    self->differs = self->has_differed = true;
}

/* What a program writes to a client that has left, or as the capture ends, may never have got through. */
static void receive(peer *self) {
    long result = transfer(self, EDP_INPUT, self->buffer, READ_SIZE, 0);
    size_t size = result > 0 ? (size_t)result : 0, left = self->script->output.count - self->matched, same = 0;
    while (same < size && same < left && self->buffer[same] == self->script->output.items[self->matched + same]) same++;
    self->matched += same;
    self->has_got_end = !size;
    bool may_exceed = self->has_sent_end || self->script->was_reset || !self->script->was_closed;
    if (same < left ? same < size || !size : same < size && !may_exceed) differ(self, self->buffer + same, size - same);
    else if (same < size && !self->listener && !self->has_got_more) edp_note_number("capture: gets more", self->matched);
    self->has_got_more |= same < size;
}

/* Only a client is owed a reply. A back end need not be asked. */
static void await_replies(peer *self, size_t from, size_t end) {
    while (self->matched < end && !self->differs && !self->has_got_end) {
        bool has_nothing = self->listener && self->matched <= from && !self->has_differed;
        edp_note_number("capture: awaits", self->matched);
        starved += has_nothing;
        receive(self);
        starved -= has_nothing;
    }
}

/* The rest of a reply that differs is dropped, and the next is compared afresh. */
static void catch_up(peer *self, size_t replied) {
    while (transfer(self, EDP_INPUT, self->buffer, READ_SIZE, MSG_DONTWAIT) > 0) continue;
    self->matched = replied;
    self->differs = false;
}

/* Returns whether the connection is there. */
static bool open_connection(peer *self, const capture_record *accept) {
    edp_address listening, *own = &self->socket->address;
    size_t size = capture_size_of(accept) - sizeof(uint32_t);
    const char *captured = accept->payload + sizeof(uint32_t);
    bool is_like = size == own->size && !memcmp(captured, &own->any.sa_family, sizeof(sa_family_t));
    if (is_like) memcpy(&own->any, captured, size);
    edp_socket_name(self->listener, false, &listening);
    return !edp_connect(self->socket, &listening);
}

/* Returns whether the connection is still there. */
static bool deliver(peer *self, const capture_record *record) {
    capture_kind kind = capture_kind_of(record);
    if (kind == CAPTURE_ACCEPT) return open_connection(self, record);
    if (kind == CAPTURE_INPUT && capture_size_of(record)) {
        transfer(self, EDP_OUTPUT, record->payload, capture_size_of(record), MSG_NOSIGNAL);
    } else if (kind == CAPTURE_INPUT) {
        self->has_sent_end = true;
        edp_shut_down(self->socket, EDP_OUTPUT_SIDE);
    }
    return !(self->socket->options.resets_on_close = kind == CAPTURE_RESET);
}

static void converse(void *argument) {
    char buffer[READ_SIZE];
    peer *self = argument;
    const edp_connection *script = self->script;
    self->buffer = buffer;
    bool is_there = true;
    size_t replied = 0;
    for (size_t i = 0; i < script->arrivals.count && is_there; i++) {
        const edp_arrival *next = &script->arrivals.items[i];
        await_replies(self, replied, next->replied_before);
        replied = next->replied_before;
        edp_hold_until(next->due);
        edp_mark(EDP_SENDS, next->record->time);
        if (self->differs) catch_up(self, replied);
        is_there = deliver(self, next->record);
    }
    if (is_there) await_replies(self, replied, script->output.count);
    else if (self->matched < script->output.count) differ(self, "", 0);
    edp_note_number("capture: is done", self->matched);
    edp_finish_connection(script);
    while (is_there && !self->has_got_end) receive(self);
    edp_release_file(&self->socket->file);
}

bool edp_is_any_peer_starved(void) { return starved; }

/* ---- Making peers ---- */

static peer *new_peer(const edp_connection *script) {
    peer *made = edp_alloc(sizeof *made);
    made->script = script;
    return made;
}

static void start(peer *made) {
    uint32_t number = made->script->number;
    edp_spawn(converse, made, number ? edp_format("connection %u", number) : "standard input");
}

typedef struct {
    edp_socket *listener;
    const edp_connections *connections;
} clients;

/* Each is made only when it is due, since a capture may have more connections than a run can have threads at once. */
static void make_clients(void *argument) {
    const clients *all = argument;
    for (size_t i = 0; i < all->connections->count; i++) {
        peer *made = new_peer(all->connections->items[i]);
        made->listener = all->listener;
        made->socket = edp_socket_new(all->listener->family, all->listener->type);
        made->socket->far_peer = made;
        edp_hold_until(made->script->arrivals.items[0].due - 1);
        start(made);
    }
}

void edp_send_clients(edp_socket *listener) {
    edp_twin *own = edp_own_twin();
    const capture_record *listen = listener->listener_number ? NULL : edp_next_of(&own->script->listens, &own->listens);
    if (!listen) return;
    clients *all = edp_alloc(sizeof *all);
    *all = (clients){listener, edp_connections_to(listener->listener_number = listen->subject)};
    if (all->connections->count) edp_spawn(make_clients, all, "clients");
}

/* The server is a listener of the runtime's own, which lasts for this call. */
long edp_connect_as_captured(edp_socket *socket, const edp_address *address) {
    edp_twin *own = edp_own_twin();
    const capture_record *connect = edp_next_of(&own->script->connects, &own->connects);
    if (!connect || connect->subject == CAPTURE_NOBODY) return -ECONNREFUSED;
    peer *made = new_peer(edp_connection_numbered(connect->subject));
    edp_socket *server = edp_socket_new(socket->family, socket->type);
    server->listener_number = CAPTURE_NOBODY;
    edp_address place = edp_any_address(socket->family);
    edp_bind(server, &place);
    edp_listen(server);
    long result = edp_connect(socket, &server->address);
    if ((!result || result == -EINPROGRESS) && !edp_accept(server, &made->socket)) {
        socket->peer_address = *address;
        socket->captured_peer = made;
        start(made);
    }
    edp_release_file(&server->file);
    return result;
}

/* If nothing was read from it, it stays open and silent. */
void edp_replace_standard_input(void) {
    peer *made = new_peer(edp_connection_numbered(CAPTURE_STANDARD_STREAMS));
    edp_socket *pair[2];
    edp_socket_pair(SOCK_STREAM, pair);
    pair[0]->captured_peer = made;
    made->socket = pair[1];
    long number = edp_install(&pair[0]->file, 0);
    if (number) edp_sys_dup(&(edp_system_call){SYS_dup2, {number, 0}});
    if (number) edp_close(number);
    if (!made->script->arrivals.count) return;
    edp_may_wait_for_outside();
    start(made);
}

/* ---- The program's side ---- */

/* What came while the thread was at work must be there when it looks. */
void edp_hold_for_transfer(edp_socket *socket, bool receives) {
    if (!socket->captured_peer && !socket->listener_number) return;
    const capture_record *next = edp_next_point();
    capture_kind kind = next ? capture_kind_of(next) : CAPTURE_END;
    bool is_own = next && socket->captured_peer && next->subject == socket->captured_peer->script->number;
    bool is_awaited = socket->captured_peer ? is_own && (kind == CAPTURE_RESET || (receives && kind == CAPTURE_INPUT))
                                            : kind == CAPTURE_ACCEPT;
    if (is_awaited) edp_hold_until(next->time);
}

void edp_take_input(edp_socket *socket, long size) {
    peer *from = socket->captured_peer;
    if (!from || !from->script->arrivals.count) return;
    const edp_arrival *arrivals = from->script->arrivals.items, *last = arrivals + from->script->arrivals.count - 1;
    from->taken_bytes += size > 0 ? (size_t)size : 0;
    while (arrivals + from->arrival < last && arrivals[from->arrival].sent_after < from->taken_bytes) from->arrival++;
    const edp_arrival *taken = size ? &arrivals[from->arrival] : last;
    if (capture_kind_of(taken->record) != CAPTURE_CONNECT) edp_take_as_captured(taken);
}
