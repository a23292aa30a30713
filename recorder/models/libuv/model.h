/* The model of libuv: loops, handles and requests, as docs/libuv.md describes them.
 *
 * The task that calls uv_run goes through libuv's phases, posting each callback to the loop's handler
 * and waiting for it. Only completions from the thread pool are left unordered (completion.c).
 *
 * Each group of fields below names the object whose events guard it. Changes that commute, such as
 * counting down, take an EDP_LOAD; whoever looks at their result takes an EDP_UPDATE. So they are
 * ordered only where someone looks. */
#ifndef EDP_LIBUV_MODEL_H
#define EDP_LIBUV_MODEL_H

#include "base/system.h"
#include "kernel/file.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/library.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/inputs.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"

#include <errno.h>
#include <pthread.h>

#include "models/libuv/abi.h"

/* What entry.c calls in place of a function of functions.def. */
#define MODEL(name) edp_##name

struct loop;
struct window;
struct wakeups;

/* Something that a loop polls, as libuv does a descriptor. */
struct source {
    edp_watch watch;
    struct loop *loop;
    /* For a file: the poll(2) events that the loop wants, and those that the last poll found. */
    int wanted, found;
    edp_file *file;
    /* The events of its two sides: as last told, under the inbox, and as far as the loop has taken them. */
    uint32_t told[2], taken[2];
    size_t proofs_before; /* of the loop's `proven` jobs, when it last became ready */
    void (*dispatch)(struct source *source, int events);
};

/* What is known of the times at which a loop read its clock (clock.c). */
struct clock {
    /* For a loop that may be a whole horizon late, and for a punctual one, to tell when that makes a difference. */
    int64_t *loose_gaps, *tight_gaps;
    /* The gaps that also fit the times that the program was told, if there are any. */
    int64_t *told_gaps;
    unsigned *users;
    unsigned size, now;
    uint64_t start;
    int64_t last_read;
    bool stale;
};

/* A reading of the clock, plus milliseconds. */
struct moment {
    unsigned reading;
    int64_t later;
};

struct loop {
    struct abi_loop *user;
    edp_handler *handler;
    edp_queue *completions;

    edp_object *state;
    const char *closed_at;
    struct list handles, closing, timers, idles, prepares, checks, asyncs, requests, jobs;
    struct list pending, changed, reported;
    struct wakeups *wakeups; /* while its callbacks come in any order */
    unsigned active_handles, choices, spins, choosy_spins;
    uint64_t timers_started;
    struct clock clock;
    pthread_t runner;
    uintptr_t run_at;
    bool running, stopped, waiting, may_wait_for_ever, runs_timers;
    /* Set only while a completion's callback runs. */
    struct delivery *delivering;

    edp_object *request_count;
    unsigned active_requests;

    edp_object *finished_jobs;
    unsigned epoch, collected;

    /* Jobs whose thread has begun another, which proves that their completions are queued. */
    edp_object *proofs;
    struct list proven;

    edp_object *inbox;
    struct list ready, caught_signals;
    edp_flag *bell;
    bool rung;
    struct window *window;
    struct source wakeup, signals;
};

/* The start of each kind of handle, under its loop's `state`. */
struct handle {
    struct abi_handle *user;
    struct loop *loop;
    enum abi_handle_type type;
    bool active, referenced, closed;
    uintptr_t used_at;
    const char *closed_at;
    abi_callback callback, on_close;
    struct wakeup *wakeup; /* if its callbacks come in any order; that guards `closed_at` in place of `state` */
    /* What uv_close does at once, and what just before the close callback. False puts that off. */
    void (*stop)(struct handle *handle);
    bool (*finish)(struct handle *handle);
};

struct request {
    struct abi_request *user;
    struct loop *loop;
    uintptr_t started_at;
    abi_callback callback;
    bool done;
};

/* A request that runs in the thread pool. */
struct job {
    struct request request;
    edp_captured_job captured;
    void (*run)(struct job *job);
    void (*complete)(struct job *job, int status);
    edp_task *thread;
    edp_flag *spawned, *over;
    bool is_lookup;

    edp_object *state;
    bool started, cancelled;

    /* Under the loop's `finished_jobs`. */
    bool finished;
    unsigned epoch;

