#include "kernel/poller.h"
#include "kernel/lateness.h"
#include "kernel/signals.h"
#include "kernel/transfer.h"
#include "memory/deadlines.h"
#include "sched/clock.h"
#include "sched/inputs.h"
#include "sched/interrupts.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "sched/turns.h"

#include <fcntl.h>

enum { ARRIVALS = EDP_INPUT_SIDE, WAITER = EDP_OUTPUT_SIDE };

static uint32_t reportable(const edp_entry *entry, const uint32_t events[2]) {
    if (entry->is_disabled || entry->is_gone) return 0;
    return edp_join_events(events) & (entry->interest.events | POLLERR | POLLHUP);
}

static void set_sure_events(edp_entry *entry, uint32_t input, uint32_t output) {
    entry->poller->sure_entries -= entry->sure_events[EDP_INPUT] || entry->sure_events[EDP_OUTPUT];
    uint32_t events[] = {input, output};
    bool is_sure = reportable(entry, events);
    entry->sure_events[EDP_INPUT] = is_sure ? input : 0;
    entry->sure_events[EDP_OUTPUT] = is_sure ? output : 0;
    entry->poller->sure_entries += is_sure;
}

static uint64_t first_due(const edp_poller *poller) {
    uint64_t first = EDP_NEVER;
    EACH(edp_entry, timer, poller->timers) {
        if (!timer->is_disabled) first = edp_earlier(first, timer->due);
    }
    return first;
}

/* ---- A poller as a file, for another poller ---- */

static uint32_t events(const edp_file *file, edp_side side) {
    EACH(edp_entry, entry, ((const edp_poller *)file)->ready) {
        if (side == EDP_INPUT && reportable(entry, entry->events)) return POLLIN;
    }
    return 0;
}

static uint64_t due(const edp_file *file) { return first_due((const edp_poller *)file); }

static void remove_entry(void *entry) { edp_poller_remove(entry); }

static void release(edp_file *file, edp_change *change) {
    EACH(edp_entry, entry, ((edp_poller *)file)->entries) edp_afterwards(change, remove_entry, entry);
}

const edp_file_kind edp_poller_kind = {.events = events, .due = due, .release = release};

edp_poller *edp_poller_new(const char *name, bool is_ordered) {
    edp_poller *poller = edp_file_new(sizeof *poller, &edp_poller_kind, edp_guard_new(name), 0, 1);
    poller->is_ordered = is_ordered;
    edp_file_ready(&poller->file, O_RDWR);
    poller->next_arrival = poller->file.bells[EDP_INPUT].first;
    return poller;
}

/* A poller that is itself watched needs both cells to tell how it stands. */
static edp_change begin_change(edp_poller *poller, unsigned cells) {
    edp_change change = edp_begin_change(&poller->file, cells);
    if (cells == EDP_BOTH_SIDES || !poller->file.watches.count) return change;
    edp_end_change(&change);
    return edp_begin_change(&poller->file, EDP_BOTH_SIDES);
}

static void end_change(edp_poller *poller, edp_change *change, bool is_arrival) {
    edp_flag *flag = is_arrival ? edp_take_bell(&poller->file.bells[EDP_INPUT]) : NULL;
    if (poller->file.watches.count) edp_publish(change, &poller->file, EDP_INPUT_SIDE, is_arrival ? ARRIVALS : 0);
    edp_end_change(change);
    if (flag) edp_signal(flag);
}

void edp_poller_enter(edp_poller *poller) {
    edp_touch_unobserved(poller->file.guard->object, EDP_UPDATE, EDP_OUTPUT, EDP_OUTPUT + 1);
}

/* ---- News from the files ---- */

static void enlist(edp_entry *entry) {
    if (!entry->arrival) {
        entry->arrival = ++entry->poller->arrivals;
        entry->arrived_from = edp_self()->now.thread;
    }
    if (!entry->is_listed) list_push(&entry->poller->ready, entry);
    entry->is_listed = true;
}

