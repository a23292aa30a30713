/* alarm and setitimer. A thread of the runtime's sends SIGALRM when the time has come, which for the others is at any
 * point. An alarm that would end the program is a watchdog, and never goes off. */
#include "kernel/calls.h"
#include "kernel/signals.h"
#include "kernel/transfer.h"
#include "sched/clock.h"
#include "sched/objects.h"
#include "sched/sync.h"

#include <sys/syscall.h>
#include <sys/time.h>

typedef struct {
    uint64_t due, interval;
    edp_flag *is_over; /* it has gone off, or will not */
} alarm_setting;

static alarm_setting *current, *last_gone_off;

static alarm_setting *new_setting(uint64_t due, uint64_t interval) {
    alarm_setting *made = edp_alloc(sizeof *made);
    *made = (alarm_setting){due, interval, edp_flag_new("an alarm")};
    return made;
}

static void keep_time(void *argument) {
    for (alarm_setting *setting = argument, *next; setting; setting = next) {
        edp_await(edp_flag_new("the time of an alarm"), setting->due);
        edp_change change = edp_begin_signal_change();
        bool goes_off = setting == current && !edp_is_fatal_signal(SIGALRM);
        next = goes_off && setting->interval ? new_setting(setting->due + setting->interval, setting->interval) : NULL;
        if (setting == current) current = next;
        if (goes_off) last_gone_off = setting;
        edp_end_change(&change);
        if (goes_off) {
            edp_timed_out(setting->due);
            edp_send_signal(NULL, SIGALRM, SI_KERNEL, (union sigval){0});
        }
        edp_signal(setting->is_over);
    }
}

edp_flag *edp_alarm_before(uint64_t time) {
    if (!edp_self()->now.processor) return NULL;
    edp_touch_unobserved(edp_signal_guard()->object, EDP_LOAD, 0, 1);
    if (current && current->due <= time) return current->is_over;
    /* Its signal may still be on the way. */
    return last_gone_off ? last_gone_off->is_over : NULL;
}

static uint64_t nanoseconds_of(struct timeval time) {
    return edp_time_after(&(struct timespec){time.tv_sec, time.tv_usec * 1000}) - edp_now();
}

static struct timeval as_timeval(uint64_t nanoseconds) {
    struct timespec time = edp_as_duration(nanoseconds);
    return (struct timeval){time.tv_sec, time.tv_nsec / 1000};
}

/* Returns the setting before. `given` may be NULL. */
static struct itimerval exchange(const struct itimerval *given) {
    enum { ABOUT_TO_GO_OFF = 1000 };
    struct itimerval before = {{0, 0}, {0, 0}};
    edp_change change = edp_begin_signal_change();
    if (current) {
        before.it_interval = as_timeval(current->interval);
        before.it_value =
            as_timeval(current->due > edp_now() + ABOUT_TO_GO_OFF ? current->due - edp_now() : ABOUT_TO_GO_OFF);
    }
    uint64_t delay = given ? nanoseconds_of(given->it_value) : 0;
    alarm_setting *made = delay ? new_setting(edp_now() + delay, nanoseconds_of(given->it_interval)) : NULL;
    if (given) current = made;
    edp_end_change(&change);
    if (made) edp_spawn(keep_time, made, "alarm");
    return before;
}

long edp_sys_alarm(const edp_system_call *call) {
    struct timeval left = exchange(&(struct itimerval){.it_value.tv_sec = (unsigned)call->arguments[0]}).it_value;
    return left.tv_sec + (left.tv_usec >= 500000 || (!left.tv_sec && left.tv_usec));
}

long edp_sys_itimer(const edp_system_call *call) {
    bool sets = call->number == SYS_setitimer;
    struct itimerval given = {{0, 0}, {0, 0}};
    if ((int)call->arguments[0] != ITIMER_REAL) {
        edp_report_outside(EDP_SIGNALS);
        return 0;
    }
    if (sets && call->arguments[1]) edp_copy_in(&given, call->arguments[1], sizeof given);
    struct itimerval before = exchange(sets ? &given : NULL);
    if (call->arguments[1 + sets]) edp_copy_out(call->arguments[1 + sets], &before, sizeof before);
    return 0;
}
