/* The poll phase. Sources come in the order of Linux's epoll: those that the last poll reported and that
 * are still ready, then the others as they became ready. libuv takes signals last. */
#include "models/libuv/socket.h"

#include "sched/inputs.h"

void uvm_wake_locked(struct source *source) {
    struct loop *loop = source->loop;
    struct window *window = loop->window;
    edp_flag *bell = loop->rung ? NULL : loop->bell;
    loop->rung = true;
    list_add(&loop->ready, source);
    if (window) uvm_window_interrupt(window);
    if (bell) edp_signal(bell);
}

void uvm_wake(struct source *source) {
    edp_touch(source->loop->inbox, EDP_UPDATE);
    uvm_wake_locked(source);
}

void uvm_want(struct source *source, int add, int drop) {
    int wanted = (source->wanted | add) & ~drop;
    if (wanted != source->wanted) list_add(&source->loop->changed, source);
    source->wanted = wanted;
}

/* Leaves only the sockets that are ready, and whatever else is in the list. */
static void keep_ready(struct list *sources) {
    size_t kept = 0;
    EACH(struct source, source, *sources) {
        if (source->file) source->found = uvm_ready_events(source);
        if (!source->file || source->found) sources->items[kept++] = source;
    }
    sources->count = kept;
}

static void take_inbox(struct loop *loop, struct list *into) {
    edp_touch(loop->inbox, EDP_UPDATE);
    loop->window = NULL;
    EACH(struct source, source, loop->ready) {
        list_add(into, source);
        source->taken[EDP_INPUT] = source->told[EDP_INPUT];
        source->taken[EDP_OUTPUT] = source->told[EDP_OUTPUT];
    }
    loop->ready.count = 0;
    if (loop->rung) loop->bell = edp_flag_new("uv_run");
    loop->rung = false;
}

/* The loop tells the kernel what it wants only now, one source at a time. Those that are ready by that join the
 * batch behind what has come so far, and are returned. */
static struct list register_changes(struct loop *loop, struct list *batch) {
    struct list changed = list_move(&loop->changed), ready = {0};
    EACH(struct source, source, changed) {
        if (!(source->found = uvm_watch(source))) continue;
        size_t proofs = uvm_count_proofs(loop);
        take_inbox(loop, batch);
        if (!list_has(batch, source)) source->proofs_before = proofs;
        list_add(batch, source);
        list_push(&ready, source);
    }
    return ready;
}

/* The look at the inbox is also the step that ends a timed sleep. */
static void wake_as_captured(struct loop *loop, bool for_timer) {
    bool for_sockets = false;
    edp_touch(loop->inbox, EDP_UPDATE);
    EACH(struct source, source, loop->ready) for_sockets |= source->file != NULL;
    edp_inputs->loop_wakes(for_sockets, for_timer && !loop->ready.count ? uvm_first_timer_time(loop) : edp_now());
}

static enum window_end sleep_in_poll(struct loop *loop, bool timed, bool one_batch) {
    enum window_end end = NOTHING_RAN;
    if (!timed) uvm_before_long_sleep(loop);
    loop->waiting = true;
    if (loop->jobs.count) {
        edp_touch(loop->inbox, EDP_UPDATE);
        if (!loop->ready.count) {
            loop->window = uvm_window_new(loop, one_batch);
            loop->clock.stale = true;
            end = uvm_window_run(loop->window, timed);
        }
    } else if (timed && edp_inputs) {
        /* Timers take their places among a capture's inputs, and stop at its end. */
        edp_await(loop->bell, uvm_first_timer_time(loop));
    } else if (timed) {
        edp_give_way();
    } else {
        edp_wait(loop->bell);
    }
    if (edp_inputs && end != DISTURBED) wake_as_captured(loop, timed);
    loop->waiting = false;
    return end;
}

/* The place of the first source that is known to have become ready after a job had finished. Those that the last poll
 * reported keep their places. */
