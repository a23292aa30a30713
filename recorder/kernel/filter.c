/* Has the kernel hand each system call of a task to the runtime first. That sees the calls inside libraries
 * too, which no list of intercepted functions could. */
#include "base/process.h"
#include "kernel/syscalls.h"
#include "sched/run.h"

#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <ucontext.h>

/* Syscall user dispatch, from Linux 5.11 on; older headers lack the names. */
enum { SET_DISPATCH = 59, DISPATCH_ON = 1, DISPATCHED = 2, HAS_RESTORER = 0x04000000 };

static long perform_at(const edp_system_call *call, uintptr_t address) {
    edp_task *task = edp_run.recording;
    uintptr_t at = task ? task->now.at : 0;
    if (task) EDP_NOTE_ENTRY(task, address);
    long result = edp_perform_syscall(call);
    if (task) task->now.at = at;
    return result;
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
    else registers[REG_RAX] = perform_at(&call, (uintptr_t)registers[REG_RIP]);
}

bool edp_stand_in_for_syscall(long number, const long a[6], long *result) {
    edp_system_call call = {number, {a[0], a[1], a[2], a[3], a[4], a[5]}};
    if (number == SYS_rt_sigreturn) return false;
    *result = edp_perform_program_syscall(&call);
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
