/* A loop that has nothing but async handles, with its callbacks in any order.
 *
 * The exact model orders each wake-up against the others, though most have nothing to do with each other. Here a send
 * posts its callback, so only those that conflict are tried both ways. That covers libuv's orders and adds some, which
 * edp_may_add_orders allows. Other threads may send, and callbacks may close; any other use needs the exact model. */
#include "models/libuv/model.h"

#include "models/loops/adapter.h"
#include "sched/context.h"

struct wakeups {
    edp_handler *handler;
    edp_flag *opened;
    edp_thread *thread;
};

struct wakeup {
    struct wakeups *all;
    edp_flag *finished;
    edp_object *state;
    bool pending;
    unsigned coalesced;
};

void uvm_need_exact_order(struct loop *loop) {
    if (!loop->wakeups) return;
    if (edp_run.concurrent) uvm_give_up("adapter-exact", "A libuv loop needs its exact order of callbacks.");
    EACH(struct handle, async, loop->asyncs) async->wakeup = NULL;
    loop->wakeups = NULL;
}

void uvm_wakeups_add(struct handle *async) {
    struct loop *loop = async->loop;
    bool is_first_use = loop->handles.count == 1 && !loop->active_requests && !loop->stopped;
    if (loop->running) uvm_need_exact_order(loop);
    if (loop->running || !edp_may_add_orders || !(loop->wakeups || is_first_use)) return;
    if (!loop->wakeups) {
        loop->wakeups = edp_alloc(sizeof *loop->wakeups);
        loop->wakeups->handler = edp_handler_new("loop", false);
        loop->wakeups->opened = edp_flag_new("uv_run");
    }
    async->wakeup = edp_alloc(sizeof *async->wakeup);
    async->wakeup->all = loop->wakeups;
    async->wakeup->finished = edp_flag_new("uv_close");
    async->wakeup->state = edp_object_new("uv_async");
}

static void begin_message(const struct handle *async) {
    edp_at(async->used_at);
    edp_wait(async->wakeup->all->opened);
    edp_touch(async->wakeup->state, EDP_UPDATE);
}

static void call_back(const struct handle *async, abi_callback callback) {
    edp_become_thread(async->wakeup->all->thread);
    uvm_handle_visit(async);
    if (callback) uvm_invoke(callback, async->user, 0, NULL, NULL);
}

static void wake(void *argument) {
    struct handle *async = argument;
    begin_message(async);
    async->wakeup->pending = false;
    if (!async->closed_at) call_back(async, async->callback);
}

static void finish_closing(void *argument) {
    struct handle *async = argument;
    begin_message(async);
    async->closed = true;
    async->referenced = false;
    call_back(async, async->on_close);
    edp_signal(async->wakeup->finished);
}

bool uvm_wakeups_send(struct handle *async, bool from_owner) {
    struct wakeup *own = async->wakeup;
    if (!own) return false;
    bool is_in_callback = edp_self()->now.handler == own->all->handler;
    if (!edp_run.concurrent || is_in_callback) {
        uvm_need_exact_order(async->loop);
        return false;
    }
    edp_admit_added_orders();
    uvm_loop_as_it_is(async->loop->user);
    edp_touch(own->state, EDP_UPDATE);
    if (from_owner && async->closed) edp_fail("use after close: the async handle used at %s", edp_here());
    if (own->pending || async->closed_at) {
        own->coalesced++;
        uvm_bound("uv_async_send with no callback in between", own->coalesced, own->coalesced);
        edp_give_way();
        return true;
    }
    own->pending = true;
    own->coalesced = 0;
    edp_post(own->all->handler, NULL, wake, async, uvm_label("async callback", async->callback));
    return true;
}

bool uvm_wakeups_close(struct handle *handle, abi_callback on_close) {
    struct wakeup *own = handle->wakeup;
    if (!own || edp_self()->now.handler != own->all->handler) return false;
    edp_touch(own->state, EDP_UPDATE);
    if (handle->closed_at) return false;
    handle->closed_at = edp_here();
    handle->on_close = on_close;
    handle->active = false;
    edp_post(own->all->handler, NULL, finish_closing, handle, uvm_label("close callback", on_close));
    return true;
}

bool uvm_wakeups_look(const struct handle *handle) {
    if (handle->wakeup) edp_touch(handle->wakeup->state, EDP_LOAD);
    return handle->wakeup;
}

/* It leaves the loop with no handles. */
void uvm_wakeups_run(struct loop *loop, enum abi_run_mode mode) {
    if (mode != ABI_RUN_DEFAULT || uvm_holds_lock() || !edp_run.concurrent) uvm_need_exact_order(loop);
    if (!loop->wakeups) return;
    edp_admit_added_orders();
    loop->wakeups->thread = edp_self()->now.thread;
    edp_signal(loop->wakeups->opened);
    EACH(struct handle, async, loop->asyncs) edp_wait(async->wakeup->finished);
    edp_touch(loop->state, EDP_UPDATE);
    loop->wakeups = NULL;
    loop->handles.count = loop->asyncs.count = 0;
    loop->user->active_handles = loop->active_handles = 0;
}