    /* In a full pool: the turn that it waits for, the number of the turn that got its thread, and of the
     * first turn for which it is known to be done. Numbers begin at 1. */
    struct turn *turn;
    size_t freed_turn, seen_done_for_turn;
};

/* entry.c */
struct entry {
    void *model, *real;
    const char *name;
};
/* The library's own function. */
void *uvm_real(struct entry *entry);
/* The return address of the libuv call being made. Any STEP may change it. */
extern uintptr_t uvm_caller;

/* settings.c */
bool uvm_since(unsigned minor, unsigned patch);
unsigned uvm_rounds(void);
/* How late a punctual loop may be, in milliseconds, and whether the user has said that all loops are. */
int64_t uvm_lateness(void);
bool uvm_is_punctual(void);
/* Halts the task, and reports `loop-bound`, once `what` has gone round too often. */
void uvm_bound(const char *what, unsigned rounds, unsigned choosy_rounds);

/* link.c */
void uvm_link(struct abi_link *link, void *model);
void *uvm_follow(const struct abi_link *link);
/* STEP. Fails with both places if the `kind` of object was freed. */
void uvm_touch_memory(const void *memory, size_t size, edp_op op, const char *kind);

/* loop.c */
/* STEPs. The second is for uses that wakeups.c covers. */
struct loop *uvm_loop(struct abi_loop *user);
struct loop *uvm_loop_as_it_is(struct abi_loop *user);
bool uvm_alive(const struct loop *loop);
/* STEP. To be called before a change that the loop must act on before it sleeps again. */
void uvm_disturb(struct loop *loop);
/* STEP. The same for a call that is not thread-safe. */
void uvm_disturb_as_owner(struct loop *loop);
/* Right after an event of the loop's `state`. Fails if another thread is running the loop. */
void uvm_check_thread(const struct loop *loop);

/* run.c */
void uvm_invoke(abi_callback callback, const void *first, intptr_t second, const void *third, const void *fourth);
/* STEPs. Runs a callback of this `kind` as a message, and waits for it. */
void uvm_call(struct loop *loop, const char *kind, abi_callback callback, const void *first, intptr_t second,
              const void *third);
/* The same for a callback that takes other arguments, which `function` passes. */
void uvm_call_through(struct loop *loop, const char *label, void (*function)(void *), void *argument);
/* Only the task that took a lock may release it or take it again, so one that holds any makes its calls itself. */
bool uvm_holds_lock(void);
const char *uvm_label(const char *kind, abi_callback callback);
/* Whether anything but the loop's own callbacks can make it do something. */
bool uvm_is_open(const struct loop *loop);
/* Whether nothing would happen between now and a poll that only a timer can end. */
bool uvm_would_sleep(const struct loop *loop);

/* handle.c */
enum use {
    USE_LOOK,  /* changes nothing */
    USE_STOP,  /* harmless after uv_close */
    USE_ASK,   /* refused by libuv from uv_close on */
    USE_TRY,   /* refused by libuv while the handle closes, and a bug afterwards */
    USE_SEND,  /* the same, but any thread may do it */
    USE_START  /* a bug after uv_close */
};
void *uvm_handle_init(struct abi_loop *loop, struct abi_handle *user, enum abi_handle_type type, size_t size);
/* STEPs. The model's side of a handle that the program passes to a function. */
void *uvm_handle(const struct abi_handle *user, enum use use);
/* STEP. The loop goes to a handle's memory of its own accord. */
void uvm_handle_visit(const struct handle *handle);
void uvm_handle_activate(struct handle *handle, bool active);
void uvm_close(struct handle *handle, abi_callback on_close);
void uvm_run_closing(struct loop *loop);

/* request.c */
void *uvm_request_start(struct loop *loop, struct abi_request *user, enum abi_request_type type, size_t user_size,
                        size_t size, uintptr_t caller);
void uvm_request_visit(const struct request *request, edp_op op);
void uvm_request_end(struct request *request);

