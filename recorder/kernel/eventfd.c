/* Event descriptors: a counter that writes add to and reads take from. */
#include "kernel/calls.h"
#include "kernel/transfer.h"

#include <fcntl.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>

#define LARGEST_COUNT (UINT64_MAX - 1)

typedef struct {
    edp_file file;
    uint64_t count;
    bool is_semaphore;
} counter;

static uint32_t events(const edp_file *file, edp_side side) {
    uint64_t count = ((const counter *)file)->count;
    if (side == EDP_INPUT) return count ? POLLIN : 0;
    return count < LARGEST_COUNT ? POLLOUT : 0;
}

static long try_to_take(edp_file *file, edp_change *change, void *result) {
    counter *self = (counter *)file;
    if (!self->count) return -EAGAIN;
    self->count -= *(uint64_t *)result = self->is_semaphore ? 1 : self->count;
    edp_publish(change, file, EDP_BOTH_SIDES, EDP_OUTPUT_SIDE);
    return sizeof self->count;
}

static long try_to_add(edp_file *file, edp_change *change, void *argument) {
    counter *self = (counter *)file;
    uint64_t amount = *(const uint64_t *)argument;
    if (amount > LARGEST_COUNT - self->count) return -EAGAIN;
    self->count += amount;
    edp_publish(change, file, EDP_BOTH_SIDES, EDP_INPUT_SIDE);
    return sizeof amount;
}

static long read_counter(edp_file *file, edp_transfer *transfer) {
    uint64_t taken;
    if (transfer->size < sizeof taken) return -EINVAL;
    long result = edp_keep_trying(file, EDP_INPUT, edp_transfer_blocks(file, transfer), try_to_take, &taken);
    if (result > 0) edp_scatter(transfer, &taken, sizeof taken);
    return result;
}

static long write_counter(edp_file *file, edp_transfer *transfer) {
    uint64_t amount;
    if (transfer->size < sizeof amount) return -EINVAL;
    memcpy(&amount, edp_gather(transfer, sizeof amount).bytes, sizeof amount);
    if (amount > LARGEST_COUNT) return -EINVAL;
    return edp_keep_trying(file, EDP_OUTPUT, edp_transfer_blocks(file, transfer), try_to_add, &amount);
}

static const edp_file_kind kind = {.events = events, .read = read_counter, .write = write_counter};

long edp_sys_eventfd(const edp_system_call *call) {
    int flags = call->number == SYS_eventfd2 ? (int)call->arguments[1] : 0;
    if (flags & ~(EFD_CLOEXEC | EFD_NONBLOCK | EFD_SEMAPHORE)) return -EINVAL;
    counter *made = edp_file_new(sizeof *made, &kind, edp_guard_new("eventfd"), 0, 0);
    made->count = (unsigned)call->arguments[0];
    made->is_semaphore = flags & EFD_SEMAPHORE;
    return edp_install(edp_file_ready(&made->file, O_RDWR | (flags & O_NONBLOCK)), flags);
}
