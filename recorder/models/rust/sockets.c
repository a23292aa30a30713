/* Tells the model of tokio each time that a descriptor becomes ready, with no epoll in between.
 *
 * Only mio knows a source's descriptor. So the model registers the source as usual, with a watch as its token. */
#include "base/system.h"
#include "kernel/addresses.h"
#include "kernel/descriptors.h"
#include "kernel/socket.h"
#include "machine/machine.h"
#include "models/library.h"
#include "sched/sites.h"

#include <sys/epoll.h>

typedef struct readiness {
    edp_watch watch;
    void (*on_events)(void *argument, uint32_t events);
    void *argument;
    bool is_live;
    struct readiness *older;
} readiness;

static readiness *newest;

static void tell(edp_watch *watch, const edp_news *news) {
    readiness *told = (readiness *)watch;
    uint32_t events = edp_join_events(news->events);
    if (news->is_gone) told->is_live = false;
    else if (news->is_arrival && events) told->on_events(told->argument, events);
}

EDP_EXPORT readiness *edpor_rust_readiness(void (*on_events)(void *, uint32_t), void *argument) {
    readiness *made = edp_alloc(sizeof *made);
    *made = (readiness){{.tell = tell}, on_events, argument, false, newest};
    return newest = made;
}

static readiness *readiness_for(uint64_t token) {
    readiness *found = newest;
    while (found && (uintptr_t)found != token) found = found->older;
    return found;
}

/* STEPs. False if the descriptor has no model that will do. */
static bool watch_descriptor(readiness *wanted, int number, uint32_t events) {
    edp_descriptor *descriptor = edp_hold(number);
    if (!descriptor) return false;
    edp_file *file = descriptor->file;
    bool is_modelled = !descriptor->is_real && !file->kind->due;
    if (is_modelled) {
        if (file->kind->expect) file->kind->expect(file, events);
        edp_change change = edp_begin_change(file, EDP_BOTH_SIDES);
        edp_news news = edp_set_watch(file, &wanted->watch, events & UINT16_MAX, true);
        wanted->is_live = true;
        edp_end_change(&change);
        tell(&wanted->watch, &news);
    }
    edp_let_go(descriptor);
    return is_modelled;
}

EDP_INTERCEPT int epoll_ctl(int poller, int operation, int number, struct epoll_event *interest) {
    if (!EDP_ENTER()) return EDP_REAL(epoll_ctl)(poller, operation, number, interest);
    readiness *wanted = operation == EPOLL_CTL_ADD && interest ? readiness_for(interest->data.u64) : NULL;
    if (wanted && watch_descriptor(wanted, number, interest->events)) return 0;
    int result = EDP_SEEN(EDP_REAL(epoll_ctl))(poller, operation, number, interest);
    if (wanted && !result)
        edp_unchecked("polling", edp_format("The descriptor that tokio is given at %s never becomes ready.",
                                            edp_here()));
    return result;
}

/* No task sleeps in the kernel for these. The kernel's model reports the peers that they lack. */
bool edp_library_waits_for_outside(void) {
    for (const readiness *each = newest; each; each = each->older) {
        const edp_socket *socket = each->is_live ? edp_as_socket(each->watch.file) : NULL;
        if (socket && edp_lacks_peers(socket)) return true;
    }
    return false;
}