static void set_due(edp_entry *entry, uint64_t time) {
    entry->due = time;
    entry->has_expired = false;
    if (time == EDP_NEVER) list_remove(&entry->poller->timers, entry);
    else list_add(&entry->poller->timers, entry);
}

static void forget(edp_entry *entry) {
    entry->is_gone = true;
    set_sure_events(entry, 0, 0);
    set_due(entry, EDP_NEVER);
    list_remove(&entry->poller->entries, entry);
}

static void apply(edp_entry *entry, const edp_news *news, bool holds_waiter) {
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++)
        if (news->sides >> side & 1) entry->events[side] = news->events[side];
    if (holds_waiter) {
        uint32_t kept[2] = {entry->sure_events[EDP_INPUT], entry->sure_events[EDP_OUTPUT]};
        for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++)
            if (news->sides >> side & 1) kept[side] &= news->events[side];
        set_sure_events(entry, kept[EDP_INPUT], kept[EDP_OUTPUT]);
        if (news->sides & EDP_INPUT_SIDE && entry->watch.file->kind->due) set_due(entry, news->due);
    }
    if (news->is_arrival && reportable(entry, entry->events)) enlist(entry);
}

static unsigned cells_for(const edp_entry *entry, const edp_news *news) {
    if (!news->is_arrival) return WAITER;
    return entry->watch.file->kind->due ? EDP_BOTH_SIDES : ARRIVALS;
}

static void tell(edp_watch *watch, const edp_news *news) {
    edp_entry *entry = (edp_entry *)watch;
    edp_change change = begin_change(entry->poller, cells_for(entry, news));
    if (news->is_gone) forget(entry);
    else apply(entry, news, change.cells & WAITER);
    end_change(entry->poller, &change, news->is_arrival);
}

/* ---- Changing the set ---- */

typedef struct {
    edp_entry *entry;
    struct epoll_event interest;
    edp_news news;
    bool is_new;
} registration;

static void take_registration(void *argument) {
    const registration *made = argument;
    edp_entry *entry = made->entry;
    edp_change change = begin_change(entry->poller, made->news.is_arrival ? EDP_BOTH_SIDES : WAITER);
    if (made->is_new) list_push(&entry->poller->entries, entry);
    entry->interest = made->interest;
    entry->is_disabled = false;
    apply(entry, &made->news, true);
    end_change(entry->poller, &change, made->news.is_arrival);
}

static void tell_gone(void *entry) { tell(entry, &(edp_news){.is_gone = true}); }

static edp_entry *find_entry(const edp_poller *poller, const edp_file *file, int number) {
    EACH(edp_watch, watch, file->watches) {
        edp_entry *entry = (edp_entry *)watch;
        if (watch->tell == tell && entry->poller == poller && entry->number == number) return entry;
    }
    return NULL;
}

static void drop(edp_entry *entry, edp_change *change) {
    edp_drop_watch(&entry->watch);
    edp_in_order(change, tell_gone, entry);
}

void edp_poller_remove(edp_entry *entry) {
    edp_change change = edp_begin_change(entry->watch.file, EDP_BOTH_SIDES);
    if (list_has(&entry->watch.file->watches, entry)) drop(entry, &change);
    edp_end_change(&change);
}

long edp_poller_control(edp_poller *poller, int operation, edp_file *file, int number, struct epoll_event interest) {
    if (operation != EPOLL_CTL_DEL && file->kind->expect) file->kind->expect(file, interest.events);
    edp_change change = edp_begin_change(file, EDP_BOTH_SIDES);
    registration made = {find_entry(poller, file, number), interest, .is_new = operation == EPOLL_CTL_ADD};
    long result = made.is_new && made.entry ? -EEXIST : !made.is_new && !made.entry ? -ENOENT : 0;
    if (!result && operation == EPOLL_CTL_DEL) {
        drop(made.entry, &change);
    } else if (!result) {
        if (made.is_new) {
            made.entry = edp_alloc(sizeof *made.entry);
            *made.entry = (edp_entry){.watch.tell = tell, .poller = poller, .number = number, .due = EDP_NEVER};
        }
        made.news = edp_set_watch(file, &made.entry->watch, interest.events & UINT16_MAX, interest.events & EPOLLET);
        edp_in_order(&change, take_registration, &made);
    }
    edp_end_change(&change);
    return result;
}