/* clock.c */
enum wait { NO_WAIT, WAITED, TIMED_OUT };
void uvm_clock_init(struct loop *loop);
/* libuv's uv__update_time. After a timeout, `deadline` has passed. */
void uvm_clock_read(struct loop *loop, enum wait wait, const struct moment *deadline);
struct moment uvm_clock_in(struct loop *loop, uint64_t milliseconds);
void uvm_clock_hold(struct loop *loop, struct moment moment, int change);
bool uvm_surely_by(const struct loop *loop, struct moment first, struct moment second);
bool uvm_maybe_by(const struct loop *loop, struct moment first, struct moment second);
/* STEPs. Whether `first` is no later than `second`; a choice where both can be. */
bool uvm_decide_by(struct loop *loop, struct moment first, struct moment second);
uint64_t uvm_first_timer_time(const struct loop *loop); /* the earliest, as edp_now counts */
/* The time to show the program: the earliest that fits the run so far. */
uint64_t uvm_clock_tell(struct loop *loop, struct moment moment);

/* timer.c */
struct moment uvm_timer_deadline(const struct handle *timer);
bool uvm_timer_is_due(struct loop *loop);
bool uvm_timer_can_fire(struct loop *loop);
void uvm_timer_await(struct loop *loop);
/* STEPs. In a timer's callback, settles which others are due along with it. */
void uvm_settle_due_timers(struct loop *loop);
void uvm_run_timers(struct loop *loop, bool may_sleep);

/* watcher.c */
void uvm_run_watchers(struct loop *loop, struct list *watchers);

/* async.c */
/* `fresh`: the task's last step was an update of the inbox. */
void uvm_run_asyncs(struct loop *loop, bool fresh);
bool uvm_async_is_pending(const struct loop *loop);

/* wakeups.c. All but the first two are STEPs, and those that return false leave the call to the exact model. */
void uvm_wakeups_add(struct handle *async);
void uvm_need_exact_order(struct loop *loop);
bool uvm_wakeups_send(struct handle *async, bool from_owner);
bool uvm_wakeups_close(struct handle *handle, abi_callback on_close);
bool uvm_wakeups_look(const struct handle *handle);
void uvm_wakeups_run(struct loop *loop, enum abi_run_mode mode);

/* poll.c */
/* STEPs, of which the first is an update of the inbox, unless the caller has just made one. */
void uvm_wake(struct source *source);
void uvm_wake_locked(struct source *source);
void uvm_want(struct source *source, int add, int drop);
void uvm_poll(struct loop *loop, bool may_sleep, bool one_batch);

/* completion.c */
enum window_end { NOTHING_RAN, ONLY_WOKEN, RAN_QUIETLY, DISTURBED };
struct window *uvm_window_new(struct loop *loop, bool one_batch);
enum window_end uvm_window_run(struct window *window, bool timed);
void uvm_window_interrupt(struct window *window);
void uvm_delivery_disturb(struct delivery *delivery);
void uvm_delivery_adopt(struct delivery *delivery, struct job *job);
/* STEP. Whether any of the loop's jobs has finished by now. */
bool uvm_collect_jobs(struct loop *loop);
void uvm_deliver_collected(struct loop *loop);

/* pool.c */
void uvm_submit(struct job *job, const char *label);

/* turn.c */
size_t uvm_turns_so_far(void);
struct turn *uvm_turn_new(struct list newcomers);
/* STEPs. The first is false if the turn was given up, the second if it is too late for that. */
bool uvm_turn_await(struct turn *turn);
bool uvm_turn_give_up(struct turn *turn);
/* STEP. A job begins on the thread that its turn has given it. */
void uvm_turn_begin(const struct turn *turn);
/* STEP. How many of the loop's jobs are `proven` by now. */
size_t uvm_count_proofs(struct loop *loop);
/* Whether the completion of one of the first so many has yet to run. */
bool uvm_has_proven_completion(const struct loop *loop, size_t proofs);
/* Whether the job could begin only after `earlier` had queued its completion. */
bool uvm_job_follows(const struct job *job, const struct job *earlier);

/* signal.c */
void uvm_run_signals(struct loop *loop);
bool uvm_asked_to_end(void);

/* outside.c */
enum outside {
    OUTSIDE_PEERS,
    OUTSIDE_SIGNALS,
    OUTSIDE_PROCESSES,
    OUTSIDE_NAMES,
    OUTSIDE_UDP,
    OUTSIDE_POLL,
    OUTSIDE_WATCHES
};
void uvm_unchecked(enum outside what);
/* Reports something as unchecked, and halts the task, which cannot go on without it. */
_Noreturn void uvm_give_up(const char *name, const char *sentence);
/* The loop is about to sleep with no timeout. */
void uvm_before_long_sleep(struct loop *loop);
extern struct list uvm_loops;

#endif
