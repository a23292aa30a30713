/* uv_run: the phases of an iteration, in the order of the linked version of libuv. */
#include "models/libuv/model.h"

#include "sched/tasks.h"

#include <poll.h>

/* How often libuv runs deferred callbacks after a poll. */
enum { PENDING_PASSES = 8 };

struct call {
    abi_callback callback;
    const void *first, *third;
    intptr_t second;
};

void uvm_invoke(abi_callback callback, const void *first, intptr_t second, const void *third, const void *fourth) {
    ((void (*)(const void *, intptr_t, const void *, const void *))callback)(first, second, third, fourth);
}

static void make_call(void *argument) {
    const struct call *call = argument;
    uvm_invoke(call->callback, call->first, call->second, call->third, NULL);
}

const char *uvm_label(const char *kind, abi_callback callback) {
    return callback ? edp_format("%s %s", kind, edp_describe_function((uintptr_t)callback)) : kind;
}

bool uvm_holds_lock(void) { return edp_self()->now.locks_held; }

void uvm_call(struct loop *loop, const char *kind, abi_callback callback, const void *first, intptr_t second,
              const void *third) {
    if (!callback) return;
    struct call call = {.callback = callback, .first = first, .second = second, .third = third};
    uvm_call_through(loop, uvm_label(kind, callback), make_call, &call);
}

void uvm_call_through(struct loop *loop, const char *label, void (*function)(void *), void *argument) {
    if (uvm_holds_lock()) function(argument);
    else edp_join(edp_post(loop->handler, NULL, function, argument, label));
    edp_touch(loop->state, EDP_UPDATE);
}

bool uvm_is_open(const struct loop *loop) {
    if (loop->active_requests || loop->asyncs.count) return true;
    EACH(struct handle, handle, loop->handles) {
        if (!handle->active) continue;
        if (handle->type == ABI_TCP || handle->type == ABI_NAMED_PIPE) return true;
        if (handle->type == ABI_SIGNAL || handle->type == ABI_UDP || handle->type == ABI_POLL) return true;
    }
    return false;
}

static bool has_nothing_to_do(const struct loop *loop) {
    return !loop->stopped && (loop->active_handles || loop->active_requests) && !loop->pending.count &&
           !loop->idles.count && !loop->closing.count;
}

bool uvm_would_sleep(const struct loop *loop) {
    return has_nothing_to_do(loop) && !loop->prepares.count && !loop->checks.count && !uvm_is_open(loop);
}

static void run_pending(struct loop *loop) {
    /* What is deferred during the pass waits for the next; a closed stream leaves the list. */
    struct list due = list_copy(&loop->pending);
    EACH(struct source, source, due) {
        if (!list_has(&loop->pending, source)) continue;
        list_remove(&loop->pending, source);
        source->dispatch(source, POLLOUT);
    }
}

static void run_timers(struct loop *loop, enum abi_run_mode mode) {
    uvm_clock_read(loop, NO_WAIT, NULL);
    uvm_run_timers(loop, mode == ABI_RUN_DEFAULT);
}

/* Idle handles and UV_RUN_NOWAIT can go round for ever while they wait for something. */
static void count_spin(struct loop *loop, enum abi_run_mode mode) {
    if (!loop->idles.count && mode != ABI_RUN_NOWAIT) {
        loop->spins = loop->choosy_spins = 0;
        return;
    }
    loop->spins++;
    loop->choosy_spins += uvm_is_open(loop) || loop->timers.count;
    if (loop->choosy_spins > uvm_rounds() && uvm_timer_can_fire(loop)) {
        edp_unchecked("loop-bound",
                      edp_format("A libuv loop that never sleeps is taken to reach its next timer within %u rounds. "
                                 "EDPOR_UV_ROUNDS raises the bound.", uvm_rounds()));
        loop->spins = loop->choosy_spins = 0;
        uvm_timer_await(loop);
    }
    uvm_bound("a libuv loop that never sleeps", loop->spins, loop->choosy_spins);
    edp_give_way();
}

static void iterate(struct loop *loop, enum abi_run_mode mode, uintptr_t caller) {
    bool timers_come_last = uvm_since(45, 0);
    if (!timers_come_last) run_timers(loop, mode);
    bool had_nothing = !loop->pending.count && !loop->idles.count;
    run_pending(loop);
    uvm_run_watchers(loop, &loop->idles);
    uvm_run_watchers(loop, &loop->prepares);

    edp_at(caller);
    count_spin(loop, mode);
    bool may_sleep = (mode == ABI_RUN_DEFAULT || (mode == ABI_RUN_ONCE && had_nothing)) && has_nothing_to_do(loop);
    uvm_poll(loop, may_sleep && !uvm_timer_is_due(loop),
             mode != ABI_RUN_DEFAULT || loop->prepares.count || loop->checks.count);
    for (int pass = 0; uvm_since(44, 2) && pass < PENDING_PASSES && loop->pending.count; pass++) run_pending(loop);

    uvm_run_watchers(loop, &loop->checks);
    uvm_run_closing(loop);
    edp_at(caller);
    if (timers_come_last || mode == ABI_RUN_ONCE) run_timers(loop, mode);
}

int MODEL(uv_run)(struct abi_loop *user, enum abi_run_mode mode) {
    uintptr_t caller = uvm_caller;
    struct loop *loop = uvm_loop_as_it_is(user);
    edp_touch(loop->state, EDP_UPDATE);
    if (loop->running) edp_fail("uv_run at %s runs a loop that is already running", edp_here());
    loop->running = true;
    loop->runner = pthread_self();
    loop->run_at = caller;
    edp_handler_adopt(loop->handler);

    uvm_wakeups_run(loop, mode);
    bool alive = uvm_alive(loop);
    if (!alive) uvm_clock_read(loop, NO_WAIT, NULL);
    if (alive && !loop->stopped && mode == ABI_RUN_DEFAULT && uvm_since(45, 0)) run_timers(loop, mode);
    while (alive && !loop->stopped) {
        iterate(loop, mode, caller);
        edp_at(caller);
        uvm_touch_memory(&user->link, sizeof user->link, EDP_READ, "loop");
        alive = uvm_alive(loop);
        if (mode != ABI_RUN_DEFAULT) break;
    }
    edp_touch(loop->state, EDP_UPDATE);
    loop->stopped = loop->running = false;
    return alive;
}
