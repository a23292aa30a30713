#include "sched/waiters.h"
#include "sched/clock.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"
#include "sched/timeouts.h"

edp_waiter *edp_add_waiter(edp_waiters *waiters, const edp_object *object) {
    edp_waiter **link = &waiters->first;
    while (*link) link = &(*link)->next;
    edp_task *self = edp_self();
    *link = self->now.spare_waiter ? self->now.spare_waiter : edp_alloc(sizeof **link);
    self->now.spare_waiter = NULL;
    **link = (edp_waiter){.flag = edp_flag_for(object)};
    return *link;
}

edp_waiter *edp_take_waiter(edp_waiters *waiters, unsigned position) {
    edp_waiter **link = &waiters->first;
    if (!*link) return NULL;
    while (position-- && (*link)->next) link = &(*link)->next;
    edp_waiter *waiter = *link;
    *link = waiter->next;
    waiter->next = NULL;
    waiter->is_woken = true;
    return waiter;
}

bool edp_withdraw(edp_waiters *waiters, edp_object *object, edp_waiter *waiter) {
    edp_touch_unobserved(object, EDP_UPDATE, 0, UINT64_MAX);
    edp_observe(edp_self(), object->key, EDP_UNFINISHED | (waiter->is_woken ? EDP_CHANGES : EDP_LOOKS));
    if (waiter->is_woken) return false;
    edp_waiter **link = &waiters->first;
    while (*link && *link != waiter) link = &(*link)->next;
    if (*link) *link = waiter->next;
    return true;
}

bool edp_sleep_in(edp_waiters *waiters, edp_object *object, edp_waiter *waiter, uint64_t deadline) {
    if (edp_await(waiter->flag, deadline) || !edp_withdraw(waiters, object, waiter)) return true;
    /* The list may lie on the task's stack, which must be the same in each round of a loop that retries. */
    edp_self()->now.spare_waiter = waiter;
    edp_timed_out(deadline);
    return false;
}

/* It looks first, so that two wake-ups that find no one do not conflict. */
unsigned edp_wake_waiters(edp_waiters *waiters, edp_object *object, bool all) {
    edp_task *self = edp_self();
    edp_touch_unobserved(object, EDP_LOAD, 0, UINT64_MAX);
    unsigned count = 0;
    for (const edp_waiter *waiter = waiters->first; waiter; waiter = waiter->next) count++;
    edp_observe(self, edp_mix(object->key, count), EDP_UNFINISHED);
    if (!count) return 0;
    unsigned position = all ? 0 : edp_choose(count);
    edp_touch(object, EDP_UPDATE);
    edp_waiter *woken = all ? waiters->first : edp_take_waiter(waiters, position);
    if (all) waiters->first = NULL;
    count = 0;
    for (edp_waiter *waiter = woken; waiter; waiter = waiter->next, count++) waiter->is_woken = true;
    for (const edp_waiter *waiter = woken; waiter; waiter = waiter->next) edp_signal(waiter->flag);
    return count;
}