/* ---- Taking a batch ---- */

typedef struct {
    struct epoll_event event;
    uint64_t arrival; /* 0 if it has been ready since the last take */
    bool is_timer, is_own;
} report;

typedef struct {
    struct list reports;
    size_t room;
    uint64_t number, next_due;
} batch;

static void expire_timers(edp_poller *poller) {
    for (uint64_t time; (time = first_due(poller)) <= edp_now();) {
        size_t at = 0;
        edp_entry *timer;
        while ((timer = poller->timers.items[at])->due != time || timer->is_disabled) at++;
        set_due(timer, EDP_NEVER);
        timer->has_expired = true;
        timer->events[EDP_INPUT] |= POLLIN;
        enlist(timer);
    }
}

static void add_report(batch *taken, edp_entry *entry, uint32_t found) {
    report *added = edp_alloc(sizeof *added);
    *added = (report){{found, entry->interest.data}, entry->arrival, entry->has_expired && entry->arrival,
                      entry->arrived_from == edp_self()->now.thread};
    list_push(&taken->reports, added);
    entry->batch = taken->number;
    entry->is_disabled = entry->interest.events & EPOLLONESHOT;
}

/* As Linux does: what is not ready leaves the list, and what is reported and stays ready goes to its end. */
static void take(edp_poller *poller, batch *taken, bool only_timers) {
    edp_change change = begin_change(poller, EDP_BOTH_SIDES);
    if (!only_timers) taken->number = ++poller->batches;
    expire_timers(poller);
    struct list listed = list_move(&poller->ready), reported = {0};
    EACH(edp_entry, entry, listed) {
        uint32_t found = reportable(entry, entry->events);
        bool is_left = taken->reports.count == taken->room || entry->batch == taken->number ||
                       (only_timers && !entry->has_expired);
        if (found && !is_left) add_report(taken, entry, found);
        entry->arrival = 0;
        entry->is_listed = found && (is_left || !(entry->interest.events & (EPOLLET | EPOLLONESHOT)));
        if (entry->is_listed) list_push(is_left ? &poller->ready : &reported, entry);
        if (entry->is_listed) set_sure_events(entry, entry->events[EDP_INPUT], entry->events[EDP_OUTPUT]);
        else set_sure_events(entry, 0, 0);
    }
    EACH(edp_entry, entry, reported) list_push(&poller->ready, entry);
    if (poller->file.watches.count) edp_publish(&change, &poller->file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    poller->next_arrival = edp_arm_bell(&poller->file.bells[EDP_INPUT]);
    taken->next_due = first_due(poller);
    edp_end_change(&change);
}

static bool is_arrival_before(const report *first, const report *second) { return first->arrival < second->arrival; }

static bool is_timer_before(const report *first, const report *second) { return first->is_timer && !second->is_timer; }

/* STEP. If sorting the reports by `is_before` changes their order, the search tries both. */
static void choose_order(struct list *reports, bool (*is_before)(const report *, const report *), bool is_usual) {
    struct list sorted = {0};
    bool differs = false;
    EACH(report, each, *reports) {
        size_t at = sorted.count;
        while (at && is_before(each, sorted.items[at - 1])) at--;
        differs |= at != sorted.count;
        list_insert(&sorted, at, each);
    }
    if (differs && edp_choose(2) != is_usual) *reports = sorted;
}

/* A file that was emptied keeps its place in Linux's list until a wait looks at it. A wait that sleeps here has not
 * looked, so it may have begun before the arrivals or after them. And a timer may have run out first or last. */
static void settle_order(batch *taken, bool has_slept) {
    bool may_have_looked = has_slept;
    EACH(report, each, taken->reports) may_have_looked &= !each->is_own || each->is_timer;
    /* A capture's peers arrive in the order of its batches. */
    if (may_have_looked || edp_inputs) choose_order(&taken->reports, is_arrival_before, edp_inputs);
    choose_order(&taken->reports, is_timer_before, false);
}

long edp_poller_wait(edp_poller *poller, struct epoll_event **found, size_t room, uint64_t deadline) {
    batch taken = {.room = room};
    bool sleeps;
    for (;;) {
        edp_poller_enter(poller);
        edp_sleep sleep = {&poller->file.bells[EDP_INPUT], poller->next_arrival,
                           edp_earlier(deadline, first_due(poller))};
        edp_past_wait *past = edp_self()->now.past_wait;
        if (past) past->has_timers |= sleep.until != EDP_NEVER;
        sleeps = !poller->sure_entries && sleep.until > edp_now();
        if (sleeps && !edp_sleep_for_bell(&sleep)) return -EINTR;
        take(poller, &taken, false);
        if (taken.reports.count || (!sleeps && deadline <= edp_now())) break;
        if (!sleeps || sleep.is_woken || sleep.until != edp_earlier(deadline, taken.next_due)) continue;
        if (!edp_time_out(&sleep)) return -EINTR;
        if (deadline < taken.next_due) return 0;
    }
    while (taken.reports.count < room && edp_is_late_for(taken.next_due)) take(poller, &taken, true);
    if (poller->is_ordered) settle_order(&taken, sleeps);
    struct epoll_event *next = *found = edp_alloc(taken.reports.count * sizeof *next);
    EACH(report, each, taken.reports) *next++ = each->event;
    return (long)taken.reports.count;
}

/* ---- What the calls share ---- */

/* Where other loops would wait for ever, libev wakes every 59.743 s to look at the clock. */
static uint64_t without_heartbeat(uint64_t deadline) {
    enum { MILLISECOND = 1000000, SHORTEST = 59743 };
    edp_task *self = edp_self();
    uint64_t milliseconds = (deadline - edp_now()) / MILLISECOND;
    if (deadline != EDP_NEVER && milliseconds - SHORTEST <= 1) return edp_heartbeat(deadline, self->now.idle_beats++);
    self->now.idle_beats = 0;
    return deadline;
}

long edp_wait_as_loop(long (*wait)(void *argument, uint64_t deadline), void *argument, uint64_t deadline,
                      long mask_at) {
    edp_task *self = edp_self();
    edp_find_early_deadlines();
    edp_end_turn();
    edp_take_processor(self->now.processor);
    bool is_interrupted = mask_at && edp_swap_signal_mask(mask_at);
    if (edp_inputs) edp_inputs->before_wait();
    else deadline = without_heartbeat(deadline);
    edp_begin_wait(deadline);
    /* However often a turn reads the clock, it is one round of a wait for a time. */
    self->now.clock_reads = ++self->now.waits;
    long result = wait(argument, is_interrupted ? 0 : deadline);
    if (result) self->now.idle_beats = 0;
    if (is_interrupted && !result) result = -EINTR;
    if (mask_at) edp_restore_signal_mask(result == -EINTR);
    edp_begin_turn();
    return result;
}

uint64_t edp_deadline_in(int milliseconds) {
    return milliseconds < 0 ? EDP_NEVER : edp_now() + (uint64_t)milliseconds * (EDP_SECOND / 1000);
}

bool edp_deadline_at(long timeout_at, long nanoseconds_in_unit, uint64_t *deadline) {
    struct timespec timeout;
    *deadline = EDP_NEVER;
    if (!timeout_at) return true;
    edp_copy_in(&timeout, timeout_at, sizeof timeout);
    if (timeout.tv_sec < 0 || __builtin_mul_overflow(timeout.tv_nsec, nanoseconds_in_unit, &timeout.tv_nsec))
        return false;
    if (!edp_is_valid_time(&timeout)) return false;
    *deadline = edp_time_after(&timeout);
    return true;
}
