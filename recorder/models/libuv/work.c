/* Requests for the thread pool, other than those for files. */
#include "models/libuv/model.h"

#include <netdb.h>
#include <stdlib.h>
#include <string.h>

struct work {
    struct job job;
    abi_callback body;
    void *first, *second, *third;
    size_t size;
    int status;
};

/* All these requests have the loop as their first field of their own. */
static struct work *prepare(struct abi_loop *user_loop, struct abi_work *user, enum abi_request_type type,
                            abi_callback callback) {
    uintptr_t caller = uvm_caller;
    struct work *work =
        uvm_request_start(uvm_loop(user_loop), &user->request, type, sizeof *user, sizeof *work, caller);
    user->loop = user_loop;
    work->job.request.callback = callback;
    work->job.is_lookup = type == ABI_GETADDRINFO || type == ABI_GETNAMEINFO;
    return work;
}

static int submit(struct work *work, void (*run)(struct job *), void (*complete)(struct job *, int),
                  const char *label) {
    work->job.run = run;
    work->job.complete = complete;
    uvm_submit(&work->job, label);
    return 0;
}

static void run_work(struct job *job) { uvm_invoke(((struct work *)job)->body, job->request.user, 0, NULL, NULL); }

static void complete_work(struct job *job, int status) {
    if (job->request.callback) uvm_invoke(job->request.callback, job->request.user, status, NULL, NULL);
}

int MODEL(uv_queue_work)(struct abi_loop *loop, struct abi_work *user, abi_callback body, abi_callback callback) {
    if (!body) return -EINVAL;
    struct work *work = prepare(loop, user, ABI_WORK, callback);
    user->work_cb = work->body = body;
    user->after_work_cb = callback;
    return submit(work, run_work, complete_work, uvm_label("work", body));
}

/* A rerun must see the same bytes, so they follow from the number of calls so far. */
static void fill(unsigned char *bytes, size_t size, uint64_t seed) {
    if (size) uvm_touch_memory(bytes, size, EDP_WRITE, "buffer");
    for (size_t at = 0; at < size; at++) bytes[at] = (seed = seed * 6364136223846793005u + 1442695040888963407u) >> 56;
}

static uint64_t next_seed(void) {
    static uint64_t seeds;
    edp_caveat("uv_random gives the same bytes in every run.");
    edp_touch(edp_object_at(&seeds, "uv_random"), EDP_UPDATE);
    return ++seeds * 0x9E3779B97F4A7C15u;
}

static void run_random(struct job *job) { fill(((struct work *)job)->first, ((struct work *)job)->size, next_seed()); }

static void complete_random(struct job *job, int status) {
    const struct work *work = (struct work *)job;
    uvm_invoke(job->request.callback, job->request.user, status, work->first, (void *)work->size);
}

int MODEL(uv_random)(struct abi_loop *loop, struct abi_work *user, void *bytes, size_t size, unsigned flags,
                     abi_callback callback) {
    if (size > INT32_MAX) return -E2BIG;
    if (flags) return -EINVAL;
    if (!callback) {
        fill(bytes, size, next_seed());
        return 0;
    }
    struct work *work = prepare(loop, user, ABI_RANDOM, callback);
    work->first = bytes;
    work->size = size;
    return submit(work, run_random, complete_random, "uv_random");
}

static char *copy_text(const char *text) {
    if (!text) return NULL;
    size_t size = strlen(text) + 1;
    edp_access(text, size, EDP_READ);
    return memcpy(edp_alloc(size), text, size);
}

/* Numbers and `localhost` are resolved here. Any other name fails, and nobody is asked. */
static int resolve(const char *node, const char *service, struct addrinfo hints, struct addrinfo **found) {
    if (node && !strcmp(node, "localhost")) node = hints.ai_family == AF_INET6 ? "::1" : "127.0.0.1";
    hints.ai_flags = (hints.ai_flags | AI_NUMERICHOST | AI_NUMERICSERV) & ~AI_ADDRCONFIG;
    struct addrinfo *list = NULL;
    edp_pause();
    int error = getaddrinfo(node, service, &hints, &list);
    edp_resume();
    if (error) uvm_unchecked(OUTSIDE_NAMES);
    *found = list;
    return error ? ABI_EAI_NONAME : 0;
}

static void run_getaddrinfo(struct job *job) {
    struct work *work = (struct work *)job;
    struct abi_getaddrinfo *user = (struct abi_getaddrinfo *)job->request.user;
    work->status = resolve(work->first, work->second, *(struct addrinfo *)work->third, &user->addrinfo);
}

static void complete_getaddrinfo(struct job *job, int status) {
    const struct abi_getaddrinfo *user = (struct abi_getaddrinfo *)job->request.user;
    uvm_invoke(job->request.callback, user, status ? ABI_EAI_CANCELED : ((struct work *)job)->status, user->addrinfo,
               NULL);
}

int MODEL(uv_getaddrinfo)(struct abi_loop *loop, struct abi_getaddrinfo *user, abi_callback callback, const char *node,
                          const char *service, const struct addrinfo *given) {
    if (!user || (!node && !service)) return -EINVAL;
    struct addrinfo *hints = edp_alloc(sizeof *hints);
    if (given) *hints = (struct addrinfo){.ai_flags = given->ai_flags, .ai_family = given->ai_family,
                                          .ai_socktype = given->ai_socktype, .ai_protocol = given->ai_protocol};
    if (!callback) return resolve(node, service, *hints, &user->addrinfo);
    struct work *work = prepare(loop, (struct abi_work *)user, ABI_GETADDRINFO, callback);
    user->addrinfo = NULL;
    work->first = copy_text(node);
    work->second = copy_text(service);
    work->third = hints;
    return submit(work, run_getaddrinfo, complete_getaddrinfo, "uv_getaddrinfo");
}

static void run_getnameinfo(struct job *job) {
    (void)job;
    uvm_unchecked(OUTSIDE_NAMES);
}

static void complete_getnameinfo(struct job *job, int status) {
    uvm_invoke(job->request.callback, job->request.user, status ? ABI_EAI_CANCELED : ABI_EAI_NONAME, NULL, NULL);
}

int MODEL(uv_getnameinfo)(struct abi_loop *loop, struct abi_work *user, abi_callback callback, const void *address) {
    if (!user || !address) return -EINVAL;
    if (callback)
        return submit(prepare(loop, user, ABI_GETNAMEINFO, callback), run_getnameinfo, complete_getnameinfo,
                      "uv_getnameinfo");
    uvm_unchecked(OUTSIDE_NAMES);
    return ABI_EAI_NONAME;
}
