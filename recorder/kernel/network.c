/* The delay of packets. Each wire is a first-in-first-out handler, and each packet a message that delivers itself. So
 * the search tries an arrival against every step that could tell, and one wire can overtake another. */
#include "kernel/socket.h"
#include "sched/context.h"

EDP_KEPT bool edp_network_is_instant;

typedef struct {
    edp_wire *wire;
    void (*arrive)(void *);
    void *packet;
    const char *label;
} sending;

/* Packets use no thread-local storage, so one identity does for all. */
static edp_thread *network_thread(void) {
    edp_key key = edp_mix_text(0, "network");
    edp_thread *thread = edp_thread_find(key);
    return thread ? thread : edp_thread_for(key, "network");
}

static void post(void *argument) {
    const sending *sent = argument;
    if (!sent->wire->handler) {
        sent->wire->handler = edp_handler_new("network", true);
        sent->wire->handler->thread = network_thread();
    }
    edp_post(sent->wire->handler, NULL, sent->arrive, sent->packet, sent->label);
}

void edp_close_wire(edp_wire *wire) {
    static const edp_file_kind gate_kind;
    wire->gate = edp_file_new(sizeof *wire->gate, &gate_kind, edp_guard_new("wire"), 0, 0);
    wire->is_closed = true;
}

static void pass_gate(void *argument) {
    edp_wire *wire = ((sending *)argument)->wire;
    edp_change change = edp_begin_change(wire->gate, EDP_INPUT_SIDE);
    if (wire->is_closed) list_push(&wire->held, argument);
    else edp_in_order(&change, post, argument);
    edp_end_change(&change);
}

void edp_let_packets_in(edp_file *file) {
    edp_socket *socket = edp_as_socket(file);
    edp_wire *wire = socket ? socket->closed_wire : NULL;
    if (!wire) return;
    socket->closed_wire = NULL;
    edp_change change = edp_begin_change(wire->gate, EDP_INPUT_SIDE);
    wire->is_closed = false;
    EACH(sending, sent, wire->held) edp_in_order(&change, post, sent);
    edp_end_change(&change);
}

void edp_send_packet(edp_wire *wire, edp_change *change, void (*arrive)(void *), void *packet, const char *label) {
    if (edp_network_is_instant) {
        edp_afterwards(change, arrive, packet);
        return;
    }
    sending *sent = edp_alloc(sizeof *sent);
    *sent = (sending){wire, arrive, packet, label};
    edp_in_order(change, wire->gate ? pass_gate : post, sent);
}
