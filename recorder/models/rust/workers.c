/* The model gives each task of a multi-thread runtime a thread of its own, and each blocking task too. tokio has them
 * share threads. This finds the runs in which that could matter:
 *
 * - A poll leaves a thread-local variable changed, and another poll uses it.
 * - A poll holds up its worker until something happens that may need a worker. */
#include "base/process.h"
#include "base/system.h"
#include "machine/machine.h"
#include "models/rust/hooks.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/observer.h"
#include "sched/sites.h"

#include <string.h>

typedef struct used_variable {
    const void *start, *bytes_before;
    size_t size;
    struct facts *facts;
    struct used_variable *next;
} used_variable;

typedef struct edp_poll {
    bool holds_worker;
    uint64_t first_step;
    used_variable *used;
} poll_state;

/* What this run has shown of a lock, or of a variable in all threads. */
typedef struct facts {
    uint64_t run;
    uint32_t site;
    bool is_taken_by_worker, is_held_in_wait;
    bool is_left_changed;
    const poll_state *first_user;
    bool has_other_user;
} facts;

static EDP_KEPT edp_table all_facts;

static facts *facts_of(uintptr_t subject) {
    edp_key key = edp_mix(0, subject);
    facts *known = edp_find(&all_facts, key);
    if (!known) known = edp_insert(&all_facts, key, edp_keep(sizeof *known));
    if (known->run != edp_process.run) *known = (facts){.run = edp_process.run};
    return known;
}

static poll_state *present_poll(void) { return edp_run.probing ? NULL : edp_self()->now.thread->poll; }

/* ---- Thread-local variables ---- */

/* Each is a part of a symbol. These libraries do the same on any thread, and `task_local!` restores its key. */
static bool is_harmless(const edp_object *variable) {
    static const char *const parts[] = {"3std4hash",      "3std6thread",       "3std4sync",  "3std2io", "3std3sys",
                                        "5tokio7runtime", "5tokio4task5local", "9edpor_std", "__KEY"};
    size_t length = strlen(variable->name);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (EDP_REAL(memmem)(variable->name, length, parts[i], strlen(parts[i]))) return true;
    return false;
}

static void check_variable(const facts *variable) {
    if (!variable->is_left_changed || !variable->has_other_user) return;
    edp_unchecked("thread-locals", edp_format("What the program uses at %s belongs to a thread. Which of tokio's polls "
                                              "share a thread is not tried.", edp_site_text(variable->site)));
}

static void add_user(facts *variable, const poll_state *user) {
    if (!variable->first_user) {
        variable->first_user = user;
        variable->site = edp_site(edp_self());
    }
    variable->has_other_user |= variable->first_user != user;
    check_variable(variable);
}

static void on_thread_local(const edp_object *variable, uintptr_t start) {
    poll_state *poll = present_poll();
    if (!poll) return;
    for (const used_variable *used = poll->used; used; used = used->next)
        if (used->start == (void *)start) return;
    used_variable *added = edp_alloc(sizeof *added);
    *added = (used_variable){.start = (void *)start, .size = variable->size, .next = poll->used};
    poll->used = added;
    if (is_harmless(variable)) return;
    added->bytes_before = memcpy(edp_alloc(added->size), added->start, added->size);
    added->facts = facts_of(edp_self()->now.thread->pointer - start);
    add_user(added->facts, poll);
}

/* A thread's identity is like a variable that every poll leaves changed. */
EDP_EXPORT void edpor_rust_use_identity(void) {
    (void)EDP_ENTER();
    if (!present_poll()) return;
    facts *identity = facts_of(0);
    identity->is_left_changed = true;
    add_user(identity, present_poll());
}

/* ---- Waits ---- */

typedef struct hold {
    const edp_task *holder;
    facts *lock;
    struct hold *older;
} hold;

static hold *newest_hold, *spare_holds;
static bool has_blocked;

static void report_blocking(uint32_t site) {
    has_blocked = true;
    edp_unchecked("workers", edp_format("The program blocks a worker of tokio at %s, which hangs if no other worker "
                                        "is free.", edp_site_text(site)));
}

/* Any other lock is given up without the help of a task. */
static void check_lock(const facts *lock) {
    if (lock->is_taken_by_worker && lock->is_held_in_wait) report_blocking(lock->site);
}

static void add_hold(facts *lock) {
    hold *added = spare_holds ? spare_holds : edp_alloc(sizeof *added);
    spare_holds = added->older;
    *added = (hold){edp_self(), lock, newest_hold};
    newest_hold = added;
    if (!present_poll() || !present_poll()->holds_worker) return;
    lock->is_taken_by_worker = true;
    lock->site = edp_site(edp_self());
    check_lock(lock);
}

/* A guard that is kept across an await is dropped by another message than took it. */
static void remove_hold(const facts *lock) {
    hold **found = NULL;
    for (hold **link = &newest_hold; *link; link = &(*link)->older) {
        if ((*link)->lock != lock) continue;
        found = link;
        if ((*link)->holder == edp_self()) break;
    }
    if (!found) return;
    hold *removed = *found;
    *found = removed->older;
    removed->older = spare_holds;
    spare_holds = removed;
}

EDP_EXPORT void edpor_rust_note_lock(const void *lock, bool holds) {
    if (edp_run.probing) return;
    if (holds) add_hold(facts_of((uintptr_t)lock));
    else remove_hold(facts_of((uintptr_t)lock));
}

static void on_mutex(const edp_mutex *mutex, bool holds) { edpor_rust_note_lock(mutex, holds); }

static void on_wait(uint64_t steps) {
    const edp_task *self = edp_self();
    if (edp_run.probing || self->now.waits_briefly) return;
    for (const hold *held = newest_hold; held; held = held->older) {
        if (held->holder != self) continue;
        held->lock->is_held_in_wait = true;
        check_lock(held->lock);
    }
    /* A loop that yields in each round is longer than a poll. */
    const poll_state *poll = present_poll();
    if (!has_blocked && poll && poll->holds_worker && self->now.history->steps - poll->first_step >= steps)
        report_blocking(edp_site_from_backtrace(self->now.at));
}

EDP_EXPORT void edpor_rust_waits_briefly(bool waits) { edp_self()->now.waits_briefly = waits; }

/* ---- Polls ---- */

EDP_EXPORT void edpor_rust_begin_poll(bool holds_worker) {
    poll_state *poll = edp_self()->now.thread->poll = edp_alloc(sizeof *poll);
    *poll = (poll_state){holds_worker, edp_self()->now.history->steps, NULL};
}

EDP_EXPORT bool edpor_rust_hold_worker(bool holds) {
    poll_state *poll = edp_self()->now.thread->poll;
    bool has_held = poll && poll->holds_worker;
    if (poll) poll->holds_worker = holds;
    return has_held;
}

EDP_EXPORT void edpor_rust_end_poll(void) {
    const poll_state *poll = present_poll();
    edp_self()->now.thread->poll = NULL;
    for (const used_variable *used = poll ? poll->used : NULL; used; used = used->next) {
        if (!used->facts || !memcmp(used->start, used->bytes_before, used->size)) continue;
        used->facts->is_left_changed = true;
        check_variable(used->facts);
    }
}

static __attribute__((constructor(101))) void observe(void) {
    static const edp_observer_hooks hooks = {
        on_mutex, on_wait, on_thread_local, edp_note_rust_write, edp_order_rust_reading, edp_release_rust_loops};
    edp_observer = &hooks;
}
