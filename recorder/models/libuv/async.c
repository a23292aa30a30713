/* Async handles: sends coalesce, and a woken loop looks at the handles one by one, in their order. */
#include "models/libuv/model.h"

#include <pthread.h>

struct async {
    struct handle handle;
    pthread_t owner;
    /* Under the loop's `inbox`. */
    bool pending;
    unsigned coalesced;
};

static void stop(struct handle *handle) { list_remove(&handle->loop->asyncs, handle); }

int MODEL(uv_async_init)(struct abi_loop *loop, struct abi_handle *user, abi_callback callback) {
    struct async *async = uvm_handle_init(loop, user, ABI_ASYNC, sizeof *async);
    async->handle.callback = callback;
    async->handle.stop = stop;
    async->owner = pthread_self();
    uvm_disturb(async->handle.loop);
    list_push(&async->handle.loop->asyncs, async);
    uvm_handle_activate(&async->handle, true);
    uvm_wakeups_add(&async->handle);
    return 0;
}

/* Another thread cannot know when a handle closes, and libuv's own tests send to closed ones. So
 * for such a thread only a freed handle or a closed loop is a bug. */
int MODEL(uv_async_send)(const struct abi_handle *user) {
    uvm_touch_memory(&user->link, sizeof user->link, EDP_READ, "async handle");
    struct async *async = uvm_follow(&user->link);
    if (!async) edp_fail("the async handle used at %s is not initialized", edp_here());
    struct loop *loop = async->handle.loop;
    bool from_owner = pthread_equal(async->owner, pthread_self());
    if (uvm_wakeups_send(&async->handle, from_owner)) return 0;
    if (from_owner) uvm_handle(user, USE_SEND);
    else uvm_loop(loop->user);

    edp_touch(loop->inbox, EDP_UPDATE);
    if (!async->pending) {
        async->pending = true;
        async->coalesced = 0;
        uvm_wake_locked(&loop->wakeup);
    } else if (!from_owner) {
        async->coalesced++;
        uvm_bound("uv_async_send with no callback in between", async->coalesced, async->coalesced);
        edp_give_way();
    }
    return 0;
}

bool uvm_async_is_pending(const struct loop *loop) {
    EACH(struct async, async, loop->asyncs) {
        if (async->pending) return true;
    }
    return false;
}

void uvm_run_asyncs(struct loop *loop, bool fresh) {
    struct list asyncs = list_copy(&loop->asyncs);
    EACH(struct async, async, asyncs) {
        if (async->handle.closed_at) continue;
        if (!fresh) edp_touch(loop->inbox, EDP_UPDATE);
        fresh = false;
        bool pending = async->pending;
        async->pending = false;
        list_remove(&loop->asyncs, async);
        list_push(&loop->asyncs, async);
        uvm_handle_visit(&async->handle);
        if (pending) uvm_call(loop, "async callback", async->handle.callback, async->handle.user, 0, NULL);
    }
}
