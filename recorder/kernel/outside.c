/* Sorts a task's system calls into those that are harmless, and those that reach outside the run. The latter
 * are reported as unchecked. They are made where they cannot block; otherwise the task halts. */
#include "base/process.h"
#include "base/system.h"
#include "kernel/descriptors.h"
#include "kernel/signals.h"
#include "kernel/syscalls.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/history.h"
#include "sched/sites.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

typedef enum { STDIN, FILES, SOCKETS, PIPES, POLLING, PROCESSES, SIGNALS, RANDOMNESS, LOCKS, OTHER, KINDS } kind;

static const struct {
    const char *name, *deed;
} kinds[KINDS] = {
    [STDIN] = {"stdin", "reads its standard input or an inherited file"},
    [FILES] = {"files", "changes files, which other tasks and later runs can see,"},
    [SOCKETS] = {"sockets", "uses a socket"},
    [PIPES] = {"pipes", "uses a pipe or an event descriptor"},
    [POLLING] = {"polling", "waits for descriptors"},
    [PROCESSES] = {"processes", "starts or waits for a process, which stops the task,"},
    [SIGNALS] = {"signals", "sends, orders or waits for a signal"},
    [RANDOMNESS] = {"randomness", "asks for real randomness"},
    [LOCKS] = {"library-locks", "blocks on a lock inside a library, which stops the task,"},
    [OTHER] = {"system-calls", "makes a system call that the recorder does not know, which stops the task,"},
};

static long pass(long number, const long a[6]) { return edp_syscall(number, a[0], a[1], a[2], a[3], a[4], a[5]); }

static void report(kind what) {
    static EDP_KEPT bool reported[KINDS];
    if (reported[what]) return;
    reported[what] = true;
    const char *site = edp_site_text(edp_site_from_backtrace(EDP_INTERRUPTED));
    edp_unchecked(kinds[what].name, edp_format("The program %s at %s.", kinds[what].deed, site));
}

static EDP_NORETURN void stop(kind what) {
    report(what);
    if (!edp_process.linked)
        edp_print("%s stops at a call outside the recorder's control (%s)", edp_self()->name, kinds[what].name);
    edp_stop(EDP_HALT, NULL, edp_site_from_backtrace(EDP_INTERRUPTED));
}

static long without_blocking(kind what, long number, const long a[6]) {
    report(what);
    long flags = edp_syscall3(SYS_fcntl, a[0], F_GETFL, 0);
    if (flags < 0 || flags & O_NONBLOCK) return pass(number, a);
    edp_syscall3(SYS_fcntl, a[0], F_SETFL, flags | O_NONBLOCK);
    long result = pass(number, a);
    edp_syscall3(SYS_fcntl, a[0], F_SETFL, flags);
    if (result == -EAGAIN || result == -EINPROGRESS) stop(what);
    return result;
}

static long transfer(long number, const long a[6], bool reads) {
    struct stat file;
    if (edp_syscall3(SYS_fstat, a[0], &file, 0) < 0) return pass(number, a);
    if (!edp_is_tracked_descriptor(a[0])) {
        /* Run alone, the program may well wait for its input. */
        if (edp_process.linked) return without_blocking(reads ? STDIN : FILES, number, a);
        report(reads ? STDIN : FILES);
        return pass(number, a);
    }
    enum { MEMORY_DEVICES = 1, RANDOM_DEVICES = 8 };
    bool is_memory = S_ISCHR(file.st_mode) && major(file.st_rdev) == MEMORY_DEVICES;
    if (is_memory && minor(file.st_rdev) >= RANDOM_DEVICES) report(RANDOMNESS);
    if (is_memory || S_ISREG(file.st_mode) || S_ISDIR(file.st_mode)) return pass(number, a);
    return without_blocking(S_ISSOCK(file.st_mode) ? SOCKETS : PIPES, number, a);
}

static long open_file(long directory, long path, long flags, long mode) {
    struct stat file = {0};
    edp_syscall(SYS_newfstatat, directory, path, (long)&file, 0, 0, 0);
    if (S_ISFIFO(file.st_mode) && !(flags & O_NONBLOCK)) stop(PIPES);
    if (flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC) && !S_ISCHR(file.st_mode)) report(FILES);
    return edp_syscall(SYS_openat, directory, path, flags, mode, 0, 0);
}

