/* A loop with one thread, as a `fifo` handler. Each callback is a message, and the thread waits for them all.
 *
 * A post from outside and the start of a callback each update a cell of their own, so they conflict with nothing but
 * the end of the loop. Posts by the loop's own callbacks are found through their parents, and race only with a stop. */
#include "models/loops/loop.h"
#include "base/system.h"
#include "sched/context.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "sched/sync.h"

#include <stdlib.h>

#define BAND (UINT64_C(1) << 40)

/* The cells. The last two are bands, with a cell for each callback. */
#define THREAD 0
#define FIRST_HOLD 1
#define HOLDS 2
#define POSTS 3
#define STARTS (POSTS + BAND)

typedef struct {
    edp_loop loop;
    edp_handler *handler;
    edp_flag *opened, *closed, *first_release;
    /* Under THREAD. */
    edp_thread *thread;
    const void *ticket;
    /* Under FIRST_HOLD, and soon after `was_held`. */
    bool is_known_as_held;
    /* Under HOLDS. */
    long holds;
    edp_flag *released;
    bool was_held, is_closed;
    /* Changed under HOLDS and all of POSTS. */
    bool has_ended, may_have_ended;
    int status;
    /* Added to under any cell of the bands. */
    struct list unawaited, queues_used;
    size_t waiting;
} serial_loop;

static void update(const serial_loop *self, uint64_t low, uint64_t high) {
    edp_touch_range(self->loop.object, EDP_UPDATE, low, high);
}

static void run_message(void *argument) {
    edp_callback *callback = argument;
    serial_loop *self = (serial_loop *)callback->loop;
    edp_at(callback->named_after + 1);
    edp_wait(self->opened);
    edp_become_thread(self->thread);
    update(self, STARTS + callback->cell, STARTS + callback->cell + 1);
    self->waiting--;
    edp_run_callback(callback);
    edp_signal(callback->done);
}

static void post(edp_loop *loop, edp_callback *callback) {
    serial_loop *self = (serial_loop *)loop;
    edp_task *poster = edp_self();
    bool is_own = edp_is_in_loop(loop);
    callback->cell = edp_new_key(poster) % BAND;
    callback->done = edp_flag_new("end of a callback");
    uint64_t cell = (is_own ? STARTS : POSTS) + callback->cell;
    update(self, cell, cell + 1);
    if (self->has_ended || (!is_own && self->may_have_ended)) edp_refuse_late_post();
    self->waiting++;
    list_push(is_own ? &poster->now.callback->children : &self->unawaited, callback);
    list_add(&self->queues_used, callback->queue);
    if (self->queues_used.count > 1) edp_admit_added_orders();
    const char *label = edp_describe_function(callback->named_after);
    if (callback->kind) label = edp_format("%s %s", callback->kind, label);
    edp_post(self->handler, callback->queue, run_message, callback, label);
}

static edp_queue *add_queue(edp_loop *loop) { return edp_queue_new(((serial_loop *)loop)->handler, "queue"); }

static edp_flag *take_released(serial_loop *self) {
    edp_flag *flag = self->released;
    self->released = NULL;
    return flag;
}

/* A thread that knows of the first hold can wait for its release without a look, which would race with that. */
static void announce_first_hold(serial_loop *self) {
    if (self->was_held) return;
    self->was_held = true;
    update(self, FIRST_HOLD, HOLDS);
    self->is_known_as_held = true;
}

/* Whether the queue is empty when the last hold goes would race with the end of each callback. So no one asks. */
static void hold(edp_loop *loop, int change) {
    serial_loop *self = (serial_loop *)loop;
    bool is_own = edp_is_in_loop(loop);
    update(self, HOLDS, change < 0 && !is_own ? STARTS : POSTS);
    if (change > 0 && !is_own && self->may_have_ended) edp_refuse_late_post();
    if ((self->holds += change)) {
        announce_first_hold(self);
        return;
    }
    self->may_have_ended |= change < 0 && !is_own;
    edp_flag *released = take_released(self);
    if (released) edp_signal(released);
}

static void close_now(serial_loop *self) {
    bool was_closed = self->is_closed;
    edp_flag *released = self->has_ended ? take_released(self) : NULL;
    self->is_closed = true;
    if (!was_closed) edp_signal(self->closed);
    if (released) edp_signal(released);
}

static void close_loop(edp_loop *loop) {
    update((serial_loop *)loop, HOLDS, POSTS);
    close_now((serial_loop *)loop);
}

/* Right after an update of all cells. */
static void stop_now(serial_loop *self) {
    if (self->waiting) edp_refuse_early_stop();
    self->has_ended = true;
    close_now(self);
}

static void stop(edp_loop *loop) {
    update((serial_loop *)loop, 0, UINT64_MAX);
    stop_now((serial_loop *)loop);
}

void edp_loop_interrupt(edp_loop *loop, const void *ticket, int status) {
    serial_loop *self = (serial_loop *)loop;
    update(self, 0, UINT64_MAX);
    if (self->ticket != ticket) return;
    self->status = status;
    stop_now(self);
}

static void await_release(serial_loop *self) {
    update(self, HOLDS, POSTS);
    if (self->holds && !self->has_ended) edp_wait(self->released = edp_flag_new("release of a loop"));
}

static int compare_cells(const void *first, const void *second) {
    uint64_t one = (*(edp_callback *const *)first)->cell, other = (*(edp_callback *const *)second)->cell;
    return (one > other) - (one < other);
}

/* The order in which they came is not in the trace, so it must not decide the order of the waits. */
static size_t await_with_children(struct list callbacks) {
    qsort(callbacks.items, callbacks.count, sizeof *callbacks.items, compare_cells);
    for (size_t at = 0; at < callbacks.count; at++) {
        const edp_callback *callback = callbacks.items[at];
        edp_wait(callback->done);
        EACH(edp_callback, child, callback->children) list_push(&callbacks, child);
    }
    return callbacks.count;
}

static edp_loop_end run(edp_loop *loop, edp_loop_life life, const void *ticket) {
    serial_loop *self = (serial_loop *)loop;
    edp_thread *thread = edp_self()->now.thread;
    update(self, THREAD, HOLDS);
    if (self->thread == thread) edp_give_up(EDP_UNADAPTED, "runs a loop a second time");
    if (self->thread) edp_give_up(EDP_AS_POOLS, "runs a loop on several threads");
    bool is_held = self->is_known_as_held;
    self->thread = thread;
    self->ticket = ticket;
    edp_signal(self->opened);
    if (life == EDP_UNTIL_CLOSED) edp_wait(self->closed);
    if (is_held) edp_wait(self->first_release);
    for (size_t count = 0;;) {
        await_release(self);
        update(self, HOLDS, STARTS);
        if (self->unawaited.count) {
            count += await_with_children(list_move(&self->unawaited));
        } else if (self->has_ended || !self->holds) {
            self->has_ended = true;
            return (edp_loop_end){count, self->is_closed, self->status};
        }
    }
}

static const edp_loop_kind kind = {post, run, hold, close_loop, stop, add_queue};

edp_loop *edp_serial_loop_new(const char *name) {
    serial_loop *self = edp_alloc(sizeof *self);
    self->loop.kind = &kind;
    self->handler = edp_handler_new(name, true);
    self->opened = edp_flag_new("start of a loop");
    self->closed = edp_flag_new("close of a loop");
    self->released = self->first_release = edp_flag_new("release of a loop");
    return &self->loop;
}
