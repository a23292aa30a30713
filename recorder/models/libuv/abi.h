/* The public fields and constants of libuv 1.x on Linux x86-64, which its ABI keeps the same in every release.
 * With these the model needs no uv.h, which a link command could not find. A test compares the two. */
#ifndef EDP_LIBUV_ABI_H
#define EDP_LIBUV_ABI_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

/* Any callback. All take at most four integers or pointers, and return nothing. */
typedef void (*abi_callback)(void);

enum abi_handle_type {
    ABI_ASYNC = 1, ABI_CHECK, ABI_FS_EVENT, ABI_FS_POLL, ABI_HANDLE, ABI_IDLE, ABI_NAMED_PIPE, ABI_POLL, ABI_PREPARE,
    ABI_PROCESS, ABI_STREAM, ABI_TCP, ABI_TIMER, ABI_TTY, ABI_UDP, ABI_SIGNAL
};
enum abi_request_type {
    ABI_CONNECT = 2,
    ABI_WRITE,
    ABI_SHUTDOWN,
    ABI_UDP_SEND,
    ABI_FS,
    ABI_WORK,
    ABI_GETADDRINFO,
    ABI_GETNAMEINFO,
    ABI_RANDOM
};
enum abi_run_mode { ABI_RUN_DEFAULT, ABI_RUN_ONCE, ABI_RUN_NOWAIT };
enum abi_fs_type {
    ABI_FS_OPEN = 1, ABI_FS_CLOSE, ABI_FS_READ, ABI_FS_WRITE, ABI_FS_SENDFILE, ABI_FS_STAT, ABI_FS_LSTAT, ABI_FS_FSTAT,
    ABI_FS_FTRUNCATE, ABI_FS_UTIME, ABI_FS_FUTIME, ABI_FS_ACCESS, ABI_FS_CHMOD, ABI_FS_FCHMOD, ABI_FS_FSYNC,
    ABI_FS_FDATASYNC, ABI_FS_UNLINK, ABI_FS_RMDIR, ABI_FS_MKDIR, ABI_FS_MKDTEMP, ABI_FS_RENAME, ABI_FS_SCANDIR,
    ABI_FS_LINK, ABI_FS_SYMLINK, ABI_FS_READLINK, ABI_FS_CHOWN, ABI_FS_FCHOWN, ABI_FS_REALPATH, ABI_FS_COPYFILE,
    ABI_FS_LCHOWN, ABI_FS_OPENDIR, ABI_FS_READDIR, ABI_FS_CLOSEDIR, ABI_FS_STATFS, ABI_FS_MKSTEMP, ABI_FS_LUTIME
};

/* Other errors are negated errno values. */
enum { ABI_UDP_IPV6ONLY = 1, ABI_UDP_PARTIAL = 2, ABI_UDP_REUSEADDR = 4, ABI_UDP_REUSEPORT = 256 };
enum { ABI_EOF = -4095, ABI_EAI_CANCELED = -3003, ABI_EAI_NONAME = -3008 };
enum {
    ABI_CREATE_PIPE = 1,
    ABI_NONBLOCK_PIPE = 0x40,
    ABI_TCP_IPV6ONLY = 1,
    ABI_TCP_REUSEPORT = 2,
    ABI_LOOP_SIZE = 848
};

/* Kept in fields that are libuv's own: the way from the program's object to the model's. */
struct abi_link {
    void *model;
    uintptr_t check;
};

struct abi_buffer {
    char *base;
    size_t len;
};

struct abi_loop {
    void *data;
    unsigned active_handles;
    struct abi_link link;
};

struct abi_handle {
    void *data;
    struct abi_loop *loop;
    int type;
    abi_callback close_cb;
    struct abi_link link;
    void *unused[6];
};

struct abi_stream {
    struct abi_handle handle;
    size_t write_queue_size;
};

struct abi_pipe {
    struct abi_stream stream;
    void *unused[18];
    int ipc;
};

struct abi_signal {
    struct abi_handle handle;
    abi_callback signal_cb;
    int signum;
};

struct abi_process {
    struct abi_handle handle;
    abi_callback exit_cb;
    int pid;
};

struct abi_stdio {
    int flags;
    struct abi_handle *stream;
};

struct abi_process_options {
    abi_callback exit_cb;
    const char *file;
    void *unused[3];
    unsigned flags;
    int stdio_count;
    struct abi_stdio *stdio;
};

struct abi_request {
    void *data;
    int type;
    struct abi_link link;
    void *unused[4];
};

struct abi_work {
    struct abi_request request;
    struct abi_loop *loop;
    abi_callback work_cb, after_work_cb;
};

struct abi_getaddrinfo {
    struct abi_request request;
    struct abi_loop *loop;
    void *unused[9];
    struct addrinfo *addrinfo;
};

struct abi_write {
    struct abi_request request;
    abi_callback cb;
    struct abi_handle *send_handle, *handle;
};

struct abi_connect {
    struct abi_request request;
    abi_callback cb;
    struct abi_handle *handle;
};

/* Also uv_udp_send_t. */
struct abi_shutdown {
    struct abi_request request;
    struct abi_handle *handle;
    abi_callback cb;
};

struct abi_fs {
    struct abi_request request;
    int fs_type;
    struct abi_loop *loop;
    abi_callback cb;
    ssize_t result;
    void *ptr;
    const char *path;
    uint64_t statbuf[20];
    void *unused[21];
};

#endif