/* `timeout` is the argument's index: milliseconds, or a pointer to seconds and `unit` nanoseconds. */
static long poll_once(long number, const long a[6], long descriptors, int timeout, long unit) {
    struct timespec zero = {0, 0}, duration = {(int)a[timeout] / 1000, (int)a[timeout] % 1000 * 1000000L};
    bool is_endless = unit ? !a[timeout] : (int)a[timeout] < 0;
    if (unit && !is_endless) duration = (struct timespec){((long *)a[timeout])[0], ((long *)a[timeout])[1] * unit};
    long now[6] = {a[0], a[1], a[2], a[3], a[4], a[5]};
    now[timeout] = unit ? (long)&zero : 0;
    if (descriptors) report(POLLING);
    long result = pass(number, now);
    if (!result && is_endless) stop(POLLING);
    if (!result) edp_sleep_until(edp_time_after(&duration));
    return result;
}

static long signal_self(long number, const long a[6]) {
    long self = edp_syscall3(SYS_getpid, 0, 0, 0);
    if (a[0] != self || (number == SYS_tgkill && a[1] != self)) stop(SIGNALS);
    return pass(number, a);
}

static long supervise(long number, const long a[6]) {
    switch (number) {
    case SYS_getpid: case SYS_getppid: case SYS_gettid: case SYS_getuid: case SYS_geteuid: case SYS_getgid:
    case SYS_getegid: case SYS_getgroups: case SYS_getpgrp: case SYS_uname: case SYS_getcwd: case SYS_sysinfo:
    case SYS_stat: case SYS_lstat: case SYS_fstat: case SYS_newfstatat: case SYS_statx: case SYS_statfs:
    case SYS_fstatfs: case SYS_access: case SYS_faccessat: case SYS_readlink: case SYS_readlinkat: case SYS_lseek:
    case SYS_getdents64: case SYS_ioctl: case SYS_close: case SYS_dup: case SYS_fsync: case SYS_fdatasync:
    case SYS_fadvise64: case SYS_getrlimit: case SYS_getrusage: case SYS_times:
    case SYS_sched_getaffinity: case SYS_sched_get_priority_min: case SYS_sched_get_priority_max:
    case SYS_getpriority: case SYS_clock_getres: case SYS_prctl: case SYS_membarrier: case SYS_rt_sigpending:
    case SYS_sched_yield: case SYS_getcpu: case SYS_mincore: case SYS_madvise:
    case SYS_getsockname: case SYS_getpeername: case SYS_getsockopt: case SYS_setsockopt: case SYS_epoll_ctl:
        return pass(number, a);
    case SYS_mmap: case SYS_munmap: case SYS_mremap: case SYS_mprotect: case SYS_brk: case SYS_chdir: case SYS_fchdir:
    case SYS_umask: case SYS_dup2: case SYS_dup3: case SYS_setrlimit: case SYS_mlock: case SYS_munlock:
        edp_spoil_process();
        return pass(number, a);
    case SYS_prlimit64:
        if (a[2]) edp_spoil_process();
        return pass(number, a);
    case SYS_sigaltstack: return 0;
    case SYS_fcntl:
        if (a[1] == F_SETLKW || a[1] == F_OFD_SETLKW) stop(FILES);
        return pass(number, a);
    case SYS_open: return open_file(AT_FDCWD, a[0], a[1], a[2]);
    case SYS_creat: return open_file(AT_FDCWD, a[0], O_CREAT | O_WRONLY | O_TRUNC, a[1]);
    case SYS_openat: return open_file(a[0], a[1], a[2], a[3]);
    case SYS_read: case SYS_readv: case SYS_pread64: case SYS_preadv: return transfer(number, a, true);
    case SYS_write: case SYS_writev: case SYS_pwrite64: case SYS_pwritev: return transfer(number, a, false);
    case SYS_unlink: case SYS_unlinkat: case SYS_mkdir: case SYS_mkdirat: case SYS_rmdir: case SYS_rename:
    case SYS_renameat: case SYS_link: case SYS_symlink: case SYS_truncate: case SYS_ftruncate: case SYS_fallocate:
    case SYS_chmod: case SYS_fchmod: case SYS_utimensat: case SYS_memfd_create: case SYS_msync:
        report(FILES);
        return pass(number, a);
    case SYS_socket: case SYS_socketpair: case SYS_bind: case SYS_listen: case SYS_shutdown:
        report(SOCKETS);
        return pass(number, a);
    case SYS_connect: case SYS_accept: case SYS_accept4: case SYS_sendto: case SYS_sendmsg: case SYS_sendmmsg:
    case SYS_recvfrom: case SYS_recvmsg:
        return without_blocking(SOCKETS, number, a);
    case SYS_pipe: case SYS_pipe2: case SYS_eventfd2: case SYS_timerfd_create: case SYS_timerfd_settime:
        report(PIPES);
        return pass(number, a);
    case SYS_epoll_create: case SYS_epoll_create1: return pass(number, a);
    case SYS_poll: return poll_once(number, a, a[1], 2, 0);
    case SYS_ppoll: return poll_once(number, a, a[1], 2, 1);
    case SYS_select: return poll_once(number, a, a[0], 4, 1000);
    case SYS_pselect6: return poll_once(number, a, a[0], 4, 1);
    case SYS_epoll_wait: case SYS_epoll_pwait: return poll_once(number, a, 1, 3, 0);
    case SYS_getrandom: report(RANDOMNESS); return pass(number, a);
    case SYS_futex:
        if ((a[1] & FUTEX_CMD_MASK) != FUTEX_WAKE) stop(LOCKS);
        return 0;
    case SYS_rt_sigaction: return edp_set_signal_action(a);
    case SYS_kill: case SYS_tgkill: return signal_self(number, a);
    case SYS_alarm: case SYS_setitimer: report(SIGNALS); return 0;
    case SYS_pause: case SYS_rt_sigsuspend: case SYS_rt_sigtimedwait: case SYS_signalfd4: case SYS_timer_create:
        stop(SIGNALS);
    case SYS_clone: case SYS_clone3: case SYS_fork: case SYS_vfork: case SYS_execve: case SYS_execveat:
    case SYS_wait4: case SYS_waitid:
        stop(PROCESSES);
    case SYS_exit_group: edp_exit_with((int)a[0], false);
    default: stop(OTHER);
    }
}

