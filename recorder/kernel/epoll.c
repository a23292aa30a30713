/* The calls of epoll. */
#include "kernel/calls.h"
#include "kernel/poller.h"
#include "kernel/real_file.h"
#include "kernel/transfer.h"

#include <sys/syscall.h>

long edp_sys_epoll_create(const edp_system_call *call) {
    int argument = (int)call->arguments[0], flags = call->number == SYS_epoll_create1 ? argument : 0;
    if (call->number == SYS_epoll_create1 ? flags & ~EPOLL_CLOEXEC : argument <= 0) return -EINVAL;
    return edp_install(&edp_poller_new("epoll", true)->file, flags);
}

/* STEPs. */
static bool leads_to(edp_file *file, const edp_poller *goal) {
    if (file->kind != &edp_poller_kind) return false;
    edp_poller *poller = (edp_poller *)file;
    if (poller == goal) return true;
    edp_poller_enter(poller);
    struct list entries = list_copy(&poller->entries);
    EACH(edp_entry, entry, entries) {
        if (leads_to(entry->watch.file, goal)) return true;
    }
    return false;
}

static long control_target(edp_file *file, const edp_descriptor *target, int operation, struct epoll_event interest) {
    if (!edp_can_be_polled(target->file)) return -EPERM;
    if (file->kind != &edp_poller_kind || file == target->file) return -EINVAL;
    if (operation != EPOLL_CTL_ADD && operation != EPOLL_CTL_MOD && operation != EPOLL_CTL_DEL) return -EINVAL;
    if (operation == EPOLL_CTL_MOD && interest.events & EPOLLEXCLUSIVE) return -EINVAL;
    if (operation == EPOLL_CTL_ADD && leads_to(target->file, (edp_poller *)file)) return -ELOOP;
    return edp_poller_control((edp_poller *)file, operation, target->file, target->number, interest);
}

static long control(edp_descriptor *descriptor, const edp_system_call *call) {
    int operation = (int)call->arguments[1];
    struct epoll_event interest = {0};
    if (operation != EPOLL_CTL_DEL && !call->arguments[3]) return -EFAULT;
    if (operation != EPOLL_CTL_DEL) edp_copy_in(&interest, call->arguments[3], sizeof interest);
    edp_descriptor *target = edp_hold(call->arguments[2]);
    if (!target) return -EBADF;
    long result = control_target(descriptor->file, target, operation, interest);
    edp_let_go(target);
    return result;
}

long edp_sys_epoll_ctl(const edp_system_call *call) { return edp_with_descriptor(call, control); }

typedef struct {
    const edp_system_call *call;
    struct epoll_event *found;
} waiting;

static long wait_for_batch(void *argument, uint64_t deadline) {
    waiting *wait = argument;
    edp_descriptor *descriptor = edp_hold(wait->call->arguments[0]);
    if (!descriptor) return -EBADF;
    long result = -EINVAL;
    if (descriptor->file->kind == &edp_poller_kind)
        result = edp_poller_wait((edp_poller *)descriptor->file, &wait->found, (size_t)(int)wait->call->arguments[2],
                                 deadline);
    edp_let_go(descriptor);
    return result;
}

long edp_sys_epoll_wait(const edp_system_call *call) {
    uint64_t deadline = edp_deadline_in((int)call->arguments[3]);
    if (call->number == EDP_SYS_EPOLL_PWAIT2 && !edp_deadline_at(call->arguments[3], 1, &deadline)) return -EINVAL;
    if ((int)call->arguments[2] <= 0) return -EINVAL;
    waiting wait = {call, NULL};
    long count =
        edp_wait_as_loop(wait_for_batch, &wait, deadline, call->number == SYS_epoll_wait ? 0 : call->arguments[4]);
    if (count > 0) edp_copy_out(call->arguments[1], wait.found, (size_t)count * sizeof *wait.found);
    return count;
}
