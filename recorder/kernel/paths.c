#include "kernel/paths.h"
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "sched/objects.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

enum { LOOKER_BITS = 12, NAME_BITS = 24, LONGEST_COUNTED_NUMBER = 2 };

typedef struct {
    edp_key name;
    const edp_task *first_writer;
    bool is_mixed;
} output;

static bool has_aliases;
static struct list outputs;

static bool is_digit(char character) { return character >= '0' && character <= '9'; }

static const char *last_part(const char *path) {
    const char *last = path;
    for (const char *at = path; *at; at++)
        if (*at == '/' && at[1] && at[1] != '/') last = at + 1;
    return last;
}

/* A long number in a name is often the process's, which must not reach the trace. */
edp_key edp_name_of(const char *path) {
    edp_key key = 0;
    for (const char *at = last_part(path); *at && *at != '/';) {
        size_t length = 1;
        while (is_digit(*at) && is_digit(at[length])) length++;
        if (length <= LONGEST_COUNTED_NUMBER) key = edp_mix_bytes(key, at, length);
        at += length;
    }
    return key >> (64 - NAME_BITS);
}

static void touch(edp_op op, uint64_t low, uint64_t high) {
    edp_share_files();
    if (!edp_recording()) return;
    edp_object *files = edp_object_named("files");
    edp_touch_unobserved(files, op, low, high);
    if (has_aliases && high != UINT64_MAX) edp_touch_unobserved(files, EDP_UPDATE, 0, UINT64_MAX);
}

static void touch_name(edp_key name, edp_op op) { touch(op, name << LOOKER_BITS, (name + 1) << LOOKER_BITS); }

static void touch_all(void) { touch(EDP_UPDATE, 0, UINT64_MAX); }

void edp_before_looking_at(edp_key name, edp_key looker) {
    uint64_t cell = name << LOOKER_BITS | looker % (1 << LOOKER_BITS);
    touch(EDP_UPDATE, cell, cell + 1);
}

void edp_before_listing(void) { touch(EDP_LOAD, 0, UINT64_MAX); }

static output *output_of(edp_key name) {
    EACH(output, each, outputs) {
        if (each->name == name) return each;
    }
    return NULL;
}

static void check_order_of_output(edp_key name) {
    for (size_t i = 0; i < outputs.count; i++) {
        const output *each = outputs.items[i];
        if (each->is_mixed && (each->name == name || has_aliases))
            edp_unchecked(
                "files",
                "The program reads a file to which several of its tasks have added. Their order was not tried.");
    }
}

void edp_before_reading(edp_key name, edp_key looker) {
    edp_before_looking_at(name, looker);
    check_order_of_output(name);
}

void edp_before_writing(edp_key name, bool only_adds) {
    touch_name(name, only_adds ? EDP_LOAD : EDP_UPDATE);
    if (!only_adds || !edp_run.concurrent) return;
    output *known = output_of(name);
    if (!known) {
        list_push(&outputs, known = edp_alloc(sizeof *known));
        *known = (output){name, edp_self(), false};
    }
    known->is_mixed |= known->first_writer != edp_self();
}

void edp_before_flushing(edp_key name, bool also_reads) {
    touch_name(name, EDP_UPDATE);
    if (also_reads) check_order_of_output(name);
}

static bool starts_with(const char *text, const char *start) {
    while (*start && *text == *start) text++, start++;
    return !*start;
}

/* The C library reads these for whichever task first needs them, and no run may change them. */
static bool is_of_system(const char *path) {
    static const char *const folders[] = {"/etc/",  "/usr/lib", "/usr/share/",   "/lib",
                                          "/proc/", "/sys/",    "/var/run/nscd/"};
    for (size_t i = 0; i < sizeof folders / sizeof *folders; i++)
        if (starts_with(path, folders[i])) return true;
    return false;
}

/* The status is all zeros if nothing is there. */
static struct stat status_of(int directory, const char *path, int flags) {
    struct stat status = {0};
    edp_syscall(SYS_newfstatat, directory, (long)path, (long)&status, flags, 0, 0);
    return status;
}

static void notice_alias(int directory, const char *path) {
    struct stat status = status_of(directory, path, AT_SYMLINK_NOFOLLOW);
    if (has_aliases || !(S_ISLNK(status.st_mode) || (S_ISREG(status.st_mode) && status.st_nlink > 1))) return;
    touch_all();
    has_aliases = true;
}

static void before_look(int directory, const char *path) {
    if (is_of_system(path) || !edp_self()) return;
    edp_before_looking_at(edp_name_of(path), edp_self()->key);
    notice_alias(directory, path);
}

void edp_before_look(const char *path) { before_look(AT_FDCWD, path); }

void edp_before_change(int directory, const char *path, edp_file_change change) {
    if (is_of_system(path)) edp_stop_outside(EDP_FILES);
    touch_name(edp_name_of(path), EDP_UPDATE);
    notice_alias(directory, path);
    if (S_ISDIR(status_of(directory, path, AT_SYMLINK_NOFOLLOW).st_mode)) touch_all();
    edp_save_file(directory, path, change);
}

/* ---- The calls ---- */

