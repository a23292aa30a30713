/* What a run does to the process's signal settings, which no snapshot of memory holds. */
#include "kernel/signals.h"
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/outside.h"

#include <signal.h>
#include <sys/syscall.h>

enum { SIGNALS = 64 };

/* The kernel's layout. */
typedef struct {
    uint64_t handler, flags, restorer, mask;
} action;

/* One bit for each signal. */
static uint64_t changed, handled;
static action original[SIGNALS];
static bool mask_changed;
static uint64_t original_mask;

bool edp_is_reserved_signal(int number) {
    return number == SIGSEGV || number == SIGBUS || number == SIGFPE || number == SIGILL || number == SIGABRT ||
           number == SIGTRAP || number == SIGSYS;
}

/* A handler that blocked the filter's signal would die at its own return. */
long edp_sys_sigaction(const edp_system_call *call) {
    const long *a = call->arguments;
    int number = (int)a[0];
    if (!a[1] || number < 1 || number > SIGNALS || edp_is_reserved_signal(number))
        return edp_syscall(SYS_rt_sigaction, number, 0, a[2], a[3], 0, 0);
    action given = *(const action *)a[1];
    given.mask &= ~((uint64_t)1 << (SIGSYS - 1));
    uint64_t bit = (uint64_t)1 << (number - 1);
    if (!(changed & bit)) edp_syscall(SYS_rt_sigaction, number, 0, (long)&original[number - 1], sizeof bit, 0, 0);
    changed |= bit;
    bool is_function = given.handler != (uintptr_t)SIG_DFL && given.handler != (uintptr_t)SIG_IGN;
    handled = is_function && number != SIGPIPE ? handled | bit : handled & ~bit;
    return edp_syscall(SYS_rt_sigaction, number, (long)&given, a[2], a[3], 0, 0);
}

long edp_sys_kill(const edp_system_call *call) {
    long self = edp_syscall3(SYS_getpid, 0, 0, 0);
    if (call->arguments[0] != self || (call->number == SYS_tgkill && call->arguments[1] != self))
        edp_stop_outside(EDP_SIGNALS);
    return edp_pass(call);
}

bool edp_handles_signals(void) { return handled; }

void edp_note_signal_mask(uint64_t before) {
    if (!mask_changed) original_mask = before;
    mask_changed = true;
}

/* A signal that is blocked and pending would arrive in the next run. */
void edp_check_pending_signals(void) {
    uint64_t pending = 0;
    if (mask_changed) edp_syscall3(SYS_rt_sigpending, &pending, sizeof pending, 0);
    if (pending) edp_spoil_process();
}

void edp_restore_signals(void) {
    for (int i = 0; i < SIGNALS && changed >> i; i++)
        if (changed >> i & 1) edp_syscall(SYS_rt_sigaction, i + 1, (long)&original[i], 0, sizeof changed, 0, 0);
    if (mask_changed) edp_syscall(SYS_rt_sigprocmask, SIG_SETMASK, (long)&original_mask, 0, sizeof changed, 0, 0);
}