static size_t latest_place(const struct loop *loop, const struct list *batch, const struct list *reported) {
    size_t place = 0;
    EACH(struct source, source, *batch) {
        if (source == &loop->wakeup) break;
        if (!list_has(reported, source) && uvm_has_proven_completion(loop, source->proofs_before)) break;
        place++;
    }
    return place;
}

/* Finished jobs wake the loop as async handles do, at a time that is not recorded: so at any place
 * in the batch up to the `latest`. Returns whether they were collected just for that place. */
static bool place_completions(struct loop *loop, struct list *batch, size_t latest) {
    bool is_first = batch->count && batch->items[0] == &loop->wakeup;
    if (!loop->jobs.count || is_first || !uvm_collect_jobs(loop)) return false;
    size_t place = latest ? latest - edp_choose(latest + 1) : 0;
    list_remove(batch, &loop->wakeup);
    list_insert(batch, place, &loop->wakeup);
    return place == 0;
}

static void dispatch(struct loop *loop, const struct list *batch, bool collected) {
    EACH(struct source, source, *batch) {
        if (source == &loop->wakeup && loop->jobs.count) {
            if (!collected) uvm_collect_jobs(loop);
            uvm_deliver_collected(loop);
        }
        int events = source->found & (source->wanted | POLLERR | POLLHUP);
        if (!source->file || (source->wanted && events)) source->dispatch(source, events);
    }
}

/* Returns false if the loop was woken for nothing, and sleeps on. */
static bool poll_once(struct loop *loop, bool may_sleep, bool one_batch) {
    bool timed = uvm_timer_can_fire(loop);
    /* No timeout can come before a completion that is known to be queued. */
    if (loop->jobs.count && timed && uvm_has_proven_completion(loop, uvm_count_proofs(loop)))
        uvm_wake(&loop->wakeup);
    struct list reported = list_move(&loop->reported), batch = list_copy(&reported);
    struct list found_ready = register_changes(loop, &batch);
    if (may_sleep && !found_ready.count) {
        keep_ready(&batch);
        found_ready = list_copy(&batch);
    }
    bool sleeps = may_sleep && !found_ready.count;

    enum window_end end = sleeps ? sleep_in_poll(loop, timed, one_batch) : NOTHING_RAN;
    if (end == DISTURBED || (end == RAN_QUIETLY && !uvm_alive(loop))) {
        if (loop->clock.stale) uvm_clock_read(loop, WAITED, NULL);
        uvm_run_asyncs(loop, false);
        return true;
    }

    take_inbox(loop, &batch);
    /* After completions the loop looks at async handles without a poll, ahead of other sources. */
    if (end == RAN_QUIETLY && uvm_async_is_pending(loop) && batch.count > 1 && edp_choose(2)) {
        list_remove(&batch, &loop->wakeup);
        loop->reported = batch;
        uvm_clock_read(loop, WAITED, NULL);
        uvm_run_asyncs(loop, false);
        return true;
    }
    bool only_wakeup = batch.count == 1 && batch.items[0] == &loop->wakeup && !found_ready.count && !loop->jobs.count;
    keep_ready(&batch);
    if (sleeps && !batch.count && end != ONLY_WOKEN) {
        if (timed) uvm_timer_await(loop);
        return timed;
    }

    uvm_clock_read(loop, sleeps ? WAITED : NO_WAIT, NULL);
    if (only_wakeup) {
        uvm_run_asyncs(loop, !one_batch);
        return true;
    }
    bool signalled = list_has(&batch, &loop->signals);
    list_remove(&batch, &loop->signals);
    bool collected = place_completions(loop, &batch, latest_place(loop, &batch, &reported));
    if (signalled) list_push(&batch, &loop->signals);
    EACH(struct source, source, batch) {
        if (source->file) list_push(&loop->reported, source);
    }
    dispatch(loop, &batch, collected);
    return true;
}

void uvm_poll(struct loop *loop, bool may_sleep, bool one_batch) {
    while (!poll_once(loop, may_sleep, one_batch)) continue;
}
