/* Short and refused transfers on stream sockets. They stand for bytes or room that come a moment later, so each is
 * followed by a new edge for those who wait. */
#include "kernel/faults.h"
#include "kernel/socket.h"
#include "sched/inputs.h"

static void stir(edp_socket *socket, unsigned side) {
    edp_change change = edp_begin_change(&socket->file, side);
    edp_publish(&change, &socket->file, side, side);
    edp_end_change(&change);
}

typedef struct {
    edp_attempt *attempt;
    edp_reading reading;
    bool has_all; /* the end of the stream has come, so nothing is still on its way */
} preview;

static long try_to_preview(edp_file *file, edp_change *change, void *argument) {
    preview *seen = argument;
    seen->has_all = ((edp_socket *)file)->is_shut[EDP_INPUT];
    return seen->attempt(file, change, &seen->reading);
}

static long receive_with_faults(edp_socket *socket, edp_transfer *transfer, edp_attempt *attempt) {
    edp_file *file = &socket->file;
    bool blocks = edp_transfer_blocks(file, transfer);
    bool may_refuse = !blocks && edp_tries_fault(EDP_FAULT_EAGAIN);
    bool may_cut = !(blocks && transfer->flags & MSG_WAITALL) && edp_tries_fault(EDP_FAULT_SHORT_IO);
    if (!may_refuse && !may_cut) return edp_read_stream(file, transfer, attempt);

    preview seen = {attempt, {.most = transfer->size, .flags = MSG_PEEK}};
    long result = edp_keep_trying(file, EDP_INPUT, blocks, try_to_preview, &seen);
    if (result <= 0) {
        transfer->flags = 0;
        return result;
    }
    bool is_refused = may_refuse && !seen.has_all && edp_fault(EDP_FAULT_EAGAIN);
    size_t size = may_cut && !seen.has_all && !is_refused ? edp_short_size((size_t)result) : (size_t)result;
    bool is_cut = size < (size_t)result;
    if (is_cut) transfer->size = size;
    result = is_refused ? -EAGAIN : edp_read_stream(file, transfer, attempt);
    if (is_refused || is_cut) stir(socket, EDP_INPUT_SIDE);
    return result;
}

long edp_receive_stream(edp_socket *socket, edp_transfer *transfer, edp_attempt *attempt) {
    bool takes = edp_inputs && !(transfer->flags & MSG_PEEK);
    if (edp_inputs) edp_inputs->before_transfer(socket, true);
    long result = receive_with_faults(socket, transfer, attempt);
    if (takes && (result >= 0 || result == -ECONNRESET)) edp_inputs->received(socket, result > 0 ? result : 0);
    return result;
}

long edp_send_stream(edp_socket *socket, edp_transfer *transfer, size_t most, edp_attempt *attempt) {
    if (edp_inputs) edp_inputs->before_transfer(socket, false);
    if (edp_transfer_blocks(&socket->file, transfer)) return edp_write_stream(&socket->file, transfer, most, attempt);
    size_t asked = transfer->size;
    bool is_refused = asked && edp_fault(EDP_FAULT_EAGAIN);
    if (!is_refused) transfer->size = edp_short_size(asked);
    long result = is_refused ? -EAGAIN : edp_write_stream(&socket->file, transfer, most, attempt);
    if (is_refused || transfer->size < asked) stir(socket, EDP_OUTPUT_SIDE);
    return result;
}
