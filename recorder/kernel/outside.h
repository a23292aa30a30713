/* Calls that reach outside the run. They are reported as unchecked, and made where they cannot block. */
#ifndef EDP_OUTSIDE_H
#define EDP_OUTSIDE_H

#include "kernel/syscalls.h"

typedef enum {
    EDP_STDIN, EDP_FILES, EDP_SOCKETS, EDP_PIPES, EDP_POLLING, EDP_PROCESSES, EDP_SIGNALS, EDP_RANDOMNESS,
    EDP_LIBRARY_LOCKS, EDP_UNKNOWN_CALLS, EDP_OUTSIDE_KINDS
} edp_outside_kind;

void edp_report_outside(edp_outside_kind kind);

/* Reports, and halts the task. */
EDP_NORETURN void edp_stop_outside(edp_outside_kind kind);

/* Reports and makes a call on the descriptor in its first argument. The task halts if that would block. */
long edp_pass_without_blocking(edp_outside_kind kind, const edp_system_call *call);

/* For the end of the run. Reports what the run lacked, and returns whether its sleepers may wait for the outside. */
bool edp_kernel_waits_for_outside(void);

#endif
