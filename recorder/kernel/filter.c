/* Has the kernel hand each system call of a task to the runtime first. That sees the calls inside libraries
 * too, which no list of intercepted functions could. */
#include "base/process.h"
#include "kernel/signals.h"
#include "kernel/syscalls.h"
#include "trace/trace.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <ucontext.h>

/* Syscall user dispatch, from Linux 5.11 on; older headers lack the names. */
enum { SET_DISPATCH = 59, DISPATCH_ON = 1, DISPATCHED = 2, HAS_RESTORER = 0x04000000 };

/* The mask that counts is the one that the return from this handler restores. It never blocks the signals that
 * the runtime lives on. */
static long change_signal_mask(ucontext_t *context, const long arguments[6]) {
    uint64_t *mask = (uint64_t *)&context->uc_sigmask, before = *mask;
    if (arguments[1]) {
        edp_note_signal_mask(before);
        uint64_t given = *(const uint64_t *)arguments[1];
        if (arguments[0] == SIG_BLOCK) *mask |= given;
        else if (arguments[0] == SIG_UNBLOCK) *mask &= ~given;
        else if (arguments[0] == SIG_SETMASK) *mask = given;
        else return -EINVAL;
        for (int number = 1; number <= 64; number++)
            if (edp_is_reserved_signal(number) || number == SIGINT || number == SIGTERM)
                *mask &= ~((uint64_t)1 << (number - 1));
    }
    if (arguments[2]) *(uint64_t *)arguments[2] = before;
    return 0;
}

static void on_syscall(int signal, siginfo_t *info, void *untyped) {
    (void)signal;
    ucontext_t *context = untyped;
    greg_t *registers = context->uc_mcontext.gregs;
    if (info->si_code != DISPATCHED) edp_die("a sandbox refused system call %d", info->si_syscall);
    const edp_system_call call = {registers[REG_RAX],
                                  {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX], registers[REG_R10],
                                   registers[REG_R8], registers[REG_R9]}};
    if (call.number == SYS_rt_sigreturn) registers[REG_RIP] = (greg_t)edp_signal_return;
    else if (call.number == SYS_rt_sigprocmask) registers[REG_RAX] = change_signal_mask(context, call.arguments);
    else registers[REG_RAX] = edp_perform_syscall(&call);
}

bool edp_stand_in_for_syscall(long number, const long a[6], long *result) {
    if (number == SYS_rt_sigreturn || number == SYS_rt_sigprocmask) return false;
    *result = edp_perform_syscall(&(edp_system_call){number, {a[0], a[1], a[2], a[3], a[4], a[5]}});
    return true;
}

/* A debugger would stop at each of the filter's signals. */
void edp_install_syscall_filter(void) {
    if (edp_process.debugged) return;
    struct {
        void (*handler)(int, siginfo_t *, void *);
        unsigned long flags;
        void (*restorer)(void);
        uint64_t mask;
    } action = {on_syscall, SA_SIGINFO | SA_NODEFER | HAS_RESTORER, edp_signal_return, 0};
    edp_syscall(SYS_rt_sigaction, SIGSYS, (long)&action, 0, sizeof action.mask, 0, 0);
    long start = (long)edp_unfiltered_start, length = (long)edp_unfiltered_end - start;
    if (edp_syscall(SYS_prctl, SET_DISPATCH, DISPATCH_ON, start, length, (long)&edp_filtering, 0) < 0)
        edp_unchecked("system-calls", "This kernel cannot show the program's system calls to the recorder, which needs "
                                      "Linux 5.11. Files, sockets and pipes that it uses go unnoticed.");
}
