/* What each system call of a task does. One without a row stops the task. */
#include "base/members.h"
#include "base/process.h"
#include "kernel/buffers.h"
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "kernel/signals.h"
#include "kernel/transfer.h"
#include "memory/access.h"
#include "memory/heap.h"
#include "sched/exits.h"
#include "sched/history.h"
#include "sched/inputs.h"
#include "sched/interrupts.h"
#include "sched/sites.h"
#include "trace/manners.h"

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

/* Older kernels lack the call, so its users have another way. */
static long leave_to_fallback(const edp_system_call *call) {
    (void)call;
    return -ENOSYS;
}

/* A file that is given away could not be put back. */
static long keep_owner(const edp_system_call *call) {
    int user = (int)call->arguments[1], group = (int)call->arguments[2];
    bool is_own_user = user == -1 || user == edp_syscall3(SYS_geteuid, 0, 0, 0);
    if (!is_own_user || (group != -1 && group != edp_syscall3(SYS_getegid, 0, 0, 0))) edp_stop_outside(EDP_FILES);
    return 0;
}

static long spoil_process(const edp_system_call *call) {
    edp_spoil_process();
    return edp_pass(call);
}

/* No event stands for the working directory, the umask or a limit, so the others' calls are not tried around this. */
static long change_process(const edp_system_call *call) {
    if (!edp_is_alone())
        edp_unchecked("process-settings", edp_format("The program changes its working directory, umask or limits at "
                                                     "%s, while other tasks may use them.", edp_here()));
    return spoil_process(call);
}

