/* An open file of any kind, and the one way in which its state changes.
 *
 * A file has an input side and an output side. The state of each is guarded by a cell of an object of the trace, and
 * files that are connected share cells. A CHANGE begins with one update of the cells that it needs, and does all
 * its work at once. Its consequences elsewhere, such as telling a poller or sending a packet, take further steps.
 * Whoever updates one of those cells next waits for these, so no call returns before all that it has seen is told. */
#ifndef EDP_FILE_H
#define EDP_FILE_H

#include "base/list.h"
#include "kernel/sleep.h"

#include <errno.h>
#include <poll.h>
#include <sys/types.h>

typedef struct edp_file edp_file;
typedef struct edp_transfer edp_transfer;

typedef enum { EDP_INPUT, EDP_OUTPUT } edp_side;

/* Sets of sides. */
enum { EDP_NO_SIDE = 0, EDP_INPUT_SIDE = 1 << EDP_INPUT, EDP_OUTPUT_SIDE = 1 << EDP_OUTPUT, EDP_BOTH_SIDES = 3 };

typedef struct {
    edp_object *object;
    struct {
        edp_flag *told;          /* signalled when the consequences of the latest change are over */
        const edp_task *knower; /* a task that need not wait for it */
    } cells[2];
} edp_guard;

typedef struct {
    edp_guard *guard;
    unsigned cells;
    struct list in_order, afterwards;
} edp_change;

/* What each kind of file does. Any function may be NULL. */
typedef struct {
    mode_t type;       /* as fstat tells it */
    bool shares_guard; /* several files of this kind have the same input cell */
    /* The poll(2) events of a side. They may depend only on state under that side's cell. */
    uint32_t (*events)(const edp_file *file, edp_side side);
    /* The time from which it has POLLIN by itself, or EDP_NEVER. */
    uint64_t (*due)(const edp_file *file);
    /* STEPs. Whole calls, which block unless the file or the transfer says otherwise. */
    long (*read)(edp_file *file, edp_transfer *transfer);
    long (*write)(edp_file *file, edp_transfer *transfer);
    /* For FIONREAD, under the input side. */
    size_t (*unread)(const edp_file *file);
    /* STEPs. Someone is about to wait for these events. */
    void (*expect)(edp_file *file, uint32_t events);
    /* Its last descriptor is gone. The change holds both sides. */
    void (*release)(edp_file *file, edp_change *change);
} edp_file_kind;

/* The start of each kind's own structure. */
struct edp_file {
    const edp_file_kind *kind;
    edp_guard *guard;
    unsigned cell[2];
    edp_bell bells[2];
    /* Changed only with edp_change_settings. The timeouts are in nanoseconds, and 0 for none. */
    int flags;
    uint64_t timeouts[2];
    bool was_duplicated;
    /* Changed under both sides. */
    unsigned references;
    struct list watches;
};

/* What a watch is told about its file. */
typedef struct {
    unsigned sides; /* those whose `events` are valid */
    uint32_t events[2];
    uint64_t due;
    bool is_arrival; /* something may have become ready; else something has only ceased to be */
    bool is_gone;
} edp_news;

/* A standing interest in a file, as a poller has. */
typedef struct edp_watch {
    /* STEPs. The calls for one side come in the order of the changes. */
    void (*tell)(struct edp_watch *watch, const edp_news *news);
    edp_file *file;
    /* Under the file's guard. */
    uint32_t wanted, told[2];
    uint64_t told_due;
    bool wants_edges; /* it hears of each arrival, not only of the first */
} edp_watch;

edp_guard *edp_guard_new(const char *name);

/* Zeroed memory of that size, with one reference. Call edp_file_ready when the kind's state is set up. */
void *edp_file_new(size_t size, const edp_file_kind *kind, edp_guard *guard, unsigned input_cell, unsigned output_cell);
void *edp_file_ready(edp_file *file, int flags);

/* STEP. Take no other step before edp_end_change, which takes those for the consequences. */
edp_change edp_begin_change(const edp_file *file, unsigned sides);
void edp_end_change(edp_change *change);

/* Consequences. Those `in_order` keep the order of their changes, and must not wait for a change of this file. */
void edp_in_order(edp_change *change, void (*deed)(void *), void *argument);
void edp_afterwards(edp_change *change, void (*deed)(void *), void *argument);

/* Tells sleepers and watches about these sides. On those that are `stirred`, Linux would wake its waiters even
 * if the events are the same as before; both stand for a change of state, which concerns every waiter. */
void edp_publish(edp_change *change, edp_file *file, unsigned sides, unsigned stirred);

/* Under both sides. The first also changes a watch that is there, and returns how things stand. */
edp_news edp_set_watch(edp_file *file, edp_watch *watch, uint32_t wanted, bool wants_edges);
void edp_drop_watch(edp_watch *watch);

uint32_t edp_join_events(const uint32_t events[2]);

/* One try of a call, within a change. It returns the call's result, or -EAGAIN if it would block, or
 * EDP_NEEDS_BOTH_SIDES to be called again with those. */
typedef long edp_attempt(edp_file *file, edp_change *change, void *argument);
enum { EDP_NEEDS_BOTH_SIDES = -4096 };

/* STEPs. Tries until it need not block, or just once. */
long edp_keep_trying(edp_file *file, edp_side side, bool blocks, edp_attempt *attempt, void *argument);

static inline bool edp_holds_both_sides(const edp_change *change) { return change->cells == EDP_BOTH_SIDES; }

/* STEPs. */
void edp_retain_file(edp_file *file);
void edp_release_file(edp_file *file);

#endif
