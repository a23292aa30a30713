#include "kernel/journal.h"
#include "base/process.h"
#include "kernel/descriptors.h"

#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { LARGEST_FILE = 256 << 20, SYS_CLOSE_RANGE = 436 };

/* The journal holds its length, and then for each change the file's content followed by one of these. */
typedef struct {
    enum { NODE, STATUS, RENAMING } kind;
    struct stat status; /* all zeros if nothing was there */
    off_t content_size;
    char path[PATH_MAX];
    char other[PATH_MAX]; /* a link's target, or the new path of what was renamed */
} record;

static EDP_KEPT bool is_kept;
static EDP_KEPT long lock = -1, journal = -1;
static int lock_held;

/* The paths whose content the journal has, as long as no name changes. */
static struct list saved_contents;

void edp_keep_journal(void) { is_kept = true; }

static long out_of_the_way(long descriptor) {
    long moved =
        descriptor < 0 ? descriptor : edp_syscall3(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, EDP_FIRST_OWN_DESCRIPTOR);
    edp_syscall3(SYS_close, descriptor, 0, 0);
    return moved;
}

static void take_lock(int how) {
    if (!is_kept || lock_held == how || lock_held == LOCK_EX) return;
    if (lock < 0) lock = out_of_the_way(edp_syscall3(SYS_open, "/proc/self/exe", O_RDONLY | O_CLOEXEC, 0));
    edp_syscall3(SYS_flock, lock, lock_held = how, 0);
}

void edp_share_files(void) { take_lock(LOCK_SH); }

static off_t journal_length(void) {
    off_t length = sizeof length;
    edp_syscall(SYS_pread64, journal, (long)&length, sizeof length, 0, 0, 0);
    return length;
}

static void set_journal_length(off_t length) {
    edp_syscall(SYS_pwrite64, journal, (long)&length, sizeof length, 0, 0, 0);
}

static bool copy(long to, long from, off_t offset, off_t size) {
    for (off_t end = offset + size; offset < end;)
        if (edp_syscall(SYS_sendfile, to, from, (long)&offset, end - offset, 0, 0) <= 0) return false;
    return true;
}

/* ---- Undoing ---- */

static struct stat status_at(const char *path) {
    struct stat status = {0};
    edp_syscall3(SYS_lstat, path, &status, 0);
    return status;
}

static void restore_status(const record *saved) {
    const struct timespec times[] = {saved->status.st_atim, saved->status.st_mtim};
    if (!S_ISLNK(saved->status.st_mode)) edp_syscall3(SYS_chmod, saved->path, saved->status.st_mode & ALLPERMS, 0);
    edp_syscall(SYS_utimensat, AT_FDCWD, (long)saved->path, (long)times, AT_SYMLINK_NOFOLLOW, 0, 0);
}

static void restore_content(const record *saved, off_t content_at) {
    edp_syscall3(SYS_chmod, saved->path, S_IRUSR | S_IWUSR, 0);
    long file = edp_syscall3(SYS_open, saved->path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, S_IRUSR | S_IWUSR);
    if (file < 0 || !copy(file, journal, content_at, saved->content_size)) edp_print("cannot put back %s", saved->path);
    edp_syscall3(SYS_close, file, 0, 0);
}

static void restore_node(const record *saved, off_t content_at) {
    mode_t was = saved->status.st_mode & S_IFMT, is = status_at(saved->path).st_mode & S_IFMT;
    if (is && (is != was || was == S_IFLNK)) edp_syscall3(is == S_IFDIR ? SYS_rmdir : SYS_unlink, saved->path, 0, 0);
    if (was == S_IFREG) restore_content(saved, content_at);
    else if (was == S_IFDIR) edp_syscall3(SYS_mkdir, saved->path, S_IRWXU, 0);
    else if (was == S_IFLNK) edp_syscall3(SYS_symlink, saved->other, saved->path, 0);
    else if (was) edp_syscall3(SYS_mknod, saved->path, was, 0);
    if (was) restore_status(saved);
}

/* A call may have failed after its record was made, so each step first looks at what is there. */
static void undo_all(void) {
    static EDP_KEPT record saved;
    for (off_t end = journal_length(); end > (off_t)sizeof end; set_journal_length(end)) {
        edp_syscall(SYS_pread64, journal, (long)&saved, sizeof saved, end - (off_t)sizeof saved, 0, 0);
        end -= (off_t)sizeof saved + saved.content_size;
        if (saved.kind == NODE) restore_node(&saved, end);
        else if (saved.kind == STATUS) restore_status(&saved);
        else if (!status_at(saved.path).st_mode) edp_syscall3(SYS_rename, saved.other, saved.path, 0);
    }
}

bool edp_has_changed_files(void) { return lock_held == LOCK_EX || !is_kept; }

void edp_put_files_back(void) {
    if (lock_held == LOCK_EX) undo_all();
    if (lock_held) edp_syscall3(SYS_flock, lock, LOCK_UN, 0);
    lock_held = 0;
}

/* It keeps only the journal, the lock, and a pipe that ends when the recorded process does. */
static EDP_NORETURN void guard(int alive) {
    const long kept[] = {alive, journal, lock};
    for (int i = 0; i < 3; i++) edp_syscall3(SYS_dup2, kept[i], i, 0);
    edp_syscall3(SYS_CLOSE_RANGE, 3, UINT_MAX, 0);
    journal = 1;
    char nothing;
    while (edp_syscall3(SYS_read, 0, &nothing, 1) == -EINTR) continue;
    undo_all();
    edp_quit(0);
}