static long change_limit(const edp_system_call *call) {
    return call->arguments[2] ? change_process(call) : edp_pass(call);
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

/* That races with each use of the pages, like a write. They may not be readable. */
static long change_mapping(const edp_system_call *call) {
    uintptr_t start = (uintptr_t)call->arguments[0];
    if (call->arguments[1] && edp_may_be_shared((void *)start)) {
        edp_begin_access(edp_self(), start, (size_t)call->arguments[1], EDP_WRITE);
        /* Even a write can tell whether it comes before or after. */
        if (!edp_is_alone()) edp_define(EDP_DEFINE_MANNERS, "b", EDP_MANNERS_VOID);
    }
    return spoil_process(call);
}

static long map_memory(const edp_system_call *call) {
    if (!(call->arguments[3] & MAP_FIXED)) return spoil_process(call);
    edp_fill_holes((uintptr_t)call->arguments[0], (size_t)call->arguments[1]);
    return change_mapping(call);
}

/* The runtime's own stays in place. A program that is told of none would map one in each run. */
static long keep_signal_stack(const edp_system_call *call) {
    if (call->arguments[1]) edp_copy_out(call->arguments[1], &(stack_t){0}, sizeof(stack_t));
    return 0;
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
    [SYS_stat] = {edp_sys_look_up, {EDP_PATH(0), EDP_WRITES(1, struct stat)}},
    [SYS_lstat] = {edp_sys_look_up, {EDP_PATH(0), EDP_WRITES(1, struct stat)}},
    [SYS_fstat] = {edp_sys_look_at_file, {EDP_WRITES(1, struct stat)}},
    [SYS_newfstatat] = {edp_sys_look_up_at, {EDP_PATH(1), EDP_WRITES(2, struct stat)}},
    [SYS_statx] = {edp_sys_look_up_at, {EDP_PATH(1), EDP_WRITES(4, struct statx)}},
    [SYS_statfs] = {edp_sys_look_up, {EDP_PATH(0), EDP_WRITES(1, struct statfs)}},
    [SYS_fstatfs] = {edp_sys_look_at_file, {EDP_WRITES(1, struct statfs)}},
    [SYS_access] = {edp_sys_look_up, {EDP_PATH(0)}},
    [SYS_faccessat] = {edp_sys_look_up_at, {EDP_PATH(1)}},
    [SYS_readlink] = {edp_sys_look_up, {EDP_PATH(0), EDP_FILLS(1, char, 2)}},
    [SYS_readlinkat] = {edp_sys_look_up_at, {EDP_PATH(1), EDP_FILLS(2, char, 3)}},
    [SYS_getdents64] = {edp_sys_look_at_file, {EDP_FILLS(1, char, 2)}},
    [SYS_fsync] = {edp_sys_look_at_file},
    [SYS_fdatasync] = {edp_sys_look_at_file},
    [SYS_fadvise64] = {edp_sys_look_at_file},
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
    [SYS_sigaltstack] = {keep_signal_stack},

    /* Calls that change the process. */
    [SYS_mmap] = {map_memory},
    [SYS_munmap] = {change_mapping},
    [SYS_mremap] = {change_mapping},
    [SYS_mprotect] = {change_mapping},
    [SYS_brk] = {spoil_process},
    [SYS_chdir] = {change_process, {EDP_PATH(0)}},
    [SYS_fchdir] = {change_process},
    [SYS_umask] = {change_process},
    [SYS_setrlimit] = {change_process, {EDP_READS(1, struct rlimit)}},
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
    [EDP_SYS_FACCESSAT2] = {edp_sys_look_up_at, {EDP_PATH(1)}},
    [SYS_unlink] = {edp_sys_remove, {EDP_PATH(0)}},
    [SYS_unlinkat] = {edp_sys_remove, {EDP_PATH(1)}},
    [SYS_rmdir] = {edp_sys_remove, {EDP_PATH(0)}},
    [SYS_mkdir] = {edp_sys_mkdir, {EDP_PATH(0)}},
    [SYS_mkdirat] = {edp_sys_mkdir, {EDP_PATH(1)}},
    [SYS_rename] = {edp_sys_rename, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_renameat] = {edp_sys_rename, {EDP_PATH(1), EDP_PATH(3)}},
    [SYS_renameat2] = {edp_sys_rename, {EDP_PATH(1), EDP_PATH(3)}},
    [SYS_link] = {edp_sys_link, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_linkat] = {edp_sys_link, {EDP_PATH(1), EDP_PATH(3)}},
    [SYS_symlink] = {edp_sys_link, {EDP_PATH(0), EDP_PATH(1)}},
    [SYS_symlinkat] = {edp_sys_link, {EDP_PATH(0), EDP_PATH(2)}},
    [SYS_truncate] = {edp_sys_truncate, {EDP_PATH(0)}},
    [SYS_chmod] = {edp_sys_change_status, {EDP_PATH(0)}},
    [SYS_fchmodat] = {edp_sys_change_status, {EDP_PATH(1)}},
    [SYS_utimensat] = {edp_sys_change_status, {EDP_PATH(1), EDP_READS(2, struct timespec[2])}},
    [SYS_ftruncate] = {edp_sys_change_file},
    [SYS_fallocate] = {edp_sys_change_file},
    [SYS_fchmod] = {edp_sys_change_file},
    [SYS_chown] = {keep_owner, {EDP_PATH(0)}},
    [SYS_lchown] = {keep_owner, {EDP_PATH(0)}},
    [SYS_fchown] = {keep_owner},
    [SYS_memfd_create] = {edp_open_by_call, {EDP_PATH(0)}},
    [SYS_msync] = {change_files},

    /* Descriptors. */
    [SYS_read] = {edp_sys_read_or_write},
    [SYS_readv] = {edp_sys_read_or_write},
    [SYS_pread64] = {edp_sys_read_or_write},
    [SYS_preadv] = {edp_sys_read_or_write},
    [SYS_write] = {edp_sys_read_or_write},
    [SYS_writev] = {edp_sys_read_or_write},
    [SYS_pwrite64] = {edp_sys_read_or_write},
    [SYS_pwritev] = {edp_sys_read_or_write},
    [SYS_sendfile] = {edp_sys_sendfile},
    [SYS_copy_file_range] = {leave_to_fallback},
    [SYS_lseek] = {edp_sys_look_at_file},
    [SYS_ioctl] = {edp_sys_ioctl},
    [SYS_fcntl] = {edp_sys_fcntl},
    [SYS_close] = {edp_sys_close},
    [SYS_dup] = {edp_sys_dup},
    [SYS_dup2] = {edp_sys_dup},
    [SYS_dup3] = {edp_sys_dup},
    [SYS_pipe] = {edp_sys_pipe},
    [SYS_pipe2] = {edp_sys_pipe},
    [SYS_eventfd] = {edp_sys_eventfd},
    [SYS_eventfd2] = {edp_sys_eventfd},
    [SYS_timerfd_create] = {edp_sys_timerfd_create},
    [SYS_timerfd_settime] = {edp_sys_timerfd_settime},
    [SYS_timerfd_gettime] = {edp_sys_timerfd_gettime},

    /* Sockets. */
    [SYS_socket] = {edp_sys_socket},
    [SYS_socketpair] = {edp_sys_socketpair},
    [SYS_bind] = {edp_sys_use_socket},
    [SYS_listen] = {edp_sys_use_socket},
    [SYS_accept] = {edp_sys_use_socket},
    [SYS_accept4] = {edp_sys_use_socket},
    [SYS_connect] = {edp_sys_use_socket},
    [SYS_shutdown] = {edp_sys_use_socket},
    [SYS_getsockname] = {edp_sys_use_socket},
    [SYS_getpeername] = {edp_sys_use_socket},
    [SYS_getsockopt] = {edp_sys_use_socket},
    [SYS_setsockopt] = {edp_sys_use_socket},
    [SYS_sendto] = {edp_sys_send_or_receive},
    [SYS_sendmsg] = {edp_sys_send_or_receive},
    [SYS_sendmmsg] = {edp_sys_send_or_receive},
    [SYS_recvfrom] = {edp_sys_send_or_receive},
    [SYS_recvmsg] = {edp_sys_send_or_receive},
    [SYS_recvmmsg] = {edp_sys_send_or_receive},

    /* Waiting for descriptors. */
    [SYS_epoll_create] = {edp_sys_epoll_create},
    [SYS_epoll_create1] = {edp_sys_epoll_create},
    [SYS_epoll_ctl] = {edp_sys_epoll_ctl},
    [SYS_epoll_wait] = {edp_sys_epoll_wait, .changes_nothing_at_0 = true},
    [SYS_epoll_pwait] = {edp_sys_epoll_wait, .changes_nothing_at_0 = true},
    [EDP_SYS_EPOLL_PWAIT2] = {edp_sys_epoll_wait, .changes_nothing_at_0 = true},
    [SYS_poll] = {edp_sys_poll, .changes_nothing_at_0 = true},
    [SYS_ppoll] = {edp_sys_poll, .changes_nothing_at_0 = true},
    [SYS_select] = {edp_sys_select, .changes_nothing_at_0 = true},
    [SYS_pselect6] = {edp_sys_select, .changes_nothing_at_0 = true},

    /* Signals. */
    [SYS_rt_sigaction] = {edp_sys_sigaction},
    [SYS_rt_sigprocmask] = {edp_sys_sigprocmask, .changes_nothing_at_0 = true},
    [SYS_rt_sigpending] = {edp_sys_sigpending},
    [SYS_kill] = {edp_sys_kill},
    [SYS_tgkill] = {edp_sys_kill},
    [SYS_rt_sigqueueinfo] = {edp_sys_kill},
    [SYS_pause] = {edp_sys_pause},
    [SYS_rt_sigsuspend] = {edp_sys_pause},
    [SYS_rt_sigtimedwait] = {edp_sys_sigtimedwait},
    [SYS_signalfd] = {edp_sys_signalfd},
    [SYS_signalfd4] = {edp_sys_signalfd},
    [SYS_alarm] = {edp_sys_alarm},
    [SYS_setitimer] = {edp_sys_itimer},
    [SYS_getitimer] = {edp_sys_itimer},
    [SYS_timer_create] = {wait_for_signal},
};

static const edp_syscall_row *row_for(long number) {
    return (unsigned long)number < sizeof table / sizeof *table && table[number].perform ? &table[number] : NULL;
}

/* A call of the runtime's own makes no event. What it opens or changes must still be undone after the run. */
static long perform_unrecorded(const edp_system_call *call, const edp_syscall_row *row) {
    static edp_performer *const undone[] = {edp_sys_open,     edp_sys_close,         edp_sys_remove, edp_sys_mkdir,
                                            edp_sys_truncate, edp_sys_change_status, edp_sys_link,   edp_sys_rename};
    for (size_t i = 0; row && edp_self() && i < sizeof undone / sizeof *undone; i++)
        if (row->perform == undone[i]) return row->perform(call);
    return edp_pass(call);
}

static bool prints(const edp_system_call *call) {
    return (call->number == SYS_write || call->number == SYS_writev) && edp_is_standard_output(call->arguments[0]);
}

static long print(const edp_system_call *call) {
    long written = edp_pass_unrecorded_transfer(call);
    const struct iovec whole = {(void *)call->arguments[1], (size_t)written};
    const struct iovec *part = call->number == SYS_writev ? (const struct iovec *)call->arguments[1] : &whole;
    for (long left = written; left > 0; left -= (long)part++->iov_len) {
        size_t size = part->iov_len < (size_t)left ? part->iov_len : (size_t)left;
        edp_note_print((int)call->arguments[0], part->iov_base, size);
    }
    return written;
}

long edp_perform_syscall(const edp_system_call *call) {
    edp_task *task = edp_run.recording;
    const edp_syscall_row *row = row_for(call->number);
    if (prints(call)) return print(call);
    if (!task) return perform_unrecorded(call, row);
    edp_system_call replayed;
    if (edp_inputs) {
        long answer;
        replayed = *call;
        call = &replayed;
        if (edp_inputs->answer(replayed.number, replayed.arguments, &answer)) return answer;
    }
    if (!row) edp_stop_outside(EDP_UNKNOWN_CALLS);
    edp_enter_kernel();
    long result = edp_perform_with_buffers(row, call);
    edp_leave_kernel();
    bool changes_nothing = result == -EAGAIN || (row->changes_nothing_at_0 && !result);
    edp_observe(task, edp_mix((uint64_t)call->number, (uint64_t)result),
                changes_nothing ? EDP_LOOKS : EDP_CHANGES | EDP_UNFINISHED);
    if (task->now.has_signals) edp_handle_own_signals();
    return result;
}

long edp_perform_program_syscall(const edp_system_call *call) {
    if (!edp_recording() || !prints(call)) return edp_perform_syscall(call);
    struct iovec part = {(void *)call->arguments[1], (size_t)call->arguments[2]};
    for (long i = 0; i < (call->number == SYS_writev ? (int)call->arguments[2] : 1); i++) {
        if (call->number == SYS_writev) edp_copy_in(&part, call->arguments[1] + i * (long)sizeof part, sizeof part);
        edp_buffer_access(part.iov_base, part.iov_len, EDP_READ);
    }
    return edp_perform_syscall(call);
}
