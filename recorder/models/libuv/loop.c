/* Making, asking and closing loops. */
#include "models/libuv/model.h"

#include <stdlib.h>

struct list uvm_loops;

static uint64_t default_loop[ABI_LOOP_SIZE / sizeof(uint64_t)];
static bool default_loop_is_open;

static void run_wakeups(struct source *source, int events) {
    (void)events;
    uvm_run_asyncs(source->loop, false);
}

static void run_signals(struct source *source, int events) {
    (void)events;
    uvm_run_signals(source->loop);
}

static void set_up(struct abi_loop *user) {
    uvm_since(0, 0); /* refuses a version that is too old */
    struct loop *loop = edp_alloc(sizeof *loop);
    loop->user = user;
    loop->handler = edp_handler_new("loop", false);
    loop->completions = edp_queue_new(loop->handler, "completions");
    loop->state = edp_object_new("uv_loop");
    loop->request_count = edp_object_new("uv_loop.requests");
    loop->finished_jobs = edp_object_new("uv_loop.finished");
    loop->proofs = edp_object_new("uv_loop.proofs");
    loop->inbox = edp_object_new("uv_loop.events");
    loop->bell = edp_flag_new("uv_run");
    loop->wakeup = (struct source){.loop = loop, .dispatch = run_wakeups};
    loop->signals = (struct source){.loop = loop, .dispatch = run_signals};
    uvm_clock_init(loop);
    user->active_handles = 0;
    uvm_link(&user->link, loop);
    list_push(&uvm_loops, loop);
}

struct loop *uvm_loop_as_it_is(struct abi_loop *user) {
    uvm_touch_memory(&user->link, sizeof user->link, EDP_READ, "loop");
    struct loop *loop = uvm_follow(&user->link);
    if (!loop) edp_fail("the loop used at %s is not initialized", edp_here());
    if (loop->closed_at) edp_fail("the loop used at %s was closed at %s", edp_here(), loop->closed_at);
    return loop;
}

struct loop *uvm_loop(struct abi_loop *user) {
    struct loop *loop = uvm_loop_as_it_is(user);
    uvm_need_exact_order(loop);
    return loop;
}

bool uvm_alive(const struct loop *loop) {
    return loop->active_handles || loop->active_requests || loop->pending.count || loop->closing.count;
}

void uvm_disturb(struct loop *loop) {
    edp_touch(loop->state, EDP_UPDATE);
    if (loop->delivering) uvm_delivery_disturb(loop->delivering);
}

void uvm_check_thread(const struct loop *loop) {
    if (loop->running && !pthread_equal(loop->runner, pthread_self()))
        edp_fail("the libuv call at %s is not thread-safe, and another thread runs its loop at %s", edp_here(),
                 edp_describe_code(loop->run_at));
}

void uvm_disturb_as_owner(struct loop *loop) {
    edp_touch(loop->state, EDP_UPDATE);
    uvm_check_thread(loop);
    if (loop->delivering) uvm_delivery_disturb(loop->delivering);
}

int MODEL(uv_loop_init)(struct abi_loop *user) {
    uvm_touch_memory(&user->link, sizeof user->link, EDP_WRITE, "loop");
    set_up(user);
    return 0;
}

struct abi_loop *MODEL(uv_default_loop)(void) {
    struct abi_loop *user = (struct abi_loop *)default_loop;
    edp_object *once = edp_object_at(user, "uv_default_loop");
    edp_touch(once, EDP_LOAD);
    if (default_loop_is_open) return user;
    edp_touch(once, EDP_UPDATE);
    if (!default_loop_is_open) set_up(user);
    default_loop_is_open = true;
    return user;
}

int MODEL(uv_loop_close)(struct abi_loop *user) {
    struct loop *loop = uvm_loop(user);
    edp_touch(loop->state, EDP_UPDATE);
    edp_touch(loop->request_count, EDP_UPDATE);
    if (loop->active_requests) return -EBUSY;
    if (loop->handles.count) {
        uvm_handle_visit(loop->handles.items[0]);
        return -EBUSY;
    }
    if (loop->running) edp_fail("uv_loop_close at %s closes a loop that is still running", edp_here());
    uvm_touch_memory(&user->link, sizeof user->link, EDP_WRITE, "loop");
    loop->closed_at = edp_here();
    if (user == (struct abi_loop *)default_loop) {
        edp_touch(edp_object_at(user, "uv_default_loop"), EDP_UPDATE);
        default_loop_is_open = false;
    }
    return 0;
}

struct abi_loop *MODEL(uv_loop_new)(void) {
    struct abi_loop *user = calloc(1, ABI_LOOP_SIZE);
    if (user) MODEL(uv_loop_init)(user);
    return user;
}

void MODEL(uv_loop_delete)(struct abi_loop *user) {
    if (MODEL(uv_loop_close)(user) != 0) edp_fail("uv_loop_delete at %s: the loop has handles or requests", edp_here());
    if (user != (struct abi_loop *)default_loop) free(user);
}

int MODEL(uv_loop_alive)(struct abi_loop *user) {
    const struct loop *loop = uvm_loop(user);
    edp_touch(loop->state, EDP_LOAD);
    edp_touch(loop->request_count, EDP_UPDATE);
    return uvm_alive(loop);
}

void MODEL(uv_stop)(struct abi_loop *user) {
    struct loop *loop = uvm_loop(user);
    uvm_disturb(loop);
    loop->stopped = true;
}

/* No option changes the order of callbacks. */
int MODEL(uv_loop_configure)(struct abi_loop *user) {
    uvm_loop(user);
    return 0;
}

uint64_t MODEL(uv_metrics_idle_time)(struct abi_loop *user) {
    uvm_loop(user);
    return 0;
}

/* The pool's threads end with their work. */
void MODEL(uv_library_shutdown)(void) {}

/* `data` is the first field of loops, handles and requests. */
static void *get_data(void *const *object) {
    edp_access(object, sizeof *object, EDP_READ);
    return *object;
}

static void set_data(void **object, void *data) {
    edp_access(object, sizeof *object, EDP_WRITE);
    *object = data;
}

void *MODEL(uv_loop_get_data)(void *const *loop) { return get_data(loop); }
void *MODEL(uv_handle_get_data)(void *const *handle) { return get_data(handle); }
void *MODEL(uv_req_get_data)(void *const *request) { return get_data(request); }
void MODEL(uv_loop_set_data)(void **loop, void *data) { set_data(loop, data); }
void MODEL(uv_handle_set_data)(void **handle, void *data) { set_data(handle, data); }
void MODEL(uv_req_set_data)(void **request, void *data) { set_data(request, data); }
