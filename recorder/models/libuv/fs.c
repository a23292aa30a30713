/* File requests. libuv's own synchronous function does the work, and its system calls make the events. */
#include "machine/machine.h"
#include "models/libuv/model.h"

#include <string.h>

enum { MOST_ARGUMENTS = 4 };

/* Each function takes the loop, the request, its own arguments, the callback, and perhaps two doubles.
 * The x86-64 calling convention keeps doubles apart and ignores extra arguments, so one type fits all. */
typedef int fs_function(struct abi_loop *, struct abi_fs *, intptr_t, intptr_t, intptr_t, intptr_t, intptr_t, double,
                        double);

/* `shape` has a letter for each integer or pointer: p for a path, b for buffers and their count, - for the rest. */
struct operation {
    struct entry *entry;
    const char *shape;
    enum abi_fs_type type;
};

struct fs_job {
    struct job job;
    const struct operation *operation;
    intptr_t arguments[MOST_ARGUMENTS + 1];
    double times[2];
};

static void touch_buffers(const struct fs_job *call, edp_op op) {
    const struct abi_buffer *buffers = (const struct abi_buffer *)call->arguments[1];
    for (unsigned at = 0; at < (unsigned)call->arguments[2]; at++)
        if (buffers[at].len) uvm_touch_memory(buffers[at].base, buffers[at].len, op, "buffer");
}

static void perform(const struct fs_job *call, struct abi_loop *loop, struct abi_fs *user) {
    enum abi_fs_type type = call->operation->type;
    const intptr_t *given = call->arguments;
    if (type == ABI_FS_READ || type == ABI_FS_WRITE) touch_buffers(call, type == ABI_FS_READ ? EDP_WRITE : EDP_READ);
    uvm_touch_memory(&user->fs_type, offsetof(struct abi_fs, unused) - offsetof(struct abi_fs, fs_type), EDP_WRITE,
                     "request");
    struct abi_link link = user->request.link;
    fs_function *function = (fs_function *)uvm_real(call->operation->entry);
    edp_hide();
    function(loop, user, given[0], given[1], given[2], given[3], given[4], call->times[0], call->times[1]);
    edp_show();
    user->request.link = link;
    /* A read that waits may be overtaken by a free. */
    if (type == ABI_FS_READ && user->result > 0) touch_buffers(call, EDP_WRITE);
}

static void run(struct job *job) {
    perform((struct fs_job *)job, job->request.loop->user, (struct abi_fs *)job->request.user);
}

/* The request's `cb` stays NULL, so that uv_fs_req_cleanup leaves the paths, which are the model's. */
static void complete(struct job *job, int status) {
    struct abi_fs *user = (struct abi_fs *)job->request.user;
    if (status) user->result = status;
    uvm_invoke(job->request.callback, user, 0, NULL, NULL);
}

static intptr_t copy(intptr_t address, size_t size) {
    edp_access((const void *)address, size, EDP_READ);
    return (intptr_t)memcpy(edp_alloc(size), (const void *)address, size);
}

static int request(const struct operation *operation, struct abi_loop *loop, struct abi_fs *user, const intptr_t *given,
                   const double *times) {
    uintptr_t caller = uvm_caller;
    size_t count = strlen(operation->shape);
    abi_callback callback = (abi_callback)given[count];
    if (!user) return -EINVAL;
    struct fs_job call = {.operation = operation, .times = {times[0], times[1]}};
    for (size_t at = 0; at < count; at++) {
        char kind = operation->shape[at];
        size_t size = kind == 'p' && given[at] ? strlen((const char *)given[at]) + 1 : 0;
        if (kind == 'b' && given[at]) size = (unsigned)given[at + 1] * sizeof(struct abi_buffer);
        if (kind == 'b' && !size) {
            memset(&user->request.type, 0, sizeof *user - sizeof user->request.data);
            return -EINVAL;
        }
        call.arguments[at] = size ? copy(given[at], size) : given[at];
    }
    if (!callback) {
        user->request.link.check = 0;
        perform(&call, loop, user);
        return user->result;
    }

    struct fs_job *job = uvm_request_start(uvm_loop(loop), &user->request, ABI_FS, sizeof *user, sizeof *job, caller);
    call.job = (struct job){.request = job->job.request, .run = run, .complete = complete};
    *job = call;
    job->job.request.callback = callback;
    memset(&user->fs_type, 0, sizeof *user - offsetof(struct abi_fs, fs_type));
    user->fs_type = operation->type;
    user->loop = loop;
    /* libuv frees the path of these two, once they have run and made their own copy. */
    bool owns_path = operation->type == ABI_FS_MKDTEMP || operation->type == ABI_FS_MKSTEMP;
    if (operation->shape[0] == 'p' && !owns_path) user->path = (const char *)job->arguments[0];
    uvm_submit(&job->job, operation->entry->name);
    return 0;
}

#define FILE_REQUEST(name, type, shape)                                                                                \
    extern struct entry uvm_entry_##name;                                                                              \
    int MODEL(name)(struct abi_loop *loop, struct abi_fs *user, intptr_t a, intptr_t b, intptr_t c, intptr_t d,        \
                    intptr_t e, double first_time, double second_time) {                                               \
        static const struct operation operation = {&uvm_entry_##name, shape, ABI_FS_##type};                           \
        return request(&operation, loop, user, (intptr_t[]){a, b, c, d, e}, (double[]){first_time, second_time});      \
    }
#include "models/libuv/functions.def"

extern struct entry uvm_entry_uv_fs_req_cleanup;

void MODEL(uv_fs_req_cleanup)(struct abi_fs *user) {
    if (!user) return;
    uvm_touch_memory(&user->request.link, offsetof(struct abi_fs, statbuf) - offsetof(struct abi_request, link),
                     EDP_WRITE, "request");
    const struct request *started = uvm_follow(&user->request.link);
    if (started && !started->done)
        edp_fail("the request started at %s is cleaned up at %s before its callback",
                 edp_describe_code(started->started_at), edp_here());
    edp_pause();
    ((void (*)(struct abi_fs *))uvm_real(&uvm_entry_uv_fs_req_cleanup))(user);
    edp_resume();
}
