/* What all kinds of socket do alike. */
#include "kernel/socket.h"
#include "base/system.h"
#include "kernel/addresses.h"
#include "sched/sites.h"

#include <fcntl.h>

void *edp_socket_of_kind(size_t size, const edp_socket_kind *kind, int family, int type, edp_guard *guard,
                         bool is_far_end) {
    edp_socket *socket = edp_file_new(size, &kind->file, guard, is_far_end, !is_far_end);
    socket->file.flags = O_RDWR;
    socket->family = family;
    socket->type = type;
    socket->site = edp_here();
    socket->address = edp_any_address(family);
    return socket;
}

static edp_socket *new_of_type(int family, int type) {
    if (family != AF_UNIX && family != AF_INET && family != AF_INET6) return NULL;
    if (type == SOCK_DGRAM) return edp_datagram_socket_new(family);
    if (family == AF_UNIX)
        return type == SOCK_STREAM || type == SOCK_SEQPACKET ? edp_local_socket_new(type, NULL) : NULL;
    return type == SOCK_STREAM ? edp_tcp_socket_new(family) : NULL;
}

edp_socket *edp_socket_new(int family, int type) {
    edp_socket *socket = new_of_type(family, type & ~(SOCK_NONBLOCK | SOCK_CLOEXEC));
    return socket ? edp_file_ready(&socket->file, O_RDWR | (type & SOCK_NONBLOCK)) : NULL;
}

bool edp_socket_pair(int type, edp_socket *pair[2]) {
    if (!(pair[0] = new_of_type(AF_UNIX, type & ~(SOCK_NONBLOCK | SOCK_CLOEXEC)))) return false;
    pair[1] =
        pair[0]->type == SOCK_DGRAM ? edp_datagram_socket_new(AF_UNIX) : edp_local_socket_new(pair[0]->type, pair[0]);
    for (int end = 0; end < 2; end++) {
        pair[end]->state = EDP_CONNECTED;
        pair[end]->peer = pair[!end];
        pair[end]->peer_address = edp_any_address(AF_UNIX);
    }
    for (int end = 0; end < 2; end++) edp_file_ready(&pair[end]->file, O_RDWR | (type & SOCK_NONBLOCK));
    return true;
}

static bool is_bound(edp_socket *socket) {
    edp_change change = edp_begin_change(&socket->file, EDP_OUTPUT_SIDE);
    bool has_address = socket->binding || (socket->family != AF_UNIX && socket->state != EDP_UNCONNECTED);
    edp_end_change(&change);
    return has_address;
}

long edp_bind(edp_socket *socket, const edp_address *given) {
    edp_address address = *given;
    edp_binding *binding;
    long error = edp_check_address(socket, given);
    if (!error) error = is_bound(socket) ? -EINVAL : edp_take_address(socket, &address, &binding);
    if (error) return error;
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    socket->address = address;
    socket->binding = binding;
    edp_end_change(&change);
    edp_may_wait_for_outside();
    return 0;
}

long edp_shut_down(edp_socket *socket, unsigned sides) {
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    long result = edp_kind_of(socket)->shut(socket, &change, sides);
    edp_end_change(&change);
    return result;
}

void edp_note_full_queue(const edp_socket *socket) {
    edp_unchecked("full-queues", edp_format("The queue of the socket from %s may be full on Linux, and was let grow.",
                                            socket->site));
}

long edp_report_error(edp_socket *socket, edp_change *change) {
    if (!edp_holds_both_sides(change)) return EDP_NEEDS_BOTH_SIDES;
    int error = socket->error;
    socket->error = 0;
    edp_publish(change, &socket->file, EDP_BOTH_SIDES, EDP_NO_SIDE);
    return -error;
}

static long try_to_take_error(edp_file *file, edp_change *change, void *unused) {
    (void)unused;
    return ((edp_socket *)file)->error ? edp_report_error((edp_socket *)file, change) : 0;
}

long edp_take_socket_error(edp_socket *socket) {
    return edp_keep_trying(&socket->file, EDP_OUTPUT, false, try_to_take_error, NULL);
}

long edp_socket_name(edp_socket *socket, bool of_peer, edp_address *name) {
    edp_change change = edp_begin_change(&socket->file, EDP_OUTPUT_SIDE);
    *name = of_peer ? socket->peer_address : socket->address;
    long result = of_peer && socket->state != EDP_CONNECTED ? -ENOTCONN : 0;
    edp_end_change(&change);
    return result;
}
