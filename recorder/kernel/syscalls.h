/* A task's system calls. */
#ifndef EDP_SYSCALLS_H
#define EDP_SYSCALLS_H

#include "base/compiler.h"

void edp_install_syscall_filter(void);

/* What a task's system call does. Returns its result, if the task goes on. */
long edp_perform_syscall(long number, const long arguments[6]);

#endif
