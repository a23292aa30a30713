/* Timer descriptors. No task stands for a timer: whoever looks at it compares its deadline with their own clock,
 * and whoever sleeps on it takes the deadline as a timeout. So timers keep their order. */
#include "kernel/calls.h"
#include "kernel/lateness.h"
#include "kernel/transfer.h"
#include "sched/clock.h"

#include <fcntl.h>
#include <sys/timerfd.h>

typedef struct {
    edp_file file;
    clockid_t clock;
    uint64_t due, interval;
    unsigned idle_beats;
    bool has_overrun;
} timer;

static uint32_t events(const edp_file *file, edp_side side) {
    (void)file, (void)side;
    return 0;
}

static uint64_t due(const edp_file *file) { return ((const timer *)file)->due; }

static uint64_t expirations(const timer *self) {
    if (edp_now() < self->due) return 0;
    return 1 + (self->interval ? (edp_now() - self->due) / self->interval : 0);
}

static uint64_t next_due(const timer *self) {
    uint64_t count = expirations(self);
    return !count ? self->due : self->interval ? self->due + count * self->interval : EDP_NEVER;
}

typedef struct {
    uint64_t count, due;
    bool may_overrun;
} reading;

static long try_to_read(edp_file *file, edp_change *change, void *result) {
    timer *self = (timer *)file;
    reading *found = result;
    uint64_t count = expirations(self);
    found->count += count;
    found->due = next_due(self);
    if (!count) return -EAGAIN;
    self->due = found->due;
    self->has_overrun |= found->count > 1;
    found->may_overrun = self->interval && !self->has_overrun;
    edp_publish(change, file, EDP_INPUT_SIDE, EDP_NO_SIDE);
    return sizeof(uint64_t);
}

/* Once for each timer, or the runs would double with each tick. */
static void try_overrun(edp_file *file, reading *found) {
    if (!found->may_overrun) return;
    edp_caveat("A periodic timerfd was tried with one missed tick at most.");
    if (edp_is_late_for(found->due)) edp_keep_trying(file, EDP_INPUT, false, try_to_read, found);
}

static long read_timer(edp_file *file, edp_transfer *transfer) {
    reading found = {0};
    if (transfer->size < sizeof found.count) return -EINVAL;
    long result = edp_keep_trying(file, EDP_INPUT, edp_transfer_blocks(file, transfer), try_to_read, &found);
    if (result == -EAGAIN && edp_is_late_for(found.due))
        result = edp_keep_trying(file, EDP_INPUT, false, try_to_read, &found);
    if (result < 0) return result;
    try_overrun(file, &found);
    edp_scatter(transfer, &found.count, sizeof found.count);
    return result;
}

static const edp_file_kind kind = {.events = events, .due = due, .read = read_timer};

long edp_sys_timerfd_create(const edp_system_call *call) {
    int clock = (int)call->arguments[0], flags = (int)call->arguments[1];
    bool is_known = clock == CLOCK_REALTIME || clock == CLOCK_MONOTONIC || clock == CLOCK_BOOTTIME;
    if (!is_known || flags & ~(TFD_CLOEXEC | TFD_NONBLOCK)) return -EINVAL;
    timer *made = edp_file_new(sizeof *made, &kind, edp_guard_new("timerfd"), 0, 0);
    made->clock = clock;
    made->due = EDP_NEVER;
    return edp_install(edp_file_ready(&made->file, O_RDWR | (flags & O_NONBLOCK)), flags);
}

static struct itimerspec setting_of(const timer *self) {
    uint64_t next = next_due(self);
    return (struct itimerspec){edp_as_duration(self->interval),
                               edp_as_duration(next == EDP_NEVER ? 0 : next - edp_now())};
}

static bool is_valid(const struct timespec *time) { return edp_is_valid_time(time) && time->tv_sec >= 0; }

/* Asio sets its timer to five minutes whenever it has no earlier one. */
static uint64_t due_after(timer *self, const struct timespec *delay) {
    enum { HEARTBEAT = 300 };
    bool is_beat = delay->tv_sec == HEARTBEAT && !delay->tv_nsec && expirations(self);
    self->idle_beats = is_beat ? self->idle_beats + 1 : 0;
    return is_beat ? edp_heartbeat(edp_time_after(delay), self->idle_beats) : edp_time_after(delay);
}

static long set_time(edp_descriptor *descriptor, const edp_system_call *call) {
    timer *self = (timer *)descriptor->file;
    int flags = (int)call->arguments[1];
    struct itimerspec given;
    if (!call->arguments[2]) return -EFAULT;
    edp_copy_in(&given, call->arguments[2], sizeof given);
    if (self->file.kind != &kind || flags & ~(TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET)) return -EINVAL;
    if (!is_valid(&given.it_value) || !is_valid(&given.it_interval)) return -EINVAL;
    edp_change change = edp_begin_change(&self->file, EDP_INPUT_SIDE);
    struct itimerspec before = setting_of(self);
    if (!given.it_value.tv_sec && !given.it_value.tv_nsec) self->due = EDP_NEVER;
    else if (flags & TFD_TIMER_ABSTIME) self->due = edp_time_of(self->clock, &given.it_value);
    else self->due = due_after(self, &given.it_value);
    self->interval = edp_time_after(&given.it_interval) - edp_now();
    edp_publish(&change, &self->file, EDP_INPUT_SIDE, EDP_INPUT_SIDE);
    edp_end_change(&change);
    if (call->arguments[3]) edp_copy_out(call->arguments[3], &before, sizeof before);
    return 0;
}

static long get_time(edp_descriptor *descriptor, const edp_system_call *call) {
    const timer *self = (const timer *)descriptor->file;
    if (self->file.kind != &kind) return -EINVAL;
    edp_read_clock(CLOCK_MONOTONIC);
    edp_change change = edp_begin_change(&self->file, EDP_INPUT_SIDE);
    struct itimerspec setting = setting_of(self);
    edp_end_change(&change);
    edp_copy_out(call->arguments[1], &setting, sizeof setting);
    return 0;
}

long edp_sys_timerfd_settime(const edp_system_call *call) { return edp_with_descriptor(call, set_time); }

long edp_sys_timerfd_gettime(const edp_system_call *call) { return edp_with_descriptor(call, get_time); }
