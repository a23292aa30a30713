/* Tasks, flags and time for the models in runtimes/rust. Its std/edpor/recorder.rs declares and describes these. */
#include "base/system.h"
#include "machine/machine.h"
#include "models/rust/locks.h"
#include "sched/clock.h"
#include "sched/context.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/timeouts.h"

#include <string.h>

/* ---- Tasks ---- */

EDP_EXPORT const char *edpor_rust_label_from_here(const char *start) {
    (void)EDP_ENTER();
    return edp_format("%s %s", start, edp_here());
}

EDP_EXPORT const char *edpor_rust_label_from_afar(const char *start) {
    (void)EDP_ENTER();
    return edp_format("%s %s", start, edp_site_text(edp_site_from_backtrace(edp_self()->now.at)));
}

EDP_EXPORT void edpor_rust_label(const char *label) { edp_label(label); }

EDP_EXPORT edp_task *edpor_rust_spawn(void (*function)(void *), void *argument, const char *label) {
    (void)EDP_ENTER();
    return edp_spawn(function, argument, label);
}

EDP_EXPORT void edpor_rust_join(edp_task *task) {
    (void)EDP_ENTER();
    edp_join(task);
}

EDP_EXPORT edp_handler *edpor_rust_handler(const char *name) { return edp_handler_new(name, false); }

typedef struct {
    void (*function)(void *);
    void *argument;
} call;

static void run_message(void *argument) {
    const call *message = argument;
    message->function(message->argument);
    edp_keep_rust_locks();
}

EDP_EXPORT void edpor_rust_run_on(edp_handler *handler, void (*function)(void *), void *argument, const char *label) {
    (void)EDP_ENTER();
    call *message = edp_alloc(sizeof *message);
    *message = (call){function, argument};
    edp_join(edp_post(handler, NULL, run_message, message, label));
}

EDP_EXPORT edp_thread *edpor_rust_thread(void) { return edp_self()->now.thread; }

EDP_EXPORT void edpor_rust_become(edp_thread *thread) { edp_become_thread(thread); }

EDP_EXPORT uint64_t edpor_rust_unique_number(void) { return edp_new_key(edp_self()); }

/* Another pick might end a loop, so a round with a choice is never futile. */
EDP_EXPORT unsigned edpor_rust_choose(unsigned count) {
    (void)EDP_ENTER();
    if (count > 1) edp_self()->now.history->traits |= EDP_CHANGES;
    return edp_choose(count);
}

/* ---- Flags and time ---- */

EDP_EXPORT edp_flag *edpor_rust_flag(const char *name) { return edp_flag_new(name); }

EDP_EXPORT void edpor_rust_signal(edp_flag *flag) {
    (void)EDP_ENTER();
    edp_signal(flag);
}

EDP_EXPORT bool edpor_rust_await(edp_flag *flag, uint64_t deadline) {
    (void)EDP_ENTER();
    if (deadline != EDP_NEVER) return edp_await(flag, deadline);
    edp_wait(flag);
    return true;
}

/* Only where nothing steers the run does it matter whether the flag is there yet. */
EDP_EXPORT void edpor_rust_await_in_line(edp_flag *flag, bool goes_last) {
    (void)EDP_ENTER();
    goes_last |= flag->signalled;
    edp_wait(flag);
    if (goes_last) edp_give_way();
}

EDP_EXPORT uint64_t edpor_rust_now(void) { return edp_now(); }

EDP_EXPORT void edpor_rust_advance_to(uint64_t time) { edp_advance_to(time); }

EDP_EXPORT void edpor_rust_timed_out(uint64_t deadline, uint64_t length) {
    (void)EDP_ENTER();
    edp_self()->now.timeout_length = length;
    edp_timed_out(deadline);
}

EDP_EXPORT bool edpor_rust_is_within_horizon(uint64_t length) { return length <= edp_horizon(); }

/* ---- Bags ---- */

/* An item's cell is its rank, followed by some bits that tell it from others of that rank. */
enum { TELLING_BITS = 24 };

typedef struct item {
    uint64_t cell;
    edp_key key;
    void *value;
    struct item *next;
} item;

typedef struct {
    edp_object *object;
    item *lowest;
} bag;

static uint64_t first_cell(uint64_t rank) {
    const uint64_t highest = (UINT64_MAX >> TELLING_BITS) / 2;
    return (rank < highest ? rank : highest) << TELLING_BITS;
}

static bool comes_before(const item *one, const item *other) {
    return one->cell != other->cell ? one->cell < other->cell : one->key < other->key;
}

EDP_EXPORT bag *edpor_rust_bag(const char *name) {
    bag *made = edp_alloc(sizeof *made);
    *made = (bag){edp_object_new(name), NULL};
    return made;
}

EDP_EXPORT void edpor_rust_bag_add(bag *into, uint64_t rank, void *value) {
    (void)EDP_ENTER();
    item *added = edp_alloc(sizeof *added), **link = &into->lowest;
    edp_key key = edp_new_key(edp_self());
    *added = (item){first_cell(rank) + (key >> (64 - TELLING_BITS)), key, value, NULL};
    edp_touch_range(into->object, EDP_STORE, added->cell, added->cell + 1);
    while (*link && comes_before(*link, added)) link = &(*link)->next;
    added->next = *link;
    *link = added;
}

/* Other tasks may add items during the visits, so it goes by a copy. */
EDP_EXPORT void edpor_rust_bag_visit(const bag *from, uint64_t rank, void (*visit)(void *, void *), void *argument) {
    (void)EDP_ENTER();
    uint64_t end = first_cell(rank) + (1 << TELLING_BITS);
    edp_touch_range(from->object, EDP_LOAD, 0, end);
    item *copies = NULL, **last = &copies;
    for (const item *next = from->lowest; next && next->cell < end; next = next->next) {
        *last = edp_alloc(sizeof **last);
        **last = (item){.value = next->value};
        last = &(*last)->next;
    }
    for (; copies; copies = copies->next) visit(argument, copies->value);
}
