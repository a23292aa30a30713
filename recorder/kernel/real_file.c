#include "kernel/real_file.h"
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/paths.h"
#include "kernel/transfer.h"
#include "memory/access.h"
#include "sched/inputs.h"
#include "sched/objects.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>

typedef enum { ON_DISK, HARMLESS_DEVICE, RANDOM_DEVICE, STANDARD_OUTPUT, INHERITED, SOCKET, OTHER_DEVICE } sort;

typedef struct {
    edp_file file;
    sort sort;
    int number; /* the first that it had */
    edp_key name;
    bool is_buffered;
} real_file;

static bool is_awaited;

static bool leads_outside(const real_file *self) { return self->sort >= INHERITED; }

static uint32_t events(const edp_file *file, edp_side side) {
    const real_file *self = (const real_file *)file;
    struct pollfd asked = {self->number, side == EDP_INPUT ? POLLIN : POLLOUT, 0};
    if (self->sort == STANDARD_OUTPUT) return side == EDP_OUTPUT ? POLLOUT : 0;
    if (!leads_outside(self)) return (uint32_t)asked.events;
    edp_syscall3(SYS_poll, &asked, 1, 0);
    return (uint32_t)asked.revents & ~POLLNVAL;
}

static void expect(edp_file *file, uint32_t wanted) {
    (void)wanted;
    if (!leads_outside((real_file *)file)) return;
    edp_report_outside(EDP_POLLING);
    is_awaited = true;
    edp_may_wait_for_outside();
}

bool edp_awaits_real_files(void) { return is_awaited; }

static long pass_outside(const real_file *self, const edp_system_call *call, edp_side side) {
    if (self->sort == RANDOM_DEVICE && edp_inputs && call->number == SYS_read) {
        edp_inputs->read_random((void *)call->arguments[1], (size_t)call->arguments[2]);
        return call->arguments[2];
    }
    if (self->sort == RANDOM_DEVICE) edp_report_outside(EDP_RANDOMNESS);
    if (!leads_outside(self)) return edp_pass(call);
    edp_outside_kind kind = self->sort == SOCKET ? EDP_SOCKETS : EDP_PIPES;
    if (self->sort == INHERITED) kind = side == EDP_INPUT ? EDP_STDIN : EDP_FILES;
    if (self->sort != INHERITED || edp_process.linked) return edp_pass_without_blocking(kind, call);
    /* Run alone, the program may well wait for its input. */
    edp_report_outside(kind);
    return edp_pass(call);
}

/* The transfer's call, but with one buffer of the runtime's. */
static edp_system_call call_with_buffer(const edp_transfer *transfer, edp_side side, const void *buffer, size_t size) {
    long number = transfer->call->number, offset = transfer->call->arguments[3];
    bool has_offset = number == SYS_pread64 || number == SYS_pwrite64 || number == SYS_preadv || number == SYS_pwritev;
    if (has_offset) number = side == EDP_INPUT ? SYS_pread64 : SYS_pwrite64;
    else number = side == EDP_INPUT ? SYS_read : SYS_write;
    return (edp_system_call){number, {transfer->call->arguments[0], (long)buffer, (long)size, offset}};
}

/* Those who read from the file's own position conflict with each other. */
static void before_reading(const real_file *self, bool has_offset) {
    if (self->sort == ON_DISK) edp_before_reading(self->name, has_offset ? edp_self()->key : (edp_key)self->number);
}

/* While main is alone, nothing can come between its steps, and the bytes need no copy. */
static long transfer_in_place(const real_file *self, const edp_transfer *transfer, edp_side side) {
    for (size_t i = 0; i < transfer->part_count; i++)
        edp_buffer_access(transfer->parts[i].iov_base, transfer->parts[i].iov_len,
                          side == EDP_INPUT ? EDP_WRITE : EDP_READ);
    return pass_outside(self, transfer->call, side);
}

static long read_real(edp_file *file, edp_transfer *transfer) {
    static EDP_KEPT EDP_VECTOR(char) buffer;
    const real_file *self = (real_file *)file;
    before_reading(self, transfer->call->number == SYS_pread64 || transfer->call->number == SYS_preadv);
    if (!edp_run.concurrent) return transfer_in_place(self, transfer, EDP_INPUT);
    EDP_RESERVE(buffer, transfer->size);
    edp_system_call call = call_with_buffer(transfer, EDP_INPUT, buffer.items, transfer->size);
    long size = pass_outside(self, &call, EDP_INPUT);
    if (size > 0)
        edp_scatter(transfer, __builtin_memcpy(edp_alloc((size_t)size), buffer.items, (size_t)size), (size_t)size);
    return size;
}

static long write_real(edp_file *file, edp_transfer *transfer) {
    const real_file *self = (real_file *)file;
    if (!edp_run.concurrent) return transfer_in_place(self, transfer, EDP_OUTPUT);
    edp_chunk data = edp_gather(transfer, SIZE_MAX);
    if (self->sort == ON_DISK) edp_before_writing(self->name, file->flags & O_APPEND);
    edp_system_call call = call_with_buffer(transfer, EDP_OUTPUT, data.bytes, data.size);
    return pass_outside(self, &call, EDP_OUTPUT);
}

static const edp_file_kind kind = {.events = events, .read = read_real, .write = write_real, .expect = expect};

