/* What all requests share: they keep their loop alive, and their memory is libuv's until the callback. */
#include "models/libuv/model.h"

void *uvm_request_start(struct loop *loop, struct abi_request *user, enum abi_request_type type, size_t user_size,
                        size_t size, uintptr_t caller) {
    uvm_touch_memory(&user->type, user_size - sizeof user->data, EDP_WRITE, "request");
    edp_touch(loop->state, EDP_UPDATE);
    if (loop->running && !pthread_equal(loop->runner, pthread_self()))
        edp_unchecked("foreign-request", edp_format("The libuv request at %s is made while another thread runs its "
                                                    "loop. That is not thread-safe, but was taken as atomic.",
                                                    edp_here()));
    size_t kept = 0;
    EACH(struct request, old, loop->requests) {
        if (old->done) continue;
        if (old->user == user)
            edp_fail("the request started at %s is used again at %s before its callback",
                     edp_describe_code(old->started_at), edp_here());
        loop->requests.items[kept++] = old;
    }
    loop->requests.count = kept;

    struct request *request = edp_alloc(size);
    *request = (struct request){.user = user, .loop = loop, .started_at = caller};
    user->type = type;
    uvm_link(&user->link, request);
    list_push(&loop->requests, request);
    loop->active_requests++;
    return request;
}

void uvm_request_visit(const struct request *request, edp_op op) {
    edp_at(request->started_at);
    uvm_touch_memory(&request->user->link, sizeof request->user->link, op, "request");
    if (uvm_follow(&request->user->link) != request)
        edp_fail("the request started at %s was overwritten before its callback", edp_here());
}

void uvm_request_end(struct request *request) {
    uvm_request_visit(request, EDP_WRITE);
    edp_touch(request->loop->request_count, EDP_LOAD);
    request->done = true;
    request->loop->active_requests--;
}
