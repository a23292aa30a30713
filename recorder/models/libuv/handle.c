/* What all handles share: references, closing, and the checks for misuse. */
#include "models/libuv/model.h"

#include <stdio.h>

static const char *kind_of(enum abi_handle_type type) {
    static const char *const kinds[] = {
        [ABI_ASYNC] = "async handle",   [ABI_CHECK] = "check handle",     [ABI_FS_EVENT] = "fs_event handle",
        [ABI_IDLE] = "idle handle",     [ABI_FS_POLL] = "fs_poll handle", [ABI_NAMED_PIPE] = "pipe handle",
        [ABI_POLL] = "poll handle",     [ABI_PREPARE] = "prepare handle", [ABI_PROCESS] = "process handle",
        [ABI_TCP] = "TCP handle",       [ABI_TIMER] = "timer handle",     [ABI_TTY] = "TTY handle",
        [ABI_UDP] = "UDP handle",       [ABI_SIGNAL] = "signal handle"};
    return kinds[type];
}

/* libuv links all of a loop's handles, so adding or removing one writes to those beside it, active or not.
 * A read stands for that write: it conflicts with a free, but not with other visits. */
static void visit_neighbour(const struct handle *neighbour, const char *cause) {
    if (!neighbour) return;
    const char *freed_at = edp_access_or_freed(&neighbour->user->link, sizeof neighbour->user->link, EDP_READ);
    if (freed_at)
        edp_fail("use after free: the %s from %s was freed at %s before it was closed, and libuv writes to it for "
                 "the handle next to it at %s",
                 kind_of(neighbour->type), edp_describe_code(neighbour->used_at), freed_at, cause);
}

static struct handle *handle_at(const struct loop *loop, size_t at) {
    return at < loop->handles.count ? loop->handles.items[at] : NULL;
}

static void enlist(struct handle *handle) {
    struct loop *loop = handle->loop;
    const struct handle *last = handle_at(loop, loop->handles.count - 1);
    list_push(&loop->handles, handle);
    visit_neighbour(last, edp_here());
}

static void delist(const struct handle *handle) {
    struct loop *loop = handle->loop;
    size_t at = list_find(&loop->handles, handle);
    const struct handle *before = handle_at(loop, at - 1), *after = handle_at(loop, at + 1);
    list_remove(&loop->handles, handle);
    visit_neighbour(before, handle->closed_at);
    visit_neighbour(after, handle->closed_at);
}

void *uvm_handle_init(struct abi_loop *user_loop, struct abi_handle *user, enum abi_handle_type type, size_t size) {
    uintptr_t caller = uvm_caller;
    struct loop *loop = type == ABI_ASYNC ? uvm_loop_as_it_is(user_loop) : uvm_loop(user_loop);
    uvm_touch_memory(&user->loop, sizeof *user - sizeof user->data, EDP_WRITE, kind_of(type));
    edp_touch(loop->state, EDP_UPDATE);
    uvm_check_thread(loop);
    EACH(struct handle, old, loop->handles) {
        if (old->user != user) continue;
        if (old->active || old->closed_at)
            edp_fail("the %s from %s is initialized again at %s before it is closed", kind_of(old->type),
                     edp_describe_code(old->used_at), edp_here());
        list_remove(&loop->handles, old);
        break;
    }
    struct handle *handle = edp_alloc(size);
    *handle = (struct handle){.user = user, .loop = loop, .type = type, .referenced = true, .used_at = caller};
    user->loop = user_loop;
    user->type = type;
    uvm_link(&user->link, handle);
    enlist(handle);
    return handle;
}

static struct handle *find(const struct abi_handle *user) {
    uvm_touch_memory(&user->link, sizeof user->link, EDP_READ, "handle");
    return uvm_follow(&user->link);
}

static struct handle *find_initialized(const struct abi_handle *user) {
    struct handle *handle = find(user);
    if (!handle) edp_fail("the handle used at %s is not initialized", edp_here());
    return handle;
}

static struct handle *use_handle(struct handle *handle, enum use use, uintptr_t caller) {
    uvm_need_exact_order(handle->loop);
    if (use == USE_LOOK) edp_touch(handle->loop->state, EDP_LOAD);
    else if (use == USE_SEND) uvm_disturb(handle->loop);
    else uvm_disturb_as_owner(handle->loop);
    if (use == USE_START ? handle->closed_at != NULL : use >= USE_TRY && handle->closed)
        edp_fail("use after close: the %s used at %s was closed at %s", kind_of(handle->type), edp_here(),
                 handle->closed_at);
    if (use >= USE_ASK && !handle->closed_at) handle->used_at = caller;
    return handle;
}