static void track(long number, const long a[6], long result) {
    switch (number) {
    case SYS_fcntl:
        if (a[1] == F_DUPFD || a[1] == F_DUPFD_CLOEXEC) edp_track_descriptor(result);
        break;
    case SYS_open: case SYS_openat: case SYS_creat: case SYS_dup: case SYS_socket: case SYS_accept: case SYS_accept4:
    case SYS_eventfd2: case SYS_timerfd_create: case SYS_epoll_create: case SYS_epoll_create1: case SYS_memfd_create:
        edp_track_descriptor(result);
        break;
    case SYS_pipe: case SYS_pipe2: case SYS_socketpair:
        for (int end = 0; end < 2; end++) edp_track_descriptor(((int *)a[number == SYS_socketpair ? 3 : 0])[end]);
        break;
    case SYS_close:
        if (!edp_is_tracked_descriptor((int)a[0])) edp_spoil_process();
        edp_untrack_descriptor((int)a[0]);
        break;
    default: break;
    }
}

long edp_perform_syscall(long number, const long a[6]) {
    bool prints = (number == SYS_write || number == SYS_writev) && (a[0] == 1 || a[0] == 2);
    if (prints) return edp_run.probing && number == SYS_write ? a[2] : pass(number, a);
    if (number == SYS_close && (int)a[0] == edp_trace_descriptor()) return -EBADF;
    edp_task *task = edp_run.recording;
    if (task) {
        edp_settle();
        edp_observe(task, (uint64_t)number, EDP_CHANGES | EDP_UNFINISHED);
    }
    long result = task ? supervise(number, a) : pass(number, a);
    if (result >= 0) track(number, a, result);
    return result;
}
