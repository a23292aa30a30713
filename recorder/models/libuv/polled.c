/* uv_poll handles. One on a real descriptor never fires. */
#include "kernel/descriptors.h"
#include "models/libuv/socket.h"

#include <fcntl.h>

struct polled {
    struct handle handle;
    struct source source;
};

/* By their bits in libuv's set of events: readable, writable, disconnect and prioritized. */
static const int kernel_events[] = {POLLIN, POLLOUT, POLLRDHUP, POLLPRI};
enum { EVENT_KINDS = sizeof kernel_events / sizeof *kernel_events };

static void stop(struct handle *handle) {
    uvm_unwatch(&((struct polled *)handle)->source);
    uvm_handle_activate(handle, false);
}

static void dispatch(struct source *source, int events) {
    struct handle *handle = (struct handle *)((char *)source - offsetof(struct polled, source));
    intptr_t found = 0;
    uvm_handle_visit(handle);
    if (events == POLLHUP) events = source->wanted;
    for (int bit = 0; bit < EVENT_KINDS && !(events & POLLERR); bit++) found |= !!(events & kernel_events[bit]) << bit;
    if (events & POLLERR) stop(handle);
    uvm_call(handle->loop, "poll callback", handle->callback, handle->user, events & POLLERR ? -EBADF : 0,
             (void *)found);
}

int MODEL(uv_poll_init)(struct abi_loop *loop, struct abi_handle *user, int number) {
    uintptr_t caller = uvm_caller;
    edp_descriptor *descriptor = edp_hold(number);
    if (!descriptor) return -EBADF;
    edp_file *file = descriptor->is_real ? NULL : descriptor->file;
    edp_change_settings(descriptor);
    if (file) file->flags |= O_NONBLOCK;
    edp_let_go(descriptor);
    uvm_caller = caller;
    struct polled *polled = uvm_handle_init(loop, user, ABI_POLL, sizeof *polled);
    polled->handle.stop = stop;
    polled->source = (struct source){.loop = polled->handle.loop, .file = file, .dispatch = dispatch};
    return 0;
}

int MODEL(uv_poll_start)(const struct abi_handle *user, int events, abi_callback callback) {
    struct polled *polled = uvm_handle(user, USE_START);
    int wanted = 0;
    for (int bit = 0; bit < EVENT_KINDS; bit++) wanted |= events >> bit & 1 ? kernel_events[bit] : 0;
    stop(&polled->handle);
    if (!wanted) return 0;
    polled->handle.callback = callback;
    uvm_handle_activate(&polled->handle, true);
    if (!polled->source.file) {
        uvm_unchecked(OUTSIDE_POLL);
        return 0;
    }
    if (polled->source.file->kind->expect) polled->source.file->kind->expect(polled->source.file, wanted);
    uvm_want(&polled->source, wanted, 0);
    return 0;
}

int MODEL(uv_poll_stop)(const struct abi_handle *user) {
    stop(uvm_handle(user, USE_STOP));
    return 0;
}

bool uvm_poll_lacks_peers(const struct handle *handle) {
    edp_file *file = ((const struct polled *)handle)->source.file;
    return !file || (edp_as_socket(file) && edp_lacks_peers(edp_as_socket(file)));
}
