/* poll and select. Each task has a poller of its own behind them, which keeps its set from one call to the next. */
#include "kernel/calls.h"
#include "kernel/lateness.h"
#include "kernel/poller.h"
#include "kernel/transfer.h"
#include "memory/deadlines.h"
#include "sched/clock.h"

#include <string.h>
#include <sys/select.h>
#include <sys/syscall.h>

enum { MOST_POLLED = 1 << 16, WORD_BITS = 64 };

typedef struct {
    struct pollfd *items;
    size_t count;
    bool refuses_closed;
} request;

/* One for each number in the request. */
typedef struct {
    edp_descriptor *descriptor;
    uint32_t wanted, found;
    bool is_watched, is_in_place;
} interest;

/* A hash table by number. */
typedef struct {
    interest *places;
    size_t mask;
    struct list held;
} interests;

/* Its `descriptor` is NULL if the number has none. */
static interest *interest_in(const interests *all, int number) {
    size_t at = (size_t)number & all->mask;
    while (all->places[at].descriptor && all->places[at].descriptor->number != number) at = (at + 1) & all->mask;
    return &all->places[at];
}

static interests no_interests(size_t room) {
    size_t size = 1;
    while (size <= room + room / 2) size *= 2;
    return (interests){.places = edp_alloc(size * sizeof(interest)), .mask = size - 1};
}

/* Returns whether all of them are open. */
static bool hold_all(const request *asked, interests *all) {
    bool are_open = true;
    for (const struct pollfd *item = asked->items; item < asked->items + asked->count; item++) {
        if (item->fd < 0) continue;
        interest *own = interest_in(all, item->fd);
        if (!own->descriptor && (own->descriptor = edp_hold(item->fd))) list_push(&all->held, own->descriptor);
        if (own->descriptor) own->wanted |= (uint16_t)item->events;
        else are_open = false;
    }
    return are_open;
}

static void watch_only(edp_poller *poller, const interests *all) {
    struct list unwanted = {0};
    edp_poller_enter(poller);
    EACH(edp_entry, entry, poller->entries) {
        interest *same = interest_in(all, entry->number);
        if (same->descriptor && same->descriptor->file == entry->watch.file) {
            same->is_watched = true;
            same->is_in_place = same->wanted == entry->interest.events;
        } else {
            list_push(&unwanted, entry);
        }
    }
    EACH(edp_entry, entry, unwanted) edp_poller_remove(entry);
    EACH(edp_descriptor, descriptor, all->held) {
        const interest *own = interest_in(all, descriptor->number);
        struct epoll_event event = {own->wanted, {.fd = descriptor->number}};
        int operation = own->is_watched ? EPOLL_CTL_MOD : EPOLL_CTL_ADD;
        if (!own->is_in_place) edp_poller_control(poller, operation, descriptor->file, descriptor->number, event);
    }
}

static long fill_in(const request *asked, const interests *all) {
    long count = 0;
    for (struct pollfd *item = asked->items; item < asked->items + asked->count; item++) {
        const interest *own = interest_in(all, item->fd);
        if (own->descriptor) item->revents = (short)(own->found & ((uint16_t)item->events | POLLERR | POLLHUP));
        else item->revents = item->fd < 0 ? 0 : POLLNVAL;
        count += item->revents != 0;
    }
    return count;
}

static long wait_for_any(void *argument, uint64_t deadline) {
    const request *asked = argument;
    edp_task *self = edp_self();
    interests all = no_interests(asked->count), none = no_interests(0);
    bool are_open = hold_all(asked, &all);
    long result = -EBADF;
    if (are_open || !asked->refuses_closed) {
        struct epoll_event *found;
        if (!self->now.poller) self->now.poller = edp_poller_new("poll", false);
        watch_only(self->now.poller, &all);
        result = edp_poller_wait(self->now.poller, &found, SIZE_MAX, are_open ? deadline : 0);
        for (long i = 0; i < result; i++) interest_in(&all, found[i].data.fd)->found = found[i].events;
        /* A message seldom polls twice, and its watches would pile up. */
        if (self->now.handler) watch_only(self->now.poller, &none);
    }
    EACH(edp_descriptor, descriptor, all.held) edp_let_go(descriptor);
    return result < 0 ? result : fill_in(asked, &all);
}

static long sleep_only(void *unused, uint64_t deadline) {
    (void)unused;
    return deadline <= edp_now() || edp_sleep_in_kernel(deadline) ? 0 : -EINTR;
}

/* It makes no turn, as most such calls are plain sleeps. But a loop that has only timers waits so too. */
static long wait_for_nothing(uint64_t deadline) {
    edp_find_early_deadlines();
    edp_begin_wait(deadline);
    return sleep_only(NULL, deadline);
}

