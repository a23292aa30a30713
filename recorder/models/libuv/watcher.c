/* Idle, prepare and check handles. A start goes to the front of their list, and a call to the back. */
#include "models/libuv/model.h"

struct watcher {
    struct handle handle;
    bool due;
};

static struct list *list_of(const struct handle *handle) {
    struct loop *loop = handle->loop;
    return handle->type == ABI_IDLE ? &loop->idles : handle->type == ABI_PREPARE ? &loop->prepares : &loop->checks;
}

static void stop(struct handle *handle) {
    ((struct watcher *)handle)->due = false;
    list_remove(list_of(handle), handle);
    uvm_handle_activate(handle, false);
}

void uvm_run_watchers(struct loop *loop, struct list *watchers) {
    struct list due = list_copy(watchers);
    EACH(struct watcher, watcher, due) watcher->due = true;
    EACH(struct watcher, watcher, due) {
        const struct handle *handle = &watcher->handle;
        if (!watcher->due) continue;
        uvm_handle_visit(handle);
        list_remove(watchers, watcher);
        list_push(watchers, watcher);
        const char *kind = handle->type == ABI_IDLE      ? "idle callback"
                           : handle->type == ABI_PREPARE ? "prepare callback"
                                                         : "check callback";
        uvm_call(loop, kind, handle->callback, handle->user, 0, NULL);
    }
}

static int init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type) {
    struct watcher *watcher = uvm_handle_init(loop, user, type, sizeof *watcher);
    watcher->handle.stop = stop;
    return 0;
}

static int start(const struct abi_handle *user, abi_callback callback) {
    struct handle *handle = uvm_handle(user, USE_START);
    if (handle->active) return 0;
    if (!callback) return -EINVAL;
    handle->callback = callback;
    list_insert(list_of(handle), 0, handle);
    uvm_handle_activate(handle, true);
    return 0;
}

#define WATCHER(name, type)                                                                                            \
    int MODEL(uv_##name##_init)(struct abi_loop *loop, struct abi_handle *user) { return init(loop, user, type); }     \
    int MODEL(uv_##name##_start)(const struct abi_handle *user, abi_callback callback) {                               \
        return start(user, callback);                                                                                  \
    }                                                                                                                  \
    int MODEL(uv_##name##_stop)(const struct abi_handle *user) {                                                       \
        stop(uvm_handle(user, USE_STOP));                                                                              \
        return 0;                                                                                                      \
    }

WATCHER(idle, ABI_IDLE)
WATCHER(prepare, ABI_PREPARE)
WATCHER(check, ABI_CHECK)
