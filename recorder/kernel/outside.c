#include "kernel/outside.h"
#include "base/process.h"
#include "kernel/addresses.h"
#include "kernel/real_file.h"
#include "kernel/signals.h"
#include "sched/endings.h"
#include "sched/sites.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/syscall.h>

static const struct {
    const char *name, *deed;
} kinds[EDP_OUTSIDE_KINDS] = {
    [EDP_STDIN] = {"stdin", "reads its standard input or an inherited file"},
    [EDP_FILES] = {"files", "changes or locks a file in a way that cannot be undone"},
    [EDP_SOCKETS] = {"sockets", "uses a socket in a way that has no model"},
    [EDP_PIPES] = {"pipes", "uses a named pipe, a device, or a pipe in a way that has no model"},
    [EDP_POLLING] = {"polling", "waits for a descriptor that leads outside"},
    [EDP_PROCESSES] = {"processes", "starts or waits for a process, which stops the task,"},
    [EDP_SIGNALS] = {"signals", "uses a signal in a way that has no model"},
    [EDP_RANDOMNESS] = {"randomness", "asks for real randomness"},
    [EDP_LIBRARY_LOCKS] = {"library-locks", "blocks on a lock inside a library, which stops the task,"},
    [EDP_UNKNOWN_CALLS] = {"system-calls",
                           "makes a system call that the recorder does not know, which stops the task,"},
};

void edp_report_outside(edp_outside_kind kind) {
    static EDP_KEPT bool reported[EDP_OUTSIDE_KINDS];
    if (reported[kind]) return;
    reported[kind] = true;
    const char *site = edp_here();
    edp_unchecked(kinds[kind].name, edp_format("The program %s at %s.", kinds[kind].deed, site));
}

void edp_stop_outside(edp_outside_kind kind) {
    edp_report_outside(kind);
    if (!edp_process.linked)
        edp_print("%s stops at a call outside the recorder's control (%s)", edp_self()->name, kinds[kind].name);
    edp_halt();
}

long edp_pass_without_blocking(edp_outside_kind kind, const edp_system_call *call) {
    edp_report_outside(kind);
    long flags = edp_syscall3(SYS_fcntl, call->arguments[0], F_GETFL, 0);
    if (flags < 0 || flags & O_NONBLOCK) return edp_pass(call);
    edp_syscall3(SYS_fcntl, call->arguments[0], F_SETFL, flags | O_NONBLOCK);
    long result = edp_pass(call);
    edp_syscall3(SYS_fcntl, call->arguments[0], F_SETFL, flags);
    if (result == -EAGAIN || result == -EINPROGRESS) edp_stop_outside(kind);
    return result;
}

bool edp_kernel_waits_for_outside(void) {
    const edp_task *sleeper = edp_find_sleeper();
    bool lacks_peers = edp_check_peers();
    edp_check_closed_descriptors();
    if (!sleeper) return false;
    if (edp_handles_signals())
        edp_unchecked("signals", edp_format("The call at %s waits, and a signal from outside could end that. "
                                            "--inject-signal delivers one.", edp_site_text(edp_site(sleeper))));
    return lacks_peers || edp_awaits_real_files() || edp_handles_signals();
}
