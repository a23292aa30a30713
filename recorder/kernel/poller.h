/* What epoll, poll and select have in common: a set of watched files, and the list of those that may be ready.
 *
 * Files tell the poller of each change, so one update of the poller takes a whole batch. Its guard has a cell for
 * ARRIVALS, whose order is the batch's, and one for whoever waits or makes a file less ready. The latter alone tells
 * whether a wait has to sleep. So the search orders an arrival against other arrivals and against the taking of a
 * batch, and against nothing else. */
#ifndef EDP_POLLER_H
#define EDP_POLLER_H

#include "kernel/file.h"

#include <sys/epoll.h>

typedef struct edp_poller edp_poller;

typedef struct {
    edp_watch watch;
    edp_poller *poller;
    int number; /* the descriptor by which it was added */
    /* The rest is the poller's. */
    struct epoll_event interest;
    uint32_t events[2];
    uint32_t sure_events[2]; /* as at the last take, less what has gone since */
    uint64_t due, arrival, batch;
    const edp_thread *arrived_from;
    bool is_listed, is_disabled, is_gone, has_expired;
} edp_entry;

struct edp_poller {
    edp_file file;
    bool is_ordered; /* the program can tell the order within a batch */
    struct list ready;
    uint64_t arrivals;
    /* Under the waiter's cell. */
    struct list entries, timers;
    size_t sure_entries;
    uint64_t batches;
    edp_flag *next_arrival;
};

extern const edp_file_kind edp_poller_kind;

edp_poller *edp_poller_new(const char *name, bool is_ordered);

/* STEPs. As epoll_ctl: they return 0 or an error. */
long edp_poller_control(edp_poller *poller, int operation, edp_file *file, int number, struct epoll_event interest);

/* STEPs. Stops watching the entry's file, which may have been closed. */
void edp_poller_remove(edp_entry *entry);

/* STEP. Right after it the caller may look at `entries`. */
void edp_poller_enter(edp_poller *poller);

/* STEPs. As epoll_wait, up to a deadline. The events that it finds are in the runtime's memory. */
long edp_poller_wait(edp_poller *poller, struct epoll_event **found, size_t room, uint64_t deadline);

/* STEPs. What every call that waits for descriptors does around its `wait`: it ends the thread's turn and begins the
 * next, and has the signal mask at that address of the program's, unless it is 0. */
long edp_wait_as_loop(long (*wait)(void *argument, uint64_t deadline), void *argument, uint64_t deadline, long mask_at);

/* STEPs. The deadline for a timeout of these milliseconds, or for the one at this address of the program's. The second
 * is false if that is invalid. */
uint64_t edp_deadline_in(int milliseconds);
bool edp_deadline_at(long timeout_at, long nanoseconds_in_unit, uint64_t *deadline);

#endif
