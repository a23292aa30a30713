/* Handles for what lies outside the program. They start, stop and close as usual, so that the rest of
 * the program can be checked, but nothing arrives and nothing leaves. Each use is reported as unchecked. */
#include "models/libuv/socket.h"

struct process {
    struct handle handle;
    struct source source;
    int signal;
};

static struct process *owner_of(struct source *source) {
    return (struct process *)((char *)source - offsetof(struct process, source));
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

int MODEL(uv_fs_event_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_FS_EVENT); }
int MODEL(uv_fs_poll_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, ABI_FS_POLL); }
int MODEL(uv_fs_event_start)(const struct abi_handle *user) { return start(user, OUTSIDE_WATCHES); }
int MODEL(uv_fs_poll_start)(const struct abi_handle *user) { return start(user, OUTSIDE_WATCHES); }

static void report_exit(struct source *source, int events) {
    (void)events;
    struct process *process = owner_of(source);
    if (process->handle.closed_at) return;
    uvm_handle_visit(&process->handle);
    uvm_handle_activate(&process->handle, false);
    uvm_call(source->loop, "exit callback", process->handle.callback, process->handle.user, 0,
             (void *)(intptr_t)process->signal);
}

static void end_child(void *source) { uvm_wake(source); }

/* No child is started. It is taken to end at any time, with status 0 and no output. */
int MODEL(uv_spawn)(struct abi_loop *loop, struct abi_process *user, const struct abi_process_options *options) {
    struct process *process = uvm_handle_init(loop, &user->handle, ABI_PROCESS, sizeof *process);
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
    struct process *process = uvm_handle(user, USE_SEND);
    if (!process->handle.active) return -ESRCH;
    if (signal) process->signal = signal;
    return 0;
}
