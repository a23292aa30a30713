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

void edp_send_packet(edp_wire *wire, edp_change *change, void (*arrive)(void *), void *packet, const char *label) {
    if (edp_network_is_instant) {
        edp_afterwards(change, arrive, packet);
        return;
    }
    sending *sent = edp_alloc(sizeof *sent);
    *sent = (sending){wire, arrive, packet, label};
    edp_in_order(change, post, sent);
}
