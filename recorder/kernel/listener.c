/* Sockets that listen. A full queue only delays a connection of TCP, which may take any time anyway. */
#include "kernel/addresses.h"
#include "sched/inputs.h"

#include <fcntl.h>

static long start_listening(edp_socket *socket, edp_binding **binding) {
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    bool can_listen = socket->state == EDP_UNCONNECTED || socket->state == EDP_LISTENING;
    if (can_listen && (*binding = socket->binding)) {
        socket->state = EDP_LISTENING;
        edp_publish(&change, &socket->file, EDP_BOTH_SIDES, EDP_NO_SIDE);
    }
    edp_end_change(&change);
    return can_listen ? 0 : -EINVAL;
}

long edp_listen(edp_socket *socket) {
    edp_binding *binding = NULL;
    if (socket->type == SOCK_DGRAM) return -EOPNOTSUPP;
    long error = start_listening(socket, &binding);
    if (error) return error;
    if (!binding) {
        edp_address anywhere = edp_any_address(socket->family);
        return socket->family == AF_UNIX || edp_bind(socket, &anywhere) ? -EINVAL : edp_listen(socket);
    }
    if (!(error = edp_open_address(binding))) {
        if (edp_inputs) edp_inputs->listening(socket);
        return 0;
    }
    edp_change change = edp_begin_change(&socket->file, EDP_BOTH_SIDES);
    socket->state = EDP_UNCONNECTED;
    edp_publish(&change, &socket->file, EDP_BOTH_SIDES, EDP_NO_SIDE);
    edp_end_change(&change);
    return error;
}

bool edp_offer(edp_socket *listener, edp_socket *connection, void (*then)(void *), void *argument) {
    edp_change change = edp_begin_change(&listener->file, EDP_INPUT_SIDE);
    bool is_taken = listener->state == EDP_LISTENING && !listener->is_shut[EDP_INPUT];
    if (is_taken) {
        if (listener->family == AF_UNIX && listener->backlog.count > listener->options.backlog)
            edp_note_full_queue(listener);
        list_push(&listener->backlog, connection);
        if (then) edp_in_order(&change, then, argument);
        edp_publish(&change, &listener->file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    }
    edp_end_change(&change);
    return is_taken;
}

static long try_to_accept(edp_file *file, edp_change *change, void *accepted) {
    edp_socket *listener = (edp_socket *)file;
    if (listener->state != EDP_LISTENING) return -EINVAL;
    if (!listener->backlog.count)
        return listener->is_shut[EDP_INPUT] && !(file->flags & O_NONBLOCK) ? -EINVAL : -EAGAIN;
    *(edp_socket **)accepted = list_take(&listener->backlog, 0);
    edp_publish(change, file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    return 0;
}

long edp_accept(edp_socket *listener, edp_socket **accepted) {
    if (listener->type == SOCK_DGRAM) return -EOPNOTSUPP;
    edp_expect_peer(&listener->file, POLLIN);
    if (edp_inputs) edp_inputs->before_transfer(listener, true);
    long error =
        edp_keep_trying(&listener->file, EDP_INPUT, !(listener->file.flags & O_NONBLOCK), try_to_accept, accepted);
    if (edp_inputs && !error) edp_inputs->received(*accepted, -1);
    if (error || listener->family == AF_UNIX) return error;
    (*accepted)->options = listener->options;
    (*accepted)->options.all = list_copy(&listener->options.all);
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++)
        (*accepted)->file.timeouts[side] = listener->file.timeouts[side];
    return 0;
}

static void refuse(void *connection) {
    ((edp_socket *)connection)->is_refused = true;
    edp_release_file(connection);
}

void edp_stop_listening(edp_socket *listener, edp_change *change) {
    struct list waiting = list_move(&listener->backlog);
    EACH(edp_socket, connection, waiting) edp_afterwards(change, refuse, connection);
    listener->state = EDP_UNCONNECTED;
}

/* What it looks at without an event decides only a remark at the end of the run. */
void edp_expect_peer(edp_file *file, uint32_t events) {
    edp_socket *socket = (edp_socket *)file;
    bool takes_strangers =
        socket->state == EDP_LISTENING || (socket->type == SOCK_DGRAM && socket->state != EDP_CONNECTED);
    if (events & POLLIN && takes_strangers && socket->binding) edp_await_peers(socket->binding);
}