static long wait_for(request *asked, uint64_t deadline, long mask_at) {
    if (!asked->count && !mask_at) return wait_for_nothing(deadline);
    return edp_wait_as_loop(asked->count ? wait_for_any : sleep_only, asked, deadline, mask_at);
}

/* Linux tells how much of the timeout is left. */
static void write_time_left(long timeout_at, long nanoseconds_in_unit, uint64_t deadline) {
    struct timespec left = edp_as_duration(deadline > edp_now() ? deadline - edp_now() : 0);
    left.tv_nsec /= nanoseconds_in_unit;
    if (timeout_at) edp_copy_out(timeout_at, &left, sizeof left);
}

long edp_sys_poll(const edp_system_call *call) {
    const long *arguments = call->arguments;
    bool is_ppoll = call->number == SYS_ppoll;
    uint64_t deadline = edp_deadline_in((int)arguments[2]);
    if ((is_ppoll && !edp_deadline_at(arguments[2], 1, &deadline)) || (unsigned)arguments[1] > MOST_POLLED)
        return -EINVAL;
    request asked = {.count = (unsigned)arguments[1]};
    asked.items = edp_alloc(asked.count * sizeof *asked.items);
    edp_copy_in(asked.items, arguments[0], asked.count * sizeof *asked.items);
    long result = wait_for(&asked, deadline, is_ppoll ? arguments[3] : 0);
    for (size_t i = 0; i < asked.count; i++) {
        short found = result < 0 ? 0 : asked.items[i].revents;
        edp_copy_out((long)&((struct pollfd *)arguments[0])[i].revents, &found, sizeof found);
    }
    if (is_ppoll) write_time_left(arguments[2], 1, deadline);
    return result;
}

/* What select's three sets ask for, and what makes a descriptor stay in each. */
enum { SETS = 3 };
static const short asked_by_set[SETS] = {POLLIN, POLLOUT, POLLPRI};
static const short kept_by_set[SETS] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};

static request request_for_sets(uint64_t *const sets[SETS], int end) {
    request asked = {edp_alloc((size_t)end * sizeof *asked.items), 0, true};
    for (int number = 0; number < end; number++) {
        short wanted = 0;
        for (int set = 0; set < SETS; set++)
            if (sets[set][number / WORD_BITS] >> number % WORD_BITS & 1) wanted |= asked_by_set[set];
        if (wanted) asked.items[asked.count++] = (struct pollfd){number, wanted, 0};
    }
    return asked;
}

/* Returns how many stay. A descriptor that has only hung up stays in no set but the first, and is not asked again. */
static long keep_ready(request *asked, uint64_t *const sets[SETS], size_t size) {
    long count = 0;
    for (int set = 0; set < SETS; set++) memset(sets[set], 0, size);
    for (struct pollfd *item = asked->items; item < asked->items + asked->count; item++) {
        for (int set = 0; set < SETS; set++) {
            if (!(item->events & asked_by_set[set] && item->revents & kept_by_set[set])) continue;
            sets[set][item->fd / WORD_BITS] |= UINT64_C(1) << item->fd % WORD_BITS;
            count++;
        }
        if (item->revents) item->fd = -1;
    }
    return count;
}

long edp_sys_select(const edp_system_call *call) {
    const long *arguments = call->arguments;
    long unit = call->number == SYS_select ? 1000 : 1, mask_at = 0, result, count = 0;
    int end = (int)arguments[0] < MOST_POLLED ? (int)arguments[0] : MOST_POLLED;
    uint64_t deadline, *sets[SETS];
    if (end < 0 || !edp_deadline_at(arguments[4], unit, &deadline)) return -EINVAL;
    if (call->number == SYS_pselect6 && arguments[5]) edp_copy_in(&mask_at, arguments[5], sizeof mask_at);
    size_t size = edp_round_up((size_t)end, WORD_BITS) / 8;
    for (int set = 0; set < SETS; set++) {
        sets[set] = edp_alloc(size);
        if (arguments[1 + set]) edp_copy_in(sets[set], arguments[1 + set], size);
    }
    request asked = request_for_sets(sets, end);
    do {
        result = wait_for(&asked, deadline, mask_at);
    } while (result >= 0 && !(count = keep_ready(&asked, sets, size)) && result);
    for (int set = 0; set < SETS && result >= 0; set++)
        if (arguments[1 + set]) edp_copy_out(arguments[1 + set], sets[set], size);
    write_time_left(arguments[4], unit, deadline);
    return result < 0 ? result : count;
}