static bool start_journal(void) {
    int ends[2];
    if (journal >= 0) return true;
    if (edp_syscall3(SYS_pipe2, ends, O_CLOEXEC, 0) < 0) return false;
    long alive = out_of_the_way(ends[0]), life = out_of_the_way(ends[1]);
    journal = out_of_the_way(edp_syscall3(SYS_memfd_create, "edpor-journal", MFD_CLOEXEC, 0));
    /* The explorer spares it by this name, which it must have from its start. */
    char own_name[16];
    edp_syscall3(SYS_prctl, PR_GET_NAME, own_name, 0);
    edp_syscall3(SYS_prctl, PR_SET_NAME, "edpor-undo", 0);
    long guardian = alive < 0 || life < 0 || journal < 0 ? -1 : edp_syscall(SYS_clone, 0, 0, 0, 0, 0, 0);
    if (!guardian) guard((int)alive);
    edp_syscall3(SYS_prctl, PR_SET_NAME, own_name, 0);
    /* What ends this process's group must not end the guardian. */
    if (guardian > 0) edp_syscall3(SYS_setpgid, guardian, guardian, 0);
    else journal = -1;
    edp_syscall3(SYS_close, alive, 0, 0);
    return guardian > 0;
}

/* ---- Saving ---- */

static EDP_NORETURN void refuse(void) { edp_stop_outside(EDP_FILES); }

static void path_of_descriptor(long descriptor, char path[PATH_MAX]) {
    long size = descriptor == AT_FDCWD
                    ? edp_syscall3(SYS_getcwd, path, PATH_MAX, 0) - 1
                    : edp_syscall3(SYS_readlink, edp_format("/proc/self/fd/%ld", descriptor), path, PATH_MAX - 1);
    path[size < 0 ? 0 : size] = 0;
}

static void make_absolute(int directory, const char *path, char result[PATH_MAX]) {
    result[0] = 0;
    if (*path != '/') path_of_descriptor(directory, result);
    const char *whole = *path == '/' ? path : edp_format("%s/%s", result, path);
    if (strlen(whole) >= PATH_MAX) refuse();
    memcpy(result, whole, strlen(whole) + 1);
}

static void follow_link(record *saved) {
    long target = edp_syscall3(SYS_open, saved->path, O_PATH | O_CLOEXEC, 0);
    if (target < 0) refuse();
    path_of_descriptor(target, saved->path);
    edp_syscall3(SYS_close, target, 0, 0);
    saved->status = status_at(saved->path);
}

static record *new_record(int kind) {
    static EDP_KEPT record saved;
    take_lock(LOCK_EX);
    if (!start_journal()) refuse();
    memset(&saved, 0, sizeof saved);
    saved.kind = kind;
    return &saved;
}

static void append(record *saved) {
    off_t length = journal_length();
    bool is_whole = edp_syscall3(SYS_lseek, journal, length, SEEK_SET) == length;
    if (saved->kind == NODE && S_ISREG(saved->status.st_mode)) {
        long file = edp_syscall3(SYS_open, saved->path, O_RDONLY | O_CLOEXEC, 0);
        saved->content_size = saved->status.st_size;
        is_whole &= saved->content_size <= LARGEST_FILE && copy(journal, file, 0, saved->content_size);
        edp_syscall3(SYS_close, file, 0, 0);
    }
    if (!is_whole || edp_syscall3(SYS_write, journal, saved, sizeof *saved) != sizeof *saved) refuse();
    set_journal_length(length + saved->content_size + (off_t)sizeof *saved);
}

static bool has_content_of(const char *path) {
    EACH(const char, saved, saved_contents) {
        if (!strcmp(saved, path)) return true;
    }
    list_push(&saved_contents, (void *)edp_format("%s", path));
    return false;
}

/* What is removed comes back as a new node, which is this user's. */
static bool can_make_again(const struct stat *status) {
    if (S_ISCHR(status->st_mode) || S_ISBLK(status->st_mode)) return false;
    return !status->st_mode || status->st_uid == (uid_t)edp_syscall3(SYS_geteuid, 0, 0, 0);
}

void edp_save_file(int directory, const char *path, edp_file_change change) {
    if (!is_kept && edp_process.linked) edp_unchecked("files", "The program changes files, which later runs can see.");
    if (!is_kept) return;
    record *saved = new_record(change == EDP_CHANGES_STATUS ? STATUS : NODE);
    make_absolute(directory, path, saved->path);
    saved->status = status_at(saved->path);
    if (S_ISLNK(saved->status.st_mode) && change != EDP_CHANGES_NAME) follow_link(saved);
    if (S_ISLNK(saved->status.st_mode)) edp_syscall3(SYS_readlink, saved->path, saved->other, PATH_MAX - 1);
    if (change == EDP_CHANGES_NAME && !S_ISDIR(saved->status.st_mode) && !can_make_again(&saved->status)) refuse();
    if (change == EDP_CHANGES_NAME) saved_contents.count = 0;
    if (change == EDP_CHANGES_CONTENT && has_content_of(saved->path)) return;
    if (change != EDP_CHANGES_STATUS || saved->status.st_mode) append(saved);
}

void edp_save_open_file(int number) {
    char path[PATH_MAX];
    path_of_descriptor(number, path);
    edp_save_file(AT_FDCWD, path, EDP_CHANGES_STATUS);
}

void edp_save_renaming(int from_directory, const char *from, int to_directory, const char *to) {
    if (!is_kept) return;
    record *saved = new_record(RENAMING);
    make_absolute(from_directory, from, saved->path);
    make_absolute(to_directory, to, saved->other);
    if (status_at(saved->path).st_mode) append(saved);
}