typedef struct {
    int directory;
    const char *path;
} place;

/* The call's first path, or its second. Calls whose names end in `at` have a directory before each. */
static place place_in(const edp_system_call *call, bool has_directories, int which) {
    const long *arguments = call->arguments + (has_directories ? 2 * which : which);
    return has_directories ? (place){(int)arguments[0], (const char *)arguments[1]}
                           : (place){AT_FDCWD, (const char *)arguments[0]};
}

static long look(const edp_system_call *call, place where) {
    if (!where.path || !*where.path) return where.directory == AT_FDCWD ? edp_pass(call) : edp_sys_look_at_file(call);
    before_look(where.directory, where.path);
    return edp_pass(call);
}

long edp_sys_look_up(const edp_system_call *call) { return look(call, place_in(call, false, 0)); }

long edp_sys_look_up_at(const edp_system_call *call) { return look(call, place_in(call, true, 0)); }

static bool has_directories(long number) {
    return number == SYS_unlinkat || number == SYS_mkdirat || number == SYS_fchmodat || number == SYS_utimensat ||
           number == SYS_renameat || number == SYS_renameat2 || number == SYS_linkat;
}

static long change(const edp_system_call *call, place where, edp_file_change what) {
    if (!where.path) return call->number == SYS_utimensat ? edp_sys_change_file(call) : -EFAULT;
    edp_before_change(where.directory, where.path, what);
    return edp_pass(call);
}

long edp_sys_remove(const edp_system_call *call) {
    return change(call, place_in(call, has_directories(call->number), 0), EDP_CHANGES_NAME);
}

long edp_sys_truncate(const edp_system_call *call) {
    return change(call, place_in(call, false, 0), EDP_CHANGES_CONTENT);
}

long edp_sys_change_status(const edp_system_call *call) {
    return change(call, place_in(call, has_directories(call->number), 0), EDP_CHANGES_STATUS);
}

/* For what changes how other paths are understood. */
static void before_rearranging(place where) {
    if (is_of_system(where.path)) edp_stop_outside(EDP_FILES);
    touch_all();
    edp_save_file(where.directory, where.path, EDP_CHANGES_NAME);
}

long edp_sys_mkdir(const edp_system_call *call) {
    place where = place_in(call, has_directories(call->number), 0);
    if (!where.path) return -EFAULT;
    before_rearranging(where);
    return edp_pass(call);
}

long edp_sys_link(const edp_system_call *call) {
    place where = place_in(call, has_directories(call->number), 1);
    if (call->number == SYS_symlinkat) where = (place){(int)call->arguments[1], (const char *)call->arguments[2]};
    if (!where.path) return -EFAULT;
    before_rearranging(where);
    has_aliases = true;
    return edp_pass(call);
}

long edp_sys_rename(const edp_system_call *call) {
    place from = place_in(call, has_directories(call->number), 0),
          to = place_in(call, has_directories(call->number), 1);
    if (!from.path || !to.path) return -EFAULT;
    if (is_of_system(from.path) || (call->number == SYS_renameat2 && call->arguments[4] & ~1L))
        edp_stop_outside(EDP_FILES);
    before_rearranging(to);
    edp_save_renaming(from.directory, from.path, to.directory, to.path);
    has_aliases = true;
    return edp_pass(call);
}

typedef struct {
    edp_opener opener;
    place where;
    int flags;
    long mode;
} opening;

static bool changes_file(int flags) {
    return flags & (O_WRONLY | O_RDWR | O_CREAT | O_TRUNC) && (flags & O_TMPFILE) != O_TMPFILE;
}

static long open_path(edp_opener *opener) {
    const opening *asked = (const opening *)opener;
    place where = asked->where;
    mode_t type = status_of(where.directory, where.path, 0).st_mode & S_IFMT;
    bool is_device = type == S_IFCHR || type == S_IFBLK || type == S_IFIFO || starts_with(where.path, "/dev/std");
    if (type == S_IFIFO && !(asked->flags & O_NONBLOCK)) edp_stop_outside(EDP_PIPES);
    if (!is_device && changes_file(asked->flags)) edp_before_change(where.directory, where.path, EDP_CHANGES_CONTENT);
    else if (!is_device) before_look(where.directory, where.path);
    return edp_syscall(SYS_openat, where.directory, (long)where.path, asked->flags, asked->mode, 0, 0);
}

static edp_file *describe_opened(edp_opener *opener, int number) {
    const opening *asked = (const opening *)opener;
    return edp_real_file(number, asked->where.path, asked->flags);
}

long edp_sys_open(const edp_system_call *call) {
    const long *rest = call->arguments + (call->number == SYS_openat ? 2 : 1);
    opening asked = {
        {open_path, describe_opened}, place_in(call, call->number == SYS_openat, 0), (int)rest[0], rest[1]};
    if (call->number == SYS_creat) asked.flags = O_CREAT | O_WRONLY | O_TRUNC, asked.mode = rest[0];
    if (!asked.where.path) return -EFAULT;
    asked.opener.is_quiet = !edp_recording() || is_of_system(asked.where.path);
    return edp_install_real(&asked.opener);
}
