/* What each system call of a task does. One without a row stops the task. */
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/outside.h"
#include "sched/exits.h"
#include "sched/history.h"

#include <linux/futex.h>
#include <sys/syscall.h>

static long ignore(const edp_system_call *call) {
    (void)call;
    return 0;
}

static long spoil_process(const edp_system_call *call) {
    edp_spoil_process();
    return edp_pass(call);
}

static long change_limit(const edp_system_call *call) {
    return call->arguments[2] ? spoil_process(call) : edp_pass(call);
}

static long get_random(const edp_system_call *call) {
    edp_report_outside(EDP_RANDOMNESS);
    return edp_pass(call);
}

static long use_futex(const edp_system_call *call) {
    if ((call->arguments[1] & FUTEX_CMD_MASK) != FUTEX_WAKE) edp_stop_outside(EDP_LIBRARY_LOCKS);
    return 0;
}

static long exit_process(const edp_system_call *call) {
    edp_exit_with((int)call->arguments[0], false);
}

static long use_processes(const edp_system_call *call) {
    (void)call;
    edp_stop_outside(EDP_PROCESSES);
}

static long change_files(const edp_system_call *call) {
    edp_report_outside(EDP_FILES);
    return edp_pass(call);
}

static long use_pipes(const edp_system_call *call) {
    edp_report_outside(EDP_PIPES);
    return edp_pass(call);
}

static long use_sockets(const edp_system_call *call) {
    edp_report_outside(EDP_SOCKETS);
    return edp_pass(call);
}

static long wait_for_sockets(const edp_system_call *call) {
    return edp_pass_without_blocking(EDP_SOCKETS, call);
}

static long set_alarm(const edp_system_call *call) {
    edp_report_outside(EDP_SIGNALS);
    return ignore(call);
}

static long wait_for_signal(const edp_system_call *call) {
    (void)call;
    edp_stop_outside(EDP_SIGNALS);
}

