/* The system calls that ask about a descriptor or change its settings. */
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "kernel/transfer.h"
#include "sched/objects.h"

#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* It would change a file unseen. Only some file systems have it, so its users have another way. */
#define FICLONE _IOW(0x94, 9, int)

static long set_close_on_exec(edp_descriptor *descriptor, bool closes) {
    edp_change_settings(descriptor);
    descriptor->closes_on_exec = closes;
    return 0;
}

static long set_flags(edp_descriptor *descriptor, int changed, int flags) {
    edp_change_settings(descriptor);
    descriptor->file->flags = (descriptor->file->flags & ~changed) | (flags & changed);
    return 0;
}

static long control_file(edp_descriptor *descriptor, const edp_system_call *call) {
    enum { PIPE_SIZE = 65536 };
    int command = (int)call->arguments[1], argument = (int)call->arguments[2];
    if (command == F_DUPFD || command == F_DUPFD_CLOEXEC)
        return edp_duplicate(descriptor, argument, command == F_DUPFD ? 0 : O_CLOEXEC);
    if (command == F_GETFD) return descriptor->closes_on_exec;
    if (command == F_SETFD) return set_close_on_exec(descriptor, argument & FD_CLOEXEC);
    if (descriptor->is_real) {
        if (command == F_SETLKW || command == F_OFD_SETLKW) edp_stop_outside(EDP_FILES);
        return edp_pass(call);
    }
    if (command == F_GETFL) return descriptor->file->flags;
    if (command == F_SETFL && !(argument & O_ASYNC)) return set_flags(descriptor, O_NONBLOCK | O_APPEND, argument);
    if (command == F_GETPIPE_SZ) return descriptor->file->kind->type == S_IFIFO ? PIPE_SIZE : -EBADF;
    edp_report_outside(EDP_PIPES);
    return -EINVAL;
}

long edp_sys_fcntl(const edp_system_call *call) { return edp_with_descriptor(call, control_file); }

static long tell_unread(edp_file *file, long count_at) {
    edp_change change = edp_begin_change(file, EDP_INPUT_SIDE);
    int count = (int)file->kind->unread(file);
    edp_end_change(&change);
    edp_copy_out(count_at, &count, sizeof count);
    return 0;
}

static long control_device(edp_descriptor *descriptor, const edp_system_call *call) {
    unsigned request = (unsigned)call->arguments[1];
    if (request == FIOCLEX || request == FIONCLEX) return set_close_on_exec(descriptor, request == FIOCLEX);
    if (request == FICLONE) return -EOPNOTSUPP;
    if (descriptor->is_real) return edp_pass(call);
    if (request == FIONREAD && descriptor->file->kind->unread) return tell_unread(descriptor->file, call->arguments[2]);
    if (request == FIONBIO) {
        int is_on;
        edp_copy_in(&is_on, call->arguments[2], sizeof is_on);
        return set_flags(descriptor, O_NONBLOCK, is_on ? O_NONBLOCK : 0);
    }
    if (request != TCGETS && request != TIOCGWINSZ && descriptor->file->kind->type == S_IFSOCK)
        edp_report_outside(EDP_SOCKETS);
    return -ENOTTY;
}

long edp_sys_ioctl(const edp_system_call *call) {
    return edp_is_unrecorded(call->arguments[0]) ? edp_pass(call) : edp_with_descriptor(call, control_device);
}

static long describe(const edp_file *file, long status_at) {
    struct stat status = {.st_ino = file->guard->object->key >> 33, .st_nlink = 1, .st_blksize = EDP_PAGE};
    status.st_mode = file->kind->type | (file->kind->type == S_IFSOCK ? 0777 : 0600);
    if (file->kind->type == S_IFSOCK) status.st_ino += file->cell[EDP_INPUT];
    *(struct stat *)status_at = status;
    return 0;
}

static long look_at(edp_descriptor *descriptor, const edp_system_call *call) {
    if (descriptor->is_real) return edp_look_at_real_file(descriptor, call);
    switch (call->number) {
    case SYS_fstat: return describe(descriptor->file, call->arguments[1]);
    case SYS_newfstatat: return describe(descriptor->file, call->arguments[2]);
    case SYS_statx: return -ENOSYS;
    case SYS_lseek: case SYS_fadvise64: return -ESPIPE;
    case SYS_getdents64: return -ENOTDIR;
    default: return -EINVAL;
    }
}

long edp_sys_look_at_file(const edp_system_call *call) {
    return edp_is_unrecorded(call->arguments[0]) ? edp_pass(call) : edp_with_descriptor(call, look_at);
}
