/* Callbacks of finished jobs. They are the only ones that happens-before leaves unordered.
 *
 * A loop that sleeps with jobs under way opens a window. A courier thread for each job posts its
 * callback to the loop's queue once the job is over. Whatever must wake the loop posts a message that
 * closes the window; callbacks behind that do nothing, and get a new courier in the next window.
 *
 * libuv runs the jobs that had finished when it woke, and then goes on with the iteration. So each
 * callback first posts a marker, which closes the window if the callback gave the loop something to do.
 * The queue's order then lets exactly those others run first that finished before the callback began. */
#include "models/libuv/model.h"

struct window {
    struct loop *loop;
    /* NULL for a batch that the loop has already collected, and that nothing can cut short. */
    edp_object *gate;
    edp_flag *wake;
    bool closed, one_batch, only_wakes, woken_by_job, has_asyncs;
    /* Under the loop's `state`. */
    struct list deliveries;
};

struct delivery {
    struct window *window;
    struct job *job;
    struct delivery *previous;
    edp_flag *posted, *over;
    edp_object *effect;
    bool ran, disturbed;
    struct list adopted;
};

static void close_window(void *argument) {
    struct window *window = argument;
    edp_touch(window->gate, EDP_LOAD);
    if (window->closed) return;
    edp_touch(window->gate, EDP_STORE);
    window->closed = true;
    edp_signal(window->wake);
}

void uvm_window_interrupt(struct window *window) {
    edp_post(window->loop->handler, window->loop->completions, close_window, window, "libuv wakes");
}

static void end_batch(void *argument) {
    const struct delivery *delivery = argument;
    edp_touch(delivery->effect, EDP_LOAD);
    if (delivery->disturbed) close_window(delivery->window);
}

static void complete(struct job *job) {
    if (edp_inputs) edp_inputs->job_goes(&job->captured, EDP_JOB_COMPLETES);
    uvm_request_end(&job->request);
    job->complete(job, job->cancelled ? -ECANCELED : 0);
}

/* libuv looks at its async handles right after the completions, so it finds what was sent while one ran. */
static bool was_sent_to(const struct window *window) {
    if (!window->has_asyncs) return false;
    edp_touch(window->loop->inbox, EDP_LOAD);
    return list_has(&window->loop->ready, &window->loop->wakeup);
}

static void deliver(void *argument) {
    struct delivery *delivery = argument;
    struct window *window = delivery->window;
    struct loop *loop = window->loop;
    edp_at(delivery->job->request.started_at);
    if (!window->gate) {
        complete(delivery->job);
    } else if (window->only_wakes) {
        edp_touch(window->gate, EDP_LOAD);
        window->woken_by_job |= !window->closed;
        close_window(window);
    } else if (edp_touch(window->gate, EDP_LOAD), !window->closed) {
        delivery->ran = true;
        delivery->disturbed = window->one_batch;
        edp_post(loop->handler, loop->completions, end_batch, delivery, "libuv ends a batch");
        loop->delivering = delivery;
        complete(delivery->job);
        loop->delivering = NULL;
        if (!delivery->disturbed) delivery->disturbed = was_sent_to(window);
        edp_touch(delivery->effect, EDP_STORE);
    } else {
        edp_label("libuv puts off a completion");
    }
    edp_signal(delivery->over);
}

static const char *label_of(const struct job *job) { return uvm_label("completion callback", job->request.callback); }

static void carry(void *argument) {
    struct delivery *delivery = argument;
    const struct loop *loop = delivery->window->loop;
    edp_at(delivery->job->request.started_at);
    edp_wait(delivery->job->over);
    for (const struct delivery *other = delivery->previous; other; other = other->previous)
        if (uvm_job_follows(delivery->job, other->job)) edp_wait(other->posted);
    edp_post(loop->handler, loop->completions, deliver, delivery, label_of(delivery->job));
    edp_signal(delivery->posted);
}

static struct delivery *add_delivery(struct window *window, struct job *job) {
    struct delivery *delivery = edp_alloc(sizeof *delivery);
    struct list *all = &window->deliveries;
    *delivery =
        (struct delivery){.window = window, .job = job, .previous = all->count ? all->items[all->count - 1] : NULL};
    delivery->posted = edp_flag_new("uv_work.posted");
    delivery->over = edp_flag_new("uv_work.callback");
    if (window->gate) delivery->effect = edp_object_new("uv_work.effect");
    list_push(all, delivery);
    return delivery;
}

static void send_courier(struct delivery *delivery) { edp_spawn(carry, delivery, "libuv awaits work"); }