static const edp_syscall_row table[] = {
    /* Calls that only ask, or whose effect no task can see. */
    [SYS_getpid] = {edp_pass},
    [SYS_getppid] = {edp_pass},
    [SYS_gettid] = {edp_pass},
    [SYS_getuid] = {edp_pass},
    [SYS_geteuid] = {edp_pass},
    [SYS_getgid] = {edp_pass},
    [SYS_getegid] = {edp_pass},
    [SYS_getgroups] = {edp_pass},
    [SYS_getpgrp] = {edp_pass},
    [SYS_uname] = {edp_pass},
    [SYS_getcwd] = {edp_pass},
    [SYS_sysinfo] = {edp_pass},
    [SYS_stat] = {edp_pass},
    [SYS_lstat] = {edp_pass},
    [SYS_fstat] = {edp_pass},
    [SYS_newfstatat] = {edp_pass},
    [SYS_statx] = {edp_pass},
    [SYS_statfs] = {edp_pass},
    [SYS_fstatfs] = {edp_pass},
    [SYS_access] = {edp_pass},
    [SYS_faccessat] = {edp_pass},
    [SYS_readlink] = {edp_pass},
    [SYS_readlinkat] = {edp_pass},
    [SYS_getdents64] = {edp_pass},
    [SYS_fsync] = {edp_pass},
    [SYS_fdatasync] = {edp_pass},
    [SYS_fadvise64] = {edp_pass},
    [SYS_getrlimit] = {edp_pass},
    [SYS_getrusage] = {edp_pass},
    [SYS_times] = {edp_pass},
    [SYS_sched_getaffinity] = {edp_pass},
    [SYS_sched_get_priority_min] = {edp_pass},
    [SYS_sched_get_priority_max] = {edp_pass},
    [SYS_getpriority] = {edp_pass},
    [SYS_clock_getres] = {edp_pass},
    [SYS_prctl] = {edp_pass},
    [SYS_membarrier] = {edp_pass},
    [SYS_sched_yield] = {edp_pass},
    [SYS_getcpu] = {edp_pass},
    [SYS_mincore] = {edp_pass},
    [SYS_madvise] = {edp_pass},
    [SYS_sigaltstack] = {ignore},

    /* Calls that change the process. */
    [SYS_mmap] = {spoil_process},
    [SYS_munmap] = {spoil_process},
    [SYS_mremap] = {spoil_process},
    [SYS_mprotect] = {spoil_process},
    [SYS_brk] = {spoil_process},
    [SYS_chdir] = {spoil_process},
    [SYS_fchdir] = {spoil_process},
    [SYS_umask] = {spoil_process},
    [SYS_setrlimit] = {spoil_process},
    [SYS_mlock] = {spoil_process},
    [SYS_munlock] = {spoil_process},
    [SYS_prlimit64] = {change_limit},
    [SYS_getrandom] = {get_random},
    [SYS_futex] = {use_futex},
    [SYS_exit_group] = {exit_process},
    [SYS_clone] = {use_processes},
    [SYS_clone3] = {use_processes},
    [SYS_fork] = {use_processes},
    [SYS_vfork] = {use_processes},
    [SYS_execve] = {use_processes},
    [SYS_execveat] = {use_processes},
    [SYS_wait4] = {use_processes},
    [SYS_waitid] = {use_processes},

    /* Files. */
    [SYS_open] = {edp_sys_open},
    [SYS_creat] = {edp_sys_open},
    [SYS_openat] = {edp_sys_open},
    [SYS_unlink] = {change_files},
    [SYS_unlinkat] = {change_files},
    [SYS_mkdir] = {change_files},
    [SYS_mkdirat] = {change_files},
    [SYS_rmdir] = {change_files},
    [SYS_rename] = {change_files},
    [SYS_renameat] = {change_files},
    [SYS_link] = {change_files},
    [SYS_symlink] = {change_files},
    [SYS_truncate] = {change_files},
    [SYS_ftruncate] = {change_files},
    [SYS_fallocate] = {change_files},
    [SYS_chmod] = {change_files},
    [SYS_fchmod] = {change_files},
    [SYS_utimensat] = {change_files},
    [SYS_msync] = {change_files},
    [SYS_memfd_create] = {edp_sys_memfd_create},

    /* Descriptors. */
    [SYS_read] = {edp_sys_read},
    [SYS_readv] = {edp_sys_read},
    [SYS_pread64] = {edp_sys_read},
    [SYS_preadv] = {edp_sys_read},
    [SYS_write] = {edp_sys_write},
    [SYS_writev] = {edp_sys_write},
    [SYS_pwrite64] = {edp_sys_write},
    [SYS_pwritev] = {edp_sys_write},
    [SYS_lseek] = {edp_pass},
    [SYS_ioctl] = {edp_pass},
    [SYS_fcntl] = {edp_sys_fcntl},
    [SYS_close] = {edp_sys_close},
    [SYS_dup] = {edp_sys_dup},
    [SYS_dup2] = {spoil_process},
    [SYS_dup3] = {spoil_process},
    [SYS_pipe] = {edp_sys_pipe},
    [SYS_pipe2] = {edp_sys_pipe},
    [SYS_eventfd2] = {edp_sys_event_descriptor},
    [SYS_timerfd_create] = {edp_sys_event_descriptor},
    [SYS_timerfd_settime] = {use_pipes},

    /* Sockets. */
    [SYS_socket] = {edp_sys_socket},
    [SYS_socketpair] = {edp_sys_socketpair},
    [SYS_accept] = {edp_sys_accept},
    [SYS_accept4] = {edp_sys_accept},
    [SYS_bind] = {use_sockets},
    [SYS_listen] = {use_sockets},
    [SYS_shutdown] = {use_sockets},
    [SYS_connect] = {wait_for_sockets},
    [SYS_sendto] = {wait_for_sockets},
    [SYS_sendmsg] = {wait_for_sockets},
    [SYS_sendmmsg] = {wait_for_sockets},
    [SYS_recvfrom] = {wait_for_sockets},
    [SYS_recvmsg] = {wait_for_sockets},
    [SYS_getsockname] = {edp_pass},
    [SYS_getpeername] = {edp_pass},
    [SYS_getsockopt] = {edp_pass},
    [SYS_setsockopt] = {edp_pass},

    /* Waiting for descriptors. */
    [SYS_epoll_create] = {edp_sys_epoll_create},
    [SYS_epoll_create1] = {edp_sys_epoll_create},
    [SYS_epoll_ctl] = {edp_pass},
    [SYS_epoll_wait] = {edp_sys_epoll_wait},
    [SYS_epoll_pwait] = {edp_sys_epoll_wait},
    [SYS_poll] = {edp_sys_poll},
    [SYS_ppoll] = {edp_sys_ppoll},
    [SYS_select] = {edp_sys_select},
    [SYS_pselect6] = {edp_sys_pselect},

    /* Signals. */
    [SYS_rt_sigaction] = {edp_sys_sigaction},
    [SYS_rt_sigpending] = {edp_pass},
    [SYS_kill] = {edp_sys_kill},
    [SYS_tgkill] = {edp_sys_kill},
    [SYS_alarm] = {set_alarm},
    [SYS_setitimer] = {set_alarm},
    [SYS_pause] = {wait_for_signal},
    [SYS_rt_sigsuspend] = {wait_for_signal},
    [SYS_rt_sigtimedwait] = {wait_for_signal},
    [SYS_signalfd4] = {wait_for_signal},
    [SYS_timer_create] = {wait_for_signal},
};

static bool prints(const edp_system_call *call) {
    bool writes = call->number == SYS_write || call->number == SYS_writev;
    return writes && (call->arguments[0] == 1 || call->arguments[0] == 2);
}

long edp_perform_syscall(const edp_system_call *call) {
    if (prints(call)) return edp_run.probing && call->number == SYS_write ? call->arguments[2] : edp_pass(call);
    edp_task *task = edp_run.recording;
    if (!task) return edp_pass_unrecorded(call);
    edp_settle();
    edp_observe(task, (uint64_t)call->number, EDP_CHANGES | EDP_UNFINISHED);
    bool is_known = (unsigned long)call->number < sizeof table / sizeof *table && table[call->number].perform;
    if (!is_known) edp_stop_outside(EDP_UNKNOWN_CALLS);
    return table[call->number].perform(call);
}
