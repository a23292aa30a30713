/* Timers fire by deadline, and at equal deadlines in the order of their starts. */
#include "models/libuv/model.h"

/* About 35 years: such a timer is meant never to fire. */
#define NEVER ((int64_t)1 << 40)

struct timer {
    struct handle handle;
    struct moment deadline;
    uint64_t repeat, order;
    unsigned fired, choosy_fired, choices_seen;
    bool is_picked; /* found due and stopped, but not yet called */
};

struct moment uvm_timer_deadline(const struct handle *timer) { return ((const struct timer *)timer)->deadline; }

static void stop(struct handle *handle) {
    ((struct timer *)handle)->is_picked = false;
    list_remove(&handle->loop->timers, handle);
    uvm_handle_activate(handle, false);
}

/* The loop's list stays in the order of the starts. */
static void start(struct timer *timer, uint64_t timeout) {
    struct loop *loop = timer->handle.loop;
    stop(&timer->handle);
    uvm_clock_hold(loop, timer->deadline, -1);
    timer->deadline = uvm_clock_in(loop, timeout);
    uvm_clock_hold(loop, timer->deadline, 1);
    timer->order = loop->timers_started++;
    list_push(&loop->timers, timer);
    uvm_handle_activate(&timer->handle, true);
}

static bool release_deadline(struct handle *handle) {
    struct timer *timer = (struct timer *)handle;
    uvm_clock_hold(handle->loop, timer->deadline, -1);
    timer->deadline = (struct moment){0, 0};
    return true;
}

/* The first of the timers, or of those that may be due `by` then. */
static struct timer *first_timer(struct loop *loop, const struct moment *by) {
    struct list candidates = {0};
    EACH(struct timer, timer, loop->timers) {
        if (timer->deadline.later < NEVER && (!by || uvm_maybe_by(loop, timer->deadline, *by)))
            list_push(&candidates, timer);
    }
    struct timer *first = NULL;
    EACH(struct timer, timer, candidates) {
        /* How two timers compare is not worth a choice while a third is ahead of one. */
        bool behind = false;
        EACH(struct timer, other, candidates) {
            struct moment ahead = {other->deadline.reading, other->deadline.later + (other->order > timer->order)};
            if ((behind = other != timer && uvm_surely_by(loop, ahead, timer->deadline))) break;
        }
        if (!behind && (!first || !uvm_decide_by(loop, first->deadline, timer->deadline))) first = timer;
    }
    return first;
}

bool uvm_timer_is_due(struct loop *loop) {
    EACH(struct timer, timer, loop->timers) {
        if (uvm_surely_by(loop, timer->deadline, uvm_clock_in(loop, 0))) return true;
    }
    return false;
}

bool uvm_timer_can_fire(struct loop *loop) {
    EACH(struct timer, timer, loop->timers) {
        if (timer->deadline.later < NEVER) return true;
    }
    return false;
}

void uvm_timer_await(struct loop *loop) {
    uvm_clock_read(loop, TIMED_OUT, &first_timer(loop, NULL)->deadline);
}

static void fire(struct timer *timer) {
    struct loop *loop = timer->handle.loop;
    uvm_handle_visit(&timer->handle);
    timer->fired++;
    timer->choosy_fired += uvm_is_open(loop) || timer->choices_seen != loop->choices;
    timer->choices_seen = loop->choices;
    uvm_bound("a repeating libuv timer", timer->fired, timer->choosy_fired);
    if (timer->repeat) start(timer, timer->repeat);
    else stop(&timer->handle);
    uvm_call(loop, "timer callback", timer->handle.callback, timer->handle.user, 0, NULL);
}

/* Firing now and firing after an empty poll look the same, so that needs no choice. */
static bool can_wait_for_poll(struct loop *loop, bool may_sleep) {
    return may_sleep && uvm_would_sleep(loop) && !uvm_timer_is_due(loop);
}

static struct timer *next_due(struct loop *loop) {
    struct moment now = uvm_clock_in(loop, 0);
    struct timer *timer = first_timer(loop, &now);
    return timer && uvm_decide_by(loop, timer->deadline, now) ? timer : NULL;
}

/* Since 1.48 all due timers are stopped before the first is called. To start or stop one takes it out again. */
static void run_timers_at_once(struct loop *loop, bool may_sleep) {
    struct list picked = {0};
    if (!loop->timers.count || can_wait_for_poll(loop, may_sleep)) return;
    for (struct timer *timer; (timer = next_due(loop));) {
        stop(&timer->handle);
        timer->is_picked = true;
        list_push(&picked, timer);
    }
    EACH(struct timer, timer, picked) {
        if (timer->is_picked) fire(timer);
    }
}

static void run_timers_in_turn(struct loop *loop, bool may_sleep) {
    struct timer *timer;
    loop->runs_timers = true;
    while (loop->timers.count && !can_wait_for_poll(loop, may_sleep) && (timer = next_due(loop))) fire(timer);
    loop->runs_timers = false;
}

void uvm_run_timers(struct loop *loop, bool may_sleep) {
    (uvm_since(48, 0) ? run_timers_at_once : run_timers_in_turn)(loop, may_sleep);
}

void uvm_settle_due_timers(struct loop *loop) {
    if (!loop->runs_timers || uvm_would_sleep(loop)) return;
    EACH(struct timer, timer, loop->timers) {
        if (timer->deadline.later < NEVER) uvm_decide_by(loop, timer->deadline, uvm_clock_in(loop, 0));
    }
}

int MODEL(uv_timer_init)(struct abi_loop *loop, struct abi_handle *user) {
    struct timer *timer = uvm_handle_init(loop, user, ABI_TIMER, sizeof *timer);
    timer->handle.stop = stop;
    timer->handle.finish = release_deadline;
    uvm_clock_hold(timer->handle.loop, timer->deadline, 1);
    return 0;
}

int MODEL(uv_timer_start)(const struct abi_handle *user, abi_callback callback, uint64_t timeout, uint64_t repeat) {
    struct timer *timer = uvm_handle(user, USE_ASK);
    if (timer->handle.closed_at || !callback) return -EINVAL;
    timer->handle.callback = callback;
    timer->repeat = repeat;
    start(timer, timeout);
    return 0;
}

int MODEL(uv_timer_stop)(const struct abi_handle *user) {
    stop(uvm_handle(user, USE_STOP));
    return 0;
}

int MODEL(uv_timer_again)(const struct abi_handle *user) {
    struct timer *timer = uvm_handle(user, USE_ASK);
    if (!timer->handle.callback) return -EINVAL;
    if (timer->repeat && !timer->handle.closed_at) start(timer, timer->repeat);
    return 0;
}

void MODEL(uv_timer_set_repeat)(const struct abi_handle *user, uint64_t repeat) {
    struct timer *timer = uvm_handle(user, USE_STOP);
    timer->repeat = repeat;
}

uint64_t MODEL(uv_timer_get_repeat)(const struct abi_handle *user) {
    const struct timer *timer = uvm_handle(user, USE_LOOK);
    return timer->repeat;
}

uint64_t MODEL(uv_timer_get_due_in)(const struct abi_handle *user) {
    const struct timer *timer = uvm_handle(user, USE_STOP);
    struct loop *loop = timer->handle.loop;
    struct moment now = uvm_clock_in(loop, 0);
    if (timer->deadline.reading == now.reading) return timer->deadline.later;
    uint64_t time = uvm_clock_tell(loop, now), due = uvm_clock_tell(loop, timer->deadline);
    return due > time ? due - time : 0;
}
