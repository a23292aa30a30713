/* What each system call of a task does. One without a row stops the task. */
#include "base/process.h"
#include "kernel/buffers.h"
#include "kernel/calls.h"
#include "kernel/outside.h"
#include "memory/access.h"
#include "sched/exits.h"
#include "sched/history.h"

#include <linux/futex.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <sys/sysinfo.h>
#include <sys/times.h>
#include <sys/utsname.h>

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

static long control_process(const edp_system_call *call) {
    enum { NAME_SIZE = 16 };
    if (call->arguments[0] == PR_GET_NAME) edp_buffer_access((void *)call->arguments[1], NAME_SIZE, EDP_WRITE);
    return edp_pass(call);
}

/* Pages that are dropped read as zeros. */
static long advise(const edp_system_call *call) {
    void *start = (void *)call->arguments[0];
    bool drops = call->arguments[2] == MADV_DONTNEED || call->arguments[2] == MADV_FREE;
    if (drops && edp_may_be_shared(start)) edp_buffer_access(start, (size_t)call->arguments[1], EDP_WRITE);
    return edp_pass(call);
}

static long list_pages(const edp_system_call *call) {
    size_t pages = edp_round_up((uintptr_t)call->arguments[1], EDP_PAGE) / EDP_PAGE;
    edp_buffer_access((void *)call->arguments[2], pages, EDP_WRITE);
    return edp_pass(call);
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
    [SYS_getgroups] = {edp_pass, {EDP_FILLS(1, gid_t, 0)}},
    [SYS_getpgrp] = {edp_pass},
    [SYS_uname] = {edp_pass, {EDP_WRITES(0, struct utsname)}},
    [SYS_getcwd] = {edp_pass, {EDP_FILLS(0, char, 1)}},
    [SYS_sysinfo] = {edp_pass, {EDP_WRITES(0, struct sysinfo)}},
    [SYS_stat] = {edp_pass, {EDP_PATH(0), EDP_WRITES(1, struct stat)}},
    [SYS_lstat] = {edp_pass, {EDP_PATH(0), EDP_WRITES(1, struct stat)}},
    [SYS_fstat] = {edp_pass, {EDP_WRITES(1, struct stat)}},
    [SYS_newfstatat] = {edp_pass, {EDP_PATH(1), EDP_WRITES(2, struct stat)}},
    [SYS_statx] = {edp_pass, {EDP_PATH(1), EDP_WRITES(4, struct statx)}},
    [SYS_statfs] = {edp_pass, {EDP_PATH(0), EDP_WRITES(1, struct statfs)}},
    [SYS_fstatfs] = {edp_pass, {EDP_WRITES(1, struct statfs)}},
    [SYS_access] = {edp_pass, {EDP_PATH(0)}},
    [SYS_faccessat] = {edp_pass, {EDP_PATH(1)}},
    [SYS_readlink] = {edp_pass, {EDP_PATH(0), EDP_FILLS(1, char, 2)}},
    [SYS_readlinkat] = {edp_pass, {EDP_PATH(1), EDP_FILLS(2, char, 3)}},
    [SYS_getdents64] = {edp_pass, {EDP_FILLS(1, char, 2)}},
    [SYS_fsync] = {edp_pass},
    [SYS_fdatasync] = {edp_pass},
    [SYS_fadvise64] = {edp_pass},
    [SYS_getrlimit] = {edp_pass, {EDP_WRITES(1, struct rlimit)}},
    [SYS_getrusage] = {edp_pass, {EDP_WRITES(1, struct rusage)}},
    [SYS_times] = {edp_pass, {EDP_WRITES(0, struct tms)}},
    [SYS_sched_getaffinity] = {edp_pass, {EDP_FILLS(2, char, 1)}},
    [SYS_sched_get_priority_min] = {edp_pass},
    [SYS_sched_get_priority_max] = {edp_pass},
    [SYS_getpriority] = {edp_pass},
    [SYS_clock_getres] = {edp_pass, {EDP_WRITES(1, struct timespec)}},
    [SYS_prctl] = {control_process},
    [SYS_membarrier] = {edp_pass},
    [SYS_sched_yield] = {edp_pass},
    [SYS_getcpu] = {edp_pass, {EDP_WRITES(0, int), EDP_WRITES(1, int)}},
    [SYS_mincore] = {list_pages},
    [SYS_madvise] = {advise},
    [SYS_sigaltstack] = {ignore},

    /* Calls that change the process. */
    [SYS_mmap] = {spoil_process},
    [SYS_munmap] = {spoil_process},
    [SYS_mremap] = {spoil_process},
    [SYS_mprotect] = {spoil_process},
    [SYS_brk] = {spoil_process},
    [SYS_chdir] = {spoil_process, {EDP_PATH(0)}},
    [SYS_fchdir] = {spoil_process},
    [SYS_umask] = {spoil_process},
    [SYS_setrlimit] = {spoil_process, {EDP_READS(1, struct rlimit)}},
    [SYS_mlock] = {spoil_process},
    [SYS_munlock] = {spoil_process},
    [SYS_prlimit64] = {change_limit, {EDP_READS(2, struct rlimit), EDP_WRITES(3, struct rlimit)}},
    [SYS_getrandom] = {get_random, {EDP_FILLS(0, char, 1)}},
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
    [SYS_open] = {edp_sys_open, {EDP_PATH(0)}},
    [SYS_creat] = {edp_sys_open, {EDP_PATH(0)}},
    [SYS_openat] = {edp_sys_open, {EDP_PATH(1)}},
    [SYS_unlink] = {change_files, {EDP_PATH(0)}},
    [SYS_unlinkat] = {change_files, {EDP_PATH(1)}},
    [SYS_mkdir] = {change_files, {EDP_PATH(0)}},
    [SYS_mkdirat] = {change_files, {EDP_PATH(1)}},
    [SYS_rmdir] = {change_files, {EDP_PATH(0)}},
    [SYS_rename] = {change_files, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_renameat] = {change_files, {EDP_PATH(1), EDP_PATH(3)}},
    [SYS_link] = {change_files, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_symlink] = {change_files, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_truncate] = {change_files, {EDP_PATH(0)}},
    [SYS_ftruncate] = {change_files},
    [SYS_fallocate] = {change_files},
    [SYS_chmod] = {change_files, {EDP_PATH(0)}},
    [SYS_fchmod] = {change_files},
    [SYS_utimensat] = {change_files, {EDP_PATH(1), EDP_READS(2, struct timespec[2])}},
    [SYS_msync] = {change_files},
    [SYS_memfd_create] = {edp_sys_memfd_create, {EDP_PATH(0)}},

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
    return edp_perform_with_buffers(&table[call->number], call);
}