void *uvm_handle(const struct abi_handle *user, enum use use) {
    uintptr_t caller = uvm_caller;
    return use_handle(find_initialized(user), use, caller);
}

void uvm_handle_visit(const struct handle *handle) {
    edp_at(handle->used_at);
    uvm_touch_memory(&handle->user->link, sizeof handle->user->link, EDP_READ, kind_of(handle->type));
    if (uvm_follow(&handle->user->link) != handle)
        edp_fail("the %s from %s was overwritten while its loop still used it", kind_of(handle->type), edp_here());
}

static void recount(struct handle *handle, bool active, bool referenced) {
    struct loop *loop = handle->loop;
    loop->active_handles += (active && referenced) - (handle->active && handle->referenced);
    if (handle->active || active) loop->user->active_handles = loop->active_handles;
    handle->active = active;
    handle->referenced = referenced;
}

void uvm_handle_activate(struct handle *handle, bool active) { recount(handle, active, handle->referenced); }

void uvm_close(struct handle *handle, abi_callback on_close) {
    handle->closed_at = edp_here();
    handle->on_close = on_close;
    if (handle->stop) handle->stop(handle);
    uvm_handle_activate(handle, false);
    list_push(&handle->loop->closing, handle);
}

void MODEL(uv_close)(const struct abi_handle *user, abi_callback on_close) {
    uintptr_t caller = uvm_caller;
    struct handle *handle = find_initialized(user);
    if (!uvm_wakeups_close(handle, on_close)) uvm_close(use_handle(handle, USE_START, caller), on_close);
}

/* The handle that was closed last is called back first. */
void uvm_run_closing(struct loop *loop) {
    struct list closing = list_move(&loop->closing);
    while (closing.count) {
        struct handle *handle = closing.items[--closing.count];
        uvm_handle_visit(handle);
        if (handle->finish && !handle->finish(handle)) {
            list_push(&loop->closing, handle);
            continue;
        }
        uvm_handle_visit(handle);
        handle->closed = true;
        handle->referenced = false;
        delist(handle);
        uvm_call(loop, "close callback", handle->on_close, handle->user, 0, NULL);
    }
}

void MODEL(uv_walk)(struct abi_loop *user, abi_callback visit, void *argument) {
    const struct loop *loop = uvm_loop(user);
    edp_touch(loop->state, EDP_LOAD);
    struct list handles = list_copy(&loop->handles);
    EACH(struct handle, handle, handles) {
        if (handle->closed) continue;
        uvm_handle_visit(handle);
        uvm_invoke(visit, handle->user, (intptr_t)argument, NULL, NULL);
    }
}

static void set_reference(const struct abi_handle *user, bool referenced) {
    struct handle *handle = uvm_handle(user, USE_STOP);
    recount(handle, handle->active, referenced);
}

void MODEL(uv_ref)(const struct abi_handle *user) { set_reference(user, true); }
void MODEL(uv_unref)(const struct abi_handle *user) { set_reference(user, false); }

/* Programs ask these of zeroed handles that they never initialized. */
static const struct handle *look(const struct abi_handle *user) {
    static const struct handle zeroed;
    const struct handle *handle = find(user);
    if (!handle) return &zeroed;
    if (!uvm_wakeups_look(handle)) edp_touch(handle->loop->state, EDP_LOAD);
    return handle;
}

int MODEL(uv_has_ref)(const struct abi_handle *user) { return look(user)->referenced; }
int MODEL(uv_is_active)(const struct abi_handle *user) { return look(user)->active; }
int MODEL(uv_is_closing)(const struct abi_handle *user) { return look(user)->closed_at != NULL; }

struct abi_loop *MODEL(uv_handle_get_loop)(const struct abi_handle *user) {
    find(user);
    return user->loop;
}

struct abi_loop *MODEL(uv_default_loop)(void);

static void print_handles(struct abi_loop *user, FILE *file, bool only_active) {
    const struct loop *loop = uvm_loop(user ? user : MODEL(uv_default_loop)());
    edp_touch(loop->state, EDP_LOAD);
    edp_pause();
    EACH(struct handle, handle, loop->handles) {
        if (only_active && !handle->active) continue;
        fprintf(file ? file : stderr, "[%c%c-] %s %p\n", "-R"[handle->referenced], "-A"[handle->active],
                kind_of(handle->type), (void *)handle->user);
    }
    edp_resume();
}

void MODEL(uv_print_all_handles)(struct abi_loop *user, FILE *file) { print_handles(user, file, false); }
void MODEL(uv_print_active_handles)(struct abi_loop *user, FILE *file) { print_handles(user, file, true); }
