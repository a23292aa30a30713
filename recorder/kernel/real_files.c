/* Descriptors of the real kernel. What a read or a write means to the search depends on the kind of file. */
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/descriptors.h"
#include "kernel/outside.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

typedef struct {
    edp_performer *read, *write;
} operations;

/* Run alone, the program may well wait for its input. */
static long use_inherited(edp_outside_kind kind, const edp_system_call *call) {
    if (edp_process.linked) return edp_pass_without_blocking(kind, call);
    edp_report_outside(kind);
    return edp_pass(call);
}

static long read_inherited(const edp_system_call *call) { return use_inherited(EDP_STDIN, call); }

static long write_inherited(const edp_system_call *call) { return use_inherited(EDP_FILES, call); }

static long use_socket(const edp_system_call *call) { return edp_pass_without_blocking(EDP_SOCKETS, call); }

static long use_pipe(const edp_system_call *call) { return edp_pass_without_blocking(EDP_PIPES, call); }

static long use_random_device(const edp_system_call *call) {
    edp_report_outside(EDP_RANDOMNESS);
    return edp_pass(call);
}

static operations operations_of(long descriptor) {
    enum { MEMORY_DEVICES = 1, RANDOM_DEVICES = 8 };
    struct stat file;
    if (edp_syscall3(SYS_fstat, descriptor, &file, 0) < 0) return (operations){edp_pass, edp_pass};
    if (!edp_is_tracked_descriptor(descriptor)) return (operations){read_inherited, write_inherited};
    bool is_memory = S_ISCHR(file.st_mode) && major(file.st_rdev) == MEMORY_DEVICES;
    if (is_memory && minor(file.st_rdev) >= RANDOM_DEVICES) return (operations){use_random_device, use_random_device};
    if (is_memory || S_ISREG(file.st_mode) || S_ISDIR(file.st_mode)) return (operations){edp_pass, edp_pass};
    return S_ISSOCK(file.st_mode) ? (operations){use_socket, use_socket} : (operations){use_pipe, use_pipe};
}

long edp_sys_read(const edp_system_call *call) { return operations_of(call->arguments[0]).read(call); }

long edp_sys_write(const edp_system_call *call) { return operations_of(call->arguments[0]).write(call); }

static long opened(long descriptor) {
    edp_track_descriptor(descriptor);
    return descriptor;
}

static long open_pair(const edp_system_call *call, const int ends[2]) {
    long result = edp_pass(call);
    for (int end = 0; end < 2 && !result; end++) opened(ends[end]);
    return result;
}

static long open_file(long directory, long path, long flags, long mode) {
    struct stat file = {0};
    edp_syscall(SYS_newfstatat, directory, path, (long)&file, 0, 0, 0);
    if (S_ISFIFO(file.st_mode) && !(flags & O_NONBLOCK)) edp_stop_outside(EDP_PIPES);
    if (flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC) && !S_ISCHR(file.st_mode)) edp_report_outside(EDP_FILES);
    return opened(edp_syscall(SYS_openat, directory, path, flags, mode, 0, 0));
}

long edp_sys_open(const edp_system_call *call) {
    const long *a = call->arguments;
    if (call->number == SYS_creat) return open_file(AT_FDCWD, a[0], O_CREAT | O_WRONLY | O_TRUNC, a[1]);
    return call->number == SYS_open ? open_file(AT_FDCWD, a[0], a[1], a[2]) : open_file(a[0], a[1], a[2], a[3]);
}

long edp_sys_fcntl(const edp_system_call *call) {
    long command = call->arguments[1];
    if (command == F_SETLKW || command == F_OFD_SETLKW) edp_stop_outside(EDP_FILES);
    return command == F_DUPFD || command == F_DUPFD_CLOEXEC ? edp_sys_dup(call) : edp_pass(call);
}

long edp_sys_close(const edp_system_call *call) {
    int descriptor = (int)call->arguments[0];
    if (descriptor == edp_trace_descriptor()) return -EBADF;
    long result = edp_pass(call);
    if (!result && !edp_is_tracked_descriptor(descriptor)) edp_spoil_process();
    edp_untrack_descriptor(descriptor);
    return result;
}

long edp_sys_dup(const edp_system_call *call) {
    return opened(edp_pass(call));
}

long edp_sys_epoll_create(const edp_system_call *call) {
    return opened(edp_pass(call));
}

long edp_sys_memfd_create(const edp_system_call *call) {
    edp_report_outside(EDP_FILES);
    return opened(edp_pass(call));
}

long edp_sys_event_descriptor(const edp_system_call *call) {
    edp_report_outside(EDP_PIPES);
    return opened(edp_pass(call));
}

long edp_sys_socket(const edp_system_call *call) {
    edp_report_outside(EDP_SOCKETS);
    return opened(edp_pass(call));
}

long edp_sys_pipe(const edp_system_call *call) {
    edp_report_outside(EDP_PIPES);
    return open_pair(call, (const int *)call->arguments[0]);
}

long edp_sys_socketpair(const edp_system_call *call) {
    edp_report_outside(EDP_SOCKETS);
    return open_pair(call, (const int *)call->arguments[3]);
}

long edp_sys_accept(const edp_system_call *call) {
    return opened(use_socket(call));
}

long edp_pass_unrecorded(const edp_system_call *call) {
    long number = call->number;
    if (number == SYS_close) return edp_sys_close(call);
    if (number == SYS_pipe2) return open_pair(call, (const int *)call->arguments[0]);
    if (number == SYS_socketpair) return open_pair(call, (const int *)call->arguments[3]);
    bool duplicates = number == SYS_dup || (number == SYS_fcntl && call->arguments[1] == F_DUPFD_CLOEXEC);
    bool opens = duplicates || number == SYS_open || number == SYS_openat || number == SYS_socket ||
                 number == SYS_eventfd2 || number == SYS_epoll_create1;
    return opens ? opened(edp_pass(call)) : edp_pass(call);
}