/* Which task opens a file for the C library depends on the schedule, so nothing here is named after that task. */
static edp_file *new_file(sort sort, int number, int flags) {
    static edp_guard guard;
    if (!guard.object) guard.object = edp_object_named("real descriptors");
    real_file *made = edp_file_new(sizeof *made, &kind, &guard, 0, 0);
    made->sort = sort;
    made->number = number;
    made->file.flags = flags;
    return &made->file;
}

edp_file *edp_inherited_file(int number) {
    return new_file(number == 1 || number == 2 ? STANDARD_OUTPUT : INHERITED, number, 0);
}

static sort sort_of(const struct stat *status) {
    enum { MEMORY_DEVICES = 1, RANDOM_DEVICES = 8 };
    if (S_ISREG(status->st_mode) || S_ISDIR(status->st_mode)) return ON_DISK;
    if (!S_ISCHR(status->st_mode) || major(status->st_rdev) != MEMORY_DEVICES)
        return S_ISSOCK(status->st_mode) ? SOCKET : OTHER_DEVICE;
    return minor(status->st_rdev) >= RANDOM_DEVICES ? RANDOM_DEVICE : HARMLESS_DEVICE;
}

edp_file *edp_real_file(int number, const char *path, int flags) {
    struct stat status = {0};
    edp_syscall3(SYS_fstat, number, &status, 0);
    real_file *made = (real_file *)new_file(sort_of(&status), number, flags);
    made->name = edp_name_of(path);
    return &made->file;
}

static real_file *as_real(const edp_descriptor *descriptor) {
    return descriptor && descriptor->file->kind == &kind ? (real_file *)descriptor->file : NULL;
}

bool edp_is_output_file(const edp_file *file) {
    return file->kind == &kind && ((const real_file *)file)->sort == STANDARD_OUTPUT;
}

bool edp_can_be_polled(const edp_file *file) {
    return file->kind != &kind || ((const real_file *)file)->sort >= STANDARD_OUTPUT;
}

bool edp_is_unrecorded(long number) {
    if (edp_is_standard_output(number)) return true;
    const edp_descriptor *descriptor = edp_descriptor_at(number);
    const real_file *self = as_real(descriptor);
    return self && (self->is_buffered || (descriptor->is_quiet && self->sort <= HARMLESS_DEVICE));
}

/* What a spin prints while it is probed never happened. */
long edp_pass_unrecorded_transfer(const edp_system_call *call) {
    return edp_run.probing && call->number == SYS_write ? call->arguments[2] : edp_pass(call);
}

void edp_set_buffered(int number, bool is_buffered) {
    real_file *self = as_real(edp_descriptor_at(number));
    if (self && self->sort <= HARMLESS_DEVICE) self->is_buffered = is_buffered;
}

bool edp_before_stream_call(int number, edp_op op) {
    const edp_descriptor *descriptor = edp_descriptor_at(number);
    const real_file *self = as_real(descriptor);
    if (!self || !self->is_buffered) return !descriptor;
    if (self->sort != ON_DISK || descriptor->is_quiet) return true;
    if (op == EDP_LOAD) edp_before_writing(self->name, true);
    else if ((self->file.flags & O_ACCMODE) == O_RDONLY) before_reading(self, false);
    else edp_before_flushing(self->name, (self->file.flags & O_ACCMODE) == O_RDWR);
    return true;
}

long edp_look_at_real_file(edp_descriptor *descriptor, const edp_system_call *call) {
    const real_file *self = as_real(descriptor);
    if (call->number == SYS_getdents64) edp_before_listing();
    else if (self->sort == ON_DISK) edp_before_looking_at(self->name, (edp_key)self->number);
    return edp_pass(call);
}

static long change_real_file(edp_descriptor *descriptor, const edp_system_call *call) {
    if (!descriptor->is_real) return call->number == SYS_fchmod ? 0 : -EINVAL;
    const real_file *self = as_real(descriptor);
    if (self->sort != ON_DISK) edp_report_outside(EDP_FILES);
    edp_before_writing(self->name, false);
    /* The content was saved when the file was opened for writing. */
    if (call->number == SYS_fchmod || call->number == SYS_utimensat) edp_save_open_file(descriptor->number);
    return edp_pass(call);
}

long edp_sys_change_file(const edp_system_call *call) { return edp_with_descriptor(call, change_real_file); }

typedef struct {
    edp_opener opener;
    const edp_system_call *call;
} plain_opener;

static long make_call(edp_opener *opener) { return edp_pass(((plain_opener *)opener)->call); }

static edp_file *describe_nameless(edp_opener *opener, int number) {
    (void)opener;
    return edp_real_file(number, "", O_RDWR);
}

long edp_open_by_call(const edp_system_call *call) {
    plain_opener plain = {{make_call, describe_nameless, !edp_recording()}, call};
    long result = edp_install_real(&plain.opener);
    if (result >= 0 && call->number == SYS_socket && edp_recording()) edp_report_outside(EDP_SOCKETS);
    return result;
}

long edp_use_real_socket(const edp_system_call *call) {
    struct stat status = {0};
    edp_syscall3(SYS_fstat, call->arguments[0], &status, 0);
    if (!S_ISSOCK(status.st_mode)) return -ENOTSOCK;
    if (call->number == SYS_accept || call->number == SYS_accept4) edp_stop_outside(EDP_SOCKETS);
    return edp_pass_without_blocking(EDP_SOCKETS, call);
}