void uvm_delivery_disturb(struct delivery *delivery) { delivery->disturbed = true; }

void uvm_delivery_adopt(struct delivery *delivery, struct job *job) {
    struct delivery *adopted = add_delivery(delivery->window, job);
    list_push(&delivery->adopted, adopted);
    send_courier(adopted);
}

/* Wakes the loop after the last callback. Flags, unlike a counter, put the callbacks in no order. */
static void await_all(void *argument) {
    struct list *deliveries = argument;
    struct window *window = ((struct delivery *)deliveries->items[0])->window;
    for (size_t at = 0; at < deliveries->count; at++) {
        const struct delivery *delivery = deliveries->items[at];
        edp_wait(delivery->over);
        if (!delivery->ran || delivery->disturbed) return;
        EACH(struct delivery, adopted, delivery->adopted) list_push(deliveries, adopted);
    }
    uvm_window_interrupt(window);
}

static void forget_done_jobs(struct loop *loop) {
    edp_touch(loop->state, EDP_UPDATE);
    size_t kept = 0;
    EACH(struct job, job, loop->jobs) {
        if (!job->request.done) loop->jobs.items[kept++] = job;
    }
    loop->jobs.count = kept;
}

struct window *uvm_window_new(struct loop *loop, bool one_batch) {
    struct window *window = edp_alloc(sizeof *window);
    *window = (struct window){.loop = loop, .one_batch = one_batch, .only_wakes = uvm_holds_lock()};
    window->has_asyncs = loop->asyncs.count;
    window->gate = edp_object_new("uv_loop.poll");
    window->wake = edp_flag_new("uv_run");
    EACH(struct job, job, loop->jobs) add_delivery(window, job);
    return window;
}

enum window_end uvm_window_run(struct window *window, bool timed) {
    bool ends_with_jobs = !window->loop->active_handles;
    struct list *first = edp_alloc(sizeof *first);
    *first = list_copy(&window->deliveries);
    EACH(struct delivery, delivery, *first) send_courier(delivery);
    if (timed && edp_inputs) {
        if (!edp_await(window->wake, uvm_first_timer_time(window->loop))) uvm_window_interrupt(window);
    } else if (timed) {
        edp_give_way();
        uvm_window_interrupt(window);
    } else if (ends_with_jobs) {
        edp_spawn(await_all, first, "libuv awaits all work");
    }
    edp_wait(window->wake);

    enum window_end end = window->woken_by_job ? ONLY_WOKEN : NOTHING_RAN;
    EACH(struct delivery, delivery, window->deliveries) {
        if (!delivery->ran) continue;
        edp_wait(delivery->over);
        if (end != DISTURBED) end = delivery->disturbed ? DISTURBED : RAN_QUIETLY;
    }
    forget_done_jobs(window->loop);
    return end;
}

bool uvm_collect_jobs(struct loop *loop) {
    edp_touch(loop->finished_jobs, EDP_UPDATE);
    loop->collected = ++loop->epoch;
    EACH(struct job, job, loop->jobs) {
        if (job->finished) return true;
    }
    return false;
}

static void deliver_in_any_order(struct loop *loop, const struct list *jobs) {
    struct window *batch = edp_alloc(sizeof *batch);
    batch->loop = loop;
    EACH(struct job, job, *jobs) add_delivery(batch, job);
    EACH(struct delivery, delivery, batch->deliveries) send_courier(delivery);
    EACH(struct delivery, delivery, batch->deliveries) edp_wait(delivery->over);
}

static void deliver_one(const struct list *jobs) {
    struct list possible = {0};
    EACH(struct job, job, *jobs) {
        bool must_wait = false;
        EACH(struct job, other, *jobs) must_wait |= uvm_job_follows(job, other);
        if (!must_wait) list_push(&possible, job);
    }
    complete(possible.items[edp_choose(possible.count)]);
}

/* Jobs that finished between the same two looks at the list did so in any order. */
void uvm_deliver_collected(struct loop *loop) {
    for (;;) {
        unsigned earliest = loop->collected;
        EACH(struct job, job, loop->jobs) {
            if (job->finished && job->epoch < earliest) earliest = job->epoch;
        }
        if (earliest == loop->collected) return;
        struct list jobs = {0};
        EACH(struct job, job, loop->jobs) {
            if (job->finished && job->epoch == earliest) list_push(&jobs, job);
        }
        if (uvm_holds_lock()) deliver_one(&jobs);
        else deliver_in_any_order(loop, &jobs);
        forget_done_jobs(loop);
    }
}
