/* Handles for what lies outside the program. They start, stop and close as usual, so that the rest of
 * the program can be checked, but nothing arrives and nothing leaves. Each use is reported as unchecked. */
#include "models/libuv/socket.h"

/* A UDP handle or a process. */
struct deferring {
    struct handle handle;
    struct source source;
    struct list sends;
    int signal;
};

static struct deferring *owner_of(struct source *source) {
    return (struct deferring *)((char *)source - offsetof(struct deferring, source));
}

static void forget(struct handle *handle) {
    struct source *source = &((struct deferring *)handle)->source;
    list_remove(&handle->loop->pending, source);
}

static int start(const struct abi_handle *user, enum outside what) {
    uvm_handle_activate(uvm_handle(user, USE_START), true);
    uvm_unchecked(what);
    return 0;
}

int uvm_stop_inert(const struct abi_handle *user) {
    uvm_handle_activate(uvm_handle(user, USE_STOP), false);
    return 0;
}

int uvm_accept_option(const struct abi_handle *user) {
    uvm_handle(user, USE_LOOK);
    return 0;
}

static int init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type) {
    uvm_handle_init(loop, user, type, sizeof(struct handle));
    return 0;
}

int MODEL(uv_poll_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_POLL); }
int MODEL(uv_poll_init_socket)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_POLL); }
int MODEL(uv_fs_event_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_FS_EVENT); }
int MODEL(uv_fs_poll_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_FS_POLL); }
int MODEL(uv_poll_start)(const struct abi_handle *user, int events) {
    return events ? start(user, OUTSIDE_POLL) : uvm_stop_inert(user);
}
int MODEL(uv_fs_event_start)(const struct abi_handle *user) { return start(user, OUTSIDE_WATCHES); }
int MODEL(uv_fs_poll_start)(const struct abi_handle *user) { return start(user, OUTSIDE_WATCHES); }
int MODEL(uv_udp_recv_start)(const struct abi_handle *user) { return start(user, OUTSIDE_UDP); }

static bool report_sends(struct handle *handle) {
    struct list sends = list_move(&((struct deferring *)handle)->sends);
    EACH(struct request, send, sends) {
        uvm_handle_visit(handle);
        uvm_request_end(send);
        uvm_call(handle->loop, "send callback", send->callback, send->user, 0, NULL);
    }
    return true;
}

static void dispatch_sends(struct source *source, int events) {
    (void)events;
    report_sends(&owner_of(source)->handle);
}

int MODEL(uv_udp_init)(struct abi_loop *loop, struct abi_handle *user) {
    struct deferring *udp = uvm_handle_init(loop, user, ABI_UDP, sizeof *udp);
    udp->handle.stop = forget;
    udp->handle.finish = report_sends;
    udp->source = (struct source){.loop = udp->handle.loop, .dispatch = dispatch_sends};
    return 0;
}

int MODEL(uv_udp_try_send)(const struct abi_handle *user, const struct abi_buffer *buffers, unsigned count) {
    int size = 0;
    uvm_handle(user, USE_START);
    uvm_unchecked(OUTSIDE_UDP);
    for (unsigned at = 0; at < count; at++) {
        if (buffers[at].len) uvm_touch_memory(buffers[at].base, buffers[at].len, EDP_READ, "buffer");
        size += buffers[at].len;
    }
    return size;
}

int MODEL(uv_udp_send)(struct abi_shutdown *request, const struct abi_handle *user, const struct abi_buffer *buffers,
                       unsigned count, const void *address, abi_callback callback) {
    (void)address;
    uintptr_t caller = uvm_caller;
    struct deferring *udp = uvm_handle(user, USE_START);
    MODEL(uv_udp_try_send)(user, buffers, count);
    struct request *send =
        uvm_request_start(udp->handle.loop, &request->request, ABI_UDP_SEND, sizeof *request, sizeof *send, caller);
    send->callback = request->cb = callback;
    request->handle = udp->handle.user;
    list_push(&udp->sends, send);
    list_add(&udp->handle.loop->pending, &udp->source);
    return 0;
}

static void report_exit(struct source *source, int events) {
    (void)events;
    struct deferring *process = owner_of(source);
    if (process->handle.closed_at) return;
    uvm_handle_visit(&process->handle);
    uvm_handle_activate(&process->handle, false);
    uvm_call(source->loop, "exit callback", process->handle.callback, process->handle.user, 0,
             (void *)(intptr_t)process->signal);
}

static void end_child(void *source) { uvm_wake(source); }

/* No child is started. It is taken to end at any time, with status 0 and no output. */
int MODEL(uv_spawn)(struct abi_loop *loop, struct abi_process *user, const struct abi_process_options *options) {
    struct deferring *process = uvm_handle_init(loop, &user->handle, ABI_PROCESS, sizeof *process);
    uvm_unchecked(OUTSIDE_PROCESSES);
    uvm_disturb(process->handle.loop);
    process->source = (struct source){.loop = process->handle.loop, .dispatch = report_exit};
    user->exit_cb = process->handle.callback = options->exit_cb;
    user->pid = INT32_MAX;
    for (int at = 0; at < options->stdio_count; at++) {
        if (!(options->stdio[at].flags & ABI_CREATE_PIPE)) continue;
        struct stream *pipe = uvm_handle(options->stdio[at].stream, USE_START);
        uvm_stream_attach(pipe, uvm_silent_socket());
        edp_shut_down(edp_as_socket(pipe->file), EDP_INPUT_SIDE);
        pipe->readable = pipe->writable = true;
    }
    uvm_handle_activate(&process->handle, true);
    edp_spawn(end_child, &process->source, "child process");
    return 0;
}

int MODEL(uv_process_kill)(const struct abi_handle *user, int signal) {
    struct deferring *process = uvm_handle(user, USE_SEND);
    if (!process->handle.active) return -ESRCH;
    if (signal) process->signal = signal;
    return 0;
}
