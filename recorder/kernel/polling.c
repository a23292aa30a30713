/* The calls that wait for descriptors. */
#include "kernel/calls.h"
#include "kernel/outside.h"
#include "sched/clock.h"

/* `timeout` is the argument's index: milliseconds, or a pointer to seconds and `unit` nanoseconds. */
static long poll_once(const edp_system_call *call, long descriptors, int timeout, long unit) {
    const long *a = call->arguments;
    struct timespec zero = {0, 0}, duration = {(int)a[timeout] / 1000, (int)a[timeout] % 1000 * 1000000L};
    bool is_endless = unit ? !a[timeout] : (int)a[timeout] < 0;
    if (unit && !is_endless) duration = (struct timespec){((long *)a[timeout])[0], ((long *)a[timeout])[1] * unit};
    edp_system_call now = *call;
    now.arguments[timeout] = unit ? (long)&zero : 0;
    if (descriptors) edp_report_outside(EDP_POLLING);
    long result = edp_pass(&now);
    if (!result && is_endless) edp_stop_outside(EDP_POLLING);
    if (!result) edp_sleep_until(edp_time_after(&duration));
    return result;
}

long edp_sys_poll(const edp_system_call *call) { return poll_once(call, call->arguments[1], 2, 0); }

long edp_sys_ppoll(const edp_system_call *call) { return poll_once(call, call->arguments[1], 2, 1); }

long edp_sys_select(const edp_system_call *call) { return poll_once(call, call->arguments[0], 4, 1000); }

long edp_sys_pselect(const edp_system_call *call) { return poll_once(call, call->arguments[0], 4, 1); }

long edp_sys_epoll_wait(const edp_system_call *call) { return poll_once(call, 1, 3, 0); }
