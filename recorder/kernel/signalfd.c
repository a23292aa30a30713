/* Signal descriptors, and sigwait, which reads from one that it makes for the call. */
#include "kernel/calls.h"
#include "kernel/poller.h"
#include "kernel/signals.h"
#include "kernel/transfer.h"
#include "sched/clock.h"

#include <fcntl.h>
#include <sys/signalfd.h>
#include <sys/syscall.h>

typedef struct {
    edp_file file;
    edp_signal_set set;
} signal_file;

static uint32_t events(const edp_file *file, edp_side side) {
    return side == EDP_INPUT && edp_pending_signals() & ((const signal_file *)file)->set ? POLLIN : 0;
}

static long try_to_take(edp_file *file, edp_change *change, void *info) {
    if (!events(file, EDP_INPUT)) return -EAGAIN;
    if (!edp_holds_both_sides(change)) return EDP_NEEDS_BOTH_SIDES;
    return edp_take_pending_signal(change, ((signal_file *)file)->set, info) ? 0 : -EAGAIN;
}

static long read_signals(edp_file *file, edp_transfer *transfer) {
    siginfo_t info;
    long error = -EINVAL;
    while (transfer->size - transfer->done >= sizeof(struct signalfd_siginfo)) {
        bool blocks = !transfer->done && edp_transfer_blocks(file, transfer);
        if ((error = edp_keep_trying(file, EDP_INPUT, blocks, try_to_take, &info))) break;
        struct signalfd_siginfo told = {.ssi_signo = (uint32_t)info.si_signo, .ssi_code = info.si_code,
                                        .ssi_pid = (uint32_t)info.si_pid, .ssi_int = info.si_int,
                                        .ssi_ptr = (uintptr_t)info.si_ptr};
        edp_scatter(transfer, &told, sizeof told);
    }
    return transfer->done ? (long)transfer->done : error;
}

static void release(edp_file *file, edp_change *change) {
    (void)change;
    edp_remove_signal_file(file);
}

static const edp_file_kind kind = {.shares_guard = true, .events = events, .read = read_signals, .release = release};

static void choose_signals(signal_file *self, long set_at) {
    edp_signal_set set;
    edp_copy_in(&set, set_at, sizeof set);
    edp_change change = edp_begin_signal_change();
    self->set = set;
    edp_remove_signal_file(&self->file);
    edp_add_signal_file(&self->file);
    edp_publish(&change, &self->file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    edp_end_change(&change);
    edp_expect_signals(set);
}

static signal_file *new_file(long set_at, int flags) {
    signal_file *made = edp_file_new(sizeof *made, &kind, edp_signal_guard(), 0, 1);
    made->file.flags = O_RDWR | flags;
    choose_signals(made, set_at);
    return made;
}

static long change_signals(edp_descriptor *descriptor, const edp_system_call *call) {
    if (descriptor->file->kind != &kind) return -EINVAL;
    choose_signals((signal_file *)descriptor->file, call->arguments[1]);
    return descriptor->number;
}

long edp_sys_signalfd(const edp_system_call *call) {
    int flags = call->number == SYS_signalfd4 ? (int)call->arguments[3] : 0;
    if (flags & ~(SFD_CLOEXEC | SFD_NONBLOCK)) return -EINVAL;
    if ((int)call->arguments[0] != -1) return edp_with_descriptor(call, change_signals);
    return edp_install(&new_file(call->arguments[1], flags & SFD_NONBLOCK)->file, flags);
}

long edp_sys_sigtimedwait(const edp_system_call *call) {
    uint64_t deadline;
    siginfo_t info;
    if (!edp_deadline_at(call->arguments[2], 1, &deadline)) return -EINVAL;
    bool blocks = deadline > edp_now();
    uint64_t timeout = deadline == EDP_NEVER || !blocks ? 0 : deadline - edp_now();
    edp_file *file = &new_file(call->arguments[0], 0)->file;
    file->timeouts[EDP_INPUT] = timeout;
    long error = edp_keep_trying(file, EDP_INPUT, blocks, try_to_take, &info);
    edp_release_file(file);
    if (!error && call->arguments[1]) edp_copy_out(call->arguments[1], &info, sizeof info);
    return error ? error : info.si_signo;
}
