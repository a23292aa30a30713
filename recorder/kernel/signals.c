#include "kernel/signals.h"
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/signal_names.h"
#include "kernel/transfer.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/inputs.h"
#include "sched/interrupts.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "trace/modules.h"
#include "trace/schedule.h"

#include <string.h>
#include <sys/syscall.h>
#include <ucontext.h>

enum { FIRST_QUEUED = 32, FIRST_THREAD_CELL = 2, INJECTED = INT32_MAX };

#define UNBLOCKABLE (edp_signal_bit(SIGKILL) | edp_signal_bit(SIGSTOP))

/* The kernel's layout. */
typedef struct {
    void (*handler)(int, siginfo_t *, void *);
    uint64_t flags, restorer;
    edp_signal_set mask;
} action;

typedef struct edp_thread_signals {
    edp_thread *thread;
    edp_signal_set mask, mask_outside_call;
    edp_sleep *sleep;
    bool has_ended;
} receiver;

typedef struct {
    receiver *target; /* NULL for any thread */
    int number, code;
    union sigval value;
    const char *site;
    bool is_watchdog;
} pending_signal;

static EDP_KEPT action first_actions[EDP_SIGNAL_COUNT + 1];
static EDP_KEPT edp_signal_set first_mask, injected, ever_expected;

static struct {
    action *actions; /* NULL until one changes */
    struct list receivers, pending, files;
    edp_signal_set expected, handled, sent;
    bool (*catch)(int number);
    bool has_missed_a_thread, is_paused;
} state;

bool edp_is_reserved_signal(int number) {
    return number == SIGSEGV || number == SIGBUS || number == SIGFPE || number == SIGILL || number == SIGABRT ||
           number == SIGTRAP || number == SIGSYS;
}

void edp_prepare_signals(const char *names) {
    injected = names ? edp_signals_named(names) : 0;
    for (int number = 1; number <= EDP_SIGNAL_COUNT; number++)
        edp_syscall(SYS_rt_sigaction, number, 0, (long)&first_actions[number], sizeof first_mask, 0, 0);
    edp_syscall(SYS_rt_sigprocmask, SIG_BLOCK, 0, (long)&first_mask, sizeof first_mask, 0, 0);
}

/* ---- The guard ---- */

edp_guard *edp_signal_guard(void) {
    static edp_guard guard;
    if (!guard.object) guard.object = edp_object_named("signals");
    return &guard;
}

edp_change edp_begin_signal_change(void) {
    return edp_begin_change(&(edp_file){.guard = edp_signal_guard(), .cell = {0, 1}}, EDP_BOTH_SIDES);
}

static void enter_all(void) { edp_touch_unobserved(edp_signal_guard()->object, EDP_UPDATE, 0, UINT64_MAX); }

static receiver *receiver_of(edp_thread *thread) {
    if (thread->signals) return thread->signals;
    thread->signals = edp_alloc(sizeof(receiver));
    *thread->signals = (receiver){.thread = thread, .mask = first_mask};
    /* The order of the list must not depend on the order in which threads came. */
    size_t at = 0;
    while (at < state.receivers.count && ((receiver *)state.receivers.items[at])->thread->key < thread->key) at++;
    list_insert(&state.receivers, at, thread->signals);
    return thread->signals;
}

static receiver *enter_cell_of(edp_thread *thread) {
    uint64_t cell = FIRST_THREAD_CELL + (thread->key >> 32);
    edp_touch_unobserved(edp_signal_guard()->object, EDP_UPDATE, cell, cell + 1);
    return receiver_of(thread);
}

static void hand_on(edp_signal_set set);

static void end_thread(void *unused) {
    (void)unused;
    receiver *own = enter_cell_of(edp_self()->now.thread);
    own->has_ended = true;
    hand_on(~own->mask);
}

static receiver *enter_own_cell(void) {
    edp_thread *thread = edp_self()->now.thread;
    if (!thread->uses_signals && thread->key) edp_at_thread_exit(end_thread, NULL);
    thread->uses_signals = true;
    return enter_cell_of(thread);
}

/* A program that makes no call about signals pays no event for them. */
void edp_inherit_signals(edp_task *task) {
    const edp_thread *creator = edp_self()->now.thread;
    edp_thread *thread = task->now.thread;
    task->now.is_pthread = true;
    if (!creator->uses_signals) return;
    thread->uses_signals = true;
    thread->destructors = edp_alloc(sizeof *thread->destructors);
    thread->destructors->function = end_thread;
    if (creator->processor && (!edp_inputs || injected)) edp_make_interruptible(thread, task);
    receiver_of(thread)->mask = creator->signals->mask;
    enter_own_cell();
}

/* ---- Actions ---- */

static action action_for(int number) { return state.actions ? state.actions[number] : first_actions[number]; }

static bool is_function(action given) { return (void *)given.handler != SIG_DFL && (void *)given.handler != SIG_IGN; }

static bool is_ignored(int number) {
    void *handler = action_for(number).handler;
    bool is_harmless = number == SIGCHLD || number == SIGURG || number == SIGWINCH || number == SIGCONT;
    return handler == SIG_IGN || (handler == SIG_DFL && is_harmless);
}

bool edp_is_fatal_signal(int number) {
    if (is_function(action_for(number)) || is_ignored(number)) return false;
    return !(receiver_of(edp_run.main->now.thread)->mask & edp_signal_bit(number));
}

static void set_action(int number, action given) {
    if (!state.actions) state.actions = memcpy(edp_alloc(sizeof first_actions), first_actions, sizeof first_actions);
    state.actions[number] = given;
    state.handled &= ~edp_signal_bit(number);
    if (is_function(given) && number != SIGPIPE) state.handled |= edp_signal_bit(number);
}

/* Being interruptible triples a thread's events. So it is not, for signals that as a rule only the outside sends. */
static void prepare_for_interrupts(edp_signal_set handled) {
    edp_signal_set from_outside = edp_signal_bit(SIGINT) | edp_signal_bit(SIGTERM) | edp_signal_bit(SIGHUP) |
                                  edp_signal_bit(SIGQUIT) | edp_signal_bit(SIGCHLD) | edp_signal_bit(SIGWINCH) |
                                  edp_signal_bit(SIGTSTP) | edp_signal_bit(SIGCONT);
    /* A capture tells which others come, and when. */
    if (edp_inputs) handled &= injected | edp_signal_bit(SIGALRM);
    if (!handled || edp_self()->now.thread->processor) return;
    if (handled & (injected | ~from_outside) || edp_program_imports("kill"))
        edp_make_interruptible(edp_self()->now.thread, edp_self());
}

/* ---- Pending signals ---- */

static void publish(edp_change *change, unsigned stirred) {
    EACH(edp_file, file, state.files) edp_publish(change, file, EDP_INPUT_SIDE, stirred);
}

void edp_add_signal_file(edp_file *file) { list_push(&state.files, file); }

void edp_remove_signal_file(edp_file *file) { list_remove(&state.files, file); }

edp_signal_set edp_pending_signals(void) {
    edp_signal_set all = 0;
    EACH(pending_signal, each, state.pending) all |= edp_signal_bit(each->number);
    return all;
}

/* A thread's own come first, and among like ones the lowest number. */
static pending_signal *first_pending(const receiver *taker, edp_signal_set set) {
    pending_signal *first = NULL;
    EACH(pending_signal, each, state.pending) {
        if (!(set & edp_signal_bit(each->number)) || (each->target && each->target != taker)) continue;
        bool is_like = first && each->target == first->target;
        if (!first || (is_like ? each->number < first->number : each->target != NULL)) first = each;
    }
    return first;
}

static siginfo_t take(edp_change *change, pending_signal *taken) {
    siginfo_t info = {.si_signo = taken->number, .si_code = taken->code == INJECTED ? SI_USER : taken->code};
    info.si_pid = taken->code == INJECTED ? 0 : (pid_t)edp_syscall3(SYS_getpid, 0, 0, 0);
    info.si_value = taken->value;
    list_remove(&state.pending, taken);
    publish(change, EDP_NO_SIDE);
    return info;
}

bool edp_take_pending_signal(edp_change *change, edp_signal_set set, siginfo_t *info) {
    pending_signal *first = first_pending(receiver_of(edp_self()->now.thread), set);
    if (first) *info = take(change, first);
    return first;
}

/* ---- Handling ---- */

static void set_mask(receiver *own, edp_signal_set mask) {
    edp_signal_set before = own->mask;
    own->mask = mask & ~UNBLOCKABLE;
    if (first_pending(own, ~own->mask)) edp_self()->now.has_signals = true;
    prepare_for_interrupts(state.handled & before & ~own->mask);
    hand_on(own->mask & ~before);
}

/* The outside would not have sent a signal that the program is no longer ready for. An alarm with no handler went off
 * only because it was blocked, and so might have been waited for. */
static void die_of(const pending_signal *fatal) {
    if (fatal->code == INJECTED || fatal->is_watchdog) return;
    if (edp_inputs && edp_inputs->was_ended(true, fatal->number)) edp_exit();
    if (fatal->number == SIGPIPE)
        edp_fail("SIGPIPE ends the program: the write from %s goes to a peer that has closed", fatal->site);
    if (fatal->number >= SIGSTOP && fatal->number <= SIGTTOU) edp_stop_outside(EDP_SIGNALS);
    if (!edp_process.linked && !edp_schedule.strides.count)
        edp_syscall3(SYS_kill, edp_syscall3(SYS_getpid, 0, 0, 0), fatal->number, 0);
    edp_fail("%s from %s ends the program", edp_signal_name(fatal->number), fatal->site);
}

static void interrupt_sleep(edp_sleep *sleep, action caught) {
    if (!sleep || sleep->is_interrupted || (sleep->restarts && caught.flags & SA_RESTART)) return;
    if (sleep->bell) edp_touch_unobserved(sleep->bell->object, EDP_UPDATE, sleep->bell->cell, sleep->bell->cell + 1);
    /* Where what it sleeps for has come already, the call goes on to take that. */
    sleep->is_interrupted = !sleep->bell || sleep->bell->armed == sleep->flag;
    if (sleep->bell && sleep->is_interrupted) edp_signal(edp_take_bell(sleep->bell));
}

/* Returns false if no signal is left that the thread lets through. `begun` is signalled before a handler runs. */
static bool handle_one(edp_flag **begun) {
    edp_task *self = edp_self();
    edp_change change = edp_begin_signal_change();
    receiver *own = receiver_of(self->now.thread);
    pending_signal *first = own->has_ended ? NULL : first_pending(own, ~own->mask);
    if (!first) {
        edp_end_change(&change);
        return false;
    }
    siginfo_t info = take(&change, first);
    action caught = action_for(first->number);
    bool is_fatal = !is_function(caught) && !is_ignored(first->number);
    edp_signal_set mask_before = own->mask;
    edp_sleep *sleep = *begun ? own->sleep : NULL;
    if (is_function(caught)) own->mask |= caught.mask | (caught.flags & SA_NODEFER ? 0 : edp_signal_bit(first->number));
    if (is_function(caught) && caught.flags & SA_RESETHAND) set_action(first->number, (action){0});
    edp_end_change(&change);
    if (is_fatal) die_of(first);
    if (!is_function(caught)) return true;

    interrupt_sleep(sleep, caught);
    if (*begun) edp_signal(*begun);
    *begun = NULL;
    uintptr_t at = self->now.at;
    caught.handler(first->number, &info, edp_alloc(sizeof(ucontext_t)));
    self->now.at = at;
    enter_own_cell()->mask = mask_before;
    return true;
}

void edp_handle_own_signals(void) {
    edp_self()->now.has_signals = false;
    while (handle_one(&(edp_flag *){NULL})) continue;
}

typedef struct {
    edp_mutex *processor;
    edp_flag *begun;
} interrupt;

static void handle_as_interrupt(void *argument) {
    interrupt given = *(const interrupt *)argument;
    edp_self()->now.processor = NULL;
    edp_self()->now.is_signal_handler = true;
    edp_take_processor(given.processor);
    while (handle_one(&given.begun)) continue;
    if (given.begun) edp_signal(given.begun);
}

/* Right after an event of the whole guard. As in Linux, the thread does nothing more once the sender goes on. */
static void interrupt_thread(const receiver *target, int number) {
    edp_task *self = edp_self();
    if (target->thread == self->now.thread) {
        self->now.has_signals = true;
        return;
    }
    interrupt *sent = edp_alloc(sizeof *sent);
    *sent = (interrupt){target->thread->processor, edp_flag_new("the start of a signal handler")};
    state.has_missed_a_thread |= !sent->processor && is_function(action_for(number));
    edp_handler *handler = edp_handler_new("signals", false);
    handler->thread = target->thread;
    edp_post(handler, NULL, handle_as_interrupt, sent, edp_format("handler of %s", edp_signal_name(number)));
    if (!self->now.is_signal_handler) edp_release_processor();
    edp_wait(sent->begun);
    edp_take_processor(self->now.processor);
}

/* Linux gives a signal for the process to main if it can, and else to any thread that does not block it. */
static void find_thread_for(int number) {
    struct list willing = {0};
    enter_all();
    receiver *main_receiver = receiver_of(edp_run.main->now.thread);
    EACH(receiver, each, state.receivers) {
        if (!each->has_ended && !(each->mask & edp_signal_bit(number))) list_push(&willing, each);
    }
    if (!willing.count) return;
    receiver *chosen =
        list_has(&willing, main_receiver) ? main_receiver : willing.items[edp_choose((unsigned)willing.count)];
    if (willing.count > 1 && chosen != main_receiver) enter_all();
    interrupt_thread(chosen, number);
}

/* The caller has ceased to take these signals, of which one may have been on its way to it. */
static void hand_on(edp_signal_set set) {
    const pending_signal *first = first_pending(NULL, set);
    if (first) find_thread_for(first->number);
}

/* ---- Sending ---- */

static bool is_pending(const receiver *target, int number) {
    EACH(pending_signal, each, state.pending) {
        if (each->target == target && each->number == number) return true;
    }
    return false;
}

/* A thread that began before the program's first call about signals blocks none, but is not among the receivers. */
static void notice_strangers(void) {
    for (const edp_task *task = edp_run.main; task; task = task->now.next_created)
        state.has_missed_a_thread |=
            task->now.is_pthread && task->now.progress != EDP_ENDED && !task->now.thread->signals;
}

void edp_send_signal(edp_thread *thread, int number, int code, union sigval value) {
    const char *site = edp_here();
    edp_change change = edp_begin_signal_change();
    if (state.catch) {
        edp_end_change(&change);
        if (state.catch(number)) return;
        change = edp_begin_signal_change();
    }
    receiver *target = thread ? receiver_of(thread) : NULL;
    state.sent |= edp_signal_bit(number);
    bool is_blocked = (target ? target : receiver_of(edp_run.main->now.thread))->mask & edp_signal_bit(number);
    bool is_new = (is_blocked || !is_ignored(number)) && (number >= FIRST_QUEUED || !is_pending(target, number));
    if (is_new) {
        pending_signal *sent = edp_alloc(sizeof *sent);
        bool is_watchdog = number == SIGALRM && code == SI_KERNEL && !is_function(action_for(number));
        *sent = (pending_signal){target, number, code, value, site, is_watchdog};
        list_push(&state.pending, sent);
        publish(&change, EDP_INPUT_SIDE);
    }
    if (is_blocked && !target) notice_strangers();
    edp_end_change(&change);
    if (is_new && !target) find_thread_for(number);
    if (!is_new || !target || is_blocked) return;
    if (state.files.count) enter_all();
    interrupt_thread(target, number);
}

void edp_raise_in_call(int number) { edp_send_signal(edp_self()->now.thread, number, SI_USER, (union sigval){0}); }

void edp_send_signal_from_outside(int number) { edp_send_signal(NULL, number, INJECTED, (union sigval){0}); }

static void inject(void *number) {
    edp_give_way();
    edp_send_signal_from_outside((int)(intptr_t)number);
}

edp_signal_set edp_expect_signals(edp_signal_set set) {
    enter_own_cell();
    enter_all();
    edp_signal_set due = set & injected & ~state.expected;
    state.expected |= set;
    ever_expected |= set;
    for (int number = 1; number <= EDP_SIGNAL_COUNT; number++)
        if (due & edp_signal_bit(number)) edp_spawn(inject, (void *)(intptr_t)number, edp_format("signal %d", number));
    return set & injected;
}

void edp_catch_signals(bool (*catch)(int number)) {
    enter_all();
    state.catch = catch;
}

void edp_show_sleep_to_signals(edp_sleep *sleep) { enter_own_cell()->sleep = sleep; }

/* ---- The calls ---- */

long edp_sys_sigaction(const edp_system_call *call) {
    int number = (int)call->arguments[0];
    bool changes = call->arguments[1];
    action given = {0};
    if (number < 1 || number > EDP_SIGNAL_COUNT || (changes && edp_signal_bit(number) & UNBLOCKABLE)) return -EINVAL;
    if (changes) edp_copy_in(&given, call->arguments[1], sizeof given);
    changes &= !edp_is_reserved_signal(number);
    bool is_for_outside = changes && is_function(given) && number != SIGPIPE;
    if (is_for_outside) prepare_for_interrupts(edp_signal_bit(number));
    edp_change change = edp_begin_signal_change();
    action before = action_for(number);
    if (changes) set_action(number, given);
    for (size_t at = state.pending.count; changes && is_ignored(number) && at--;)
        if (((pending_signal *)state.pending.items[at])->number == number) take(&change, state.pending.items[at]);
    edp_end_change(&change);
    if (is_for_outside) edp_expect_signals(edp_signal_bit(number));
    if (call->arguments[2]) edp_copy_out(call->arguments[2], &before, sizeof before);
    return 0;
}

long edp_sys_sigprocmask(const edp_system_call *call) {
    int how = (int)call->arguments[0];
    edp_signal_set given = 0;
    if (call->arguments[1]) edp_copy_in(&given, call->arguments[1], sizeof given);
    else how = SIG_BLOCK;
    if (how != SIG_BLOCK && how != SIG_UNBLOCK && how != SIG_SETMASK) return -EINVAL;
    receiver *own = enter_own_cell();
    edp_signal_set before = own->mask;
    set_mask(own, how == SIG_BLOCK ? before | given : how == SIG_UNBLOCK ? before & ~given : given);
    if (call->arguments[2]) edp_copy_out(call->arguments[2], &before, sizeof before);
    return 0;
}

long edp_sys_sigpending(const edp_system_call *call) {
    const receiver *own = enter_own_cell();
    edp_signal_set found = 0;
    EACH(pending_signal, each, state.pending) {
        if (!each->target || each->target == own) found |= edp_signal_bit(each->number) & own->mask;
    }
    edp_copy_out(call->arguments[0], &found, sizeof found);
    return 0;
}

bool edp_swap_signal_mask(long mask_at) {
    edp_signal_set mask;
    edp_copy_in(&mask, mask_at, sizeof mask);
    receiver *own = enter_own_cell();
    own->mask_outside_call = own->mask;
    set_mask(own, mask);
    edp_take_processor(edp_self()->now.processor);
    return edp_self()->now.has_signals;
}

void edp_restore_signal_mask(bool is_interrupted) {
    edp_task *self = edp_self();
    edp_signal_set mask = self->now.thread->signals->mask_outside_call;
    if (is_interrupted && self->now.has_signals) {
        edp_leave_kernel();
        edp_handle_own_signals();
        edp_enter_kernel();
    }
    self->now.has_signals = false;
    set_mask(enter_own_cell(), mask);
}

long edp_sys_pause(const edp_system_call *call) {
    long mask_at = call->number == SYS_pause ? 0 : call->arguments[0];
    if (edp_self()->now.is_signal_handler) edp_stop_outside(EDP_SIGNALS);
    enter_own_cell();
    state.is_paused = true;
    if (!mask_at || !edp_swap_signal_mask(mask_at)) edp_sleep_in_kernel(EDP_NEVER);
    if (mask_at) edp_restore_signal_mask(true);
    return -EINTR;
}

long edp_sys_kill(const edp_system_call *call) {
    const long *arguments = call->arguments;
    long own_id = edp_syscall3(SYS_getpid, 0, 0, 0);
    bool is_for_thread = call->number == SYS_tgkill;
    int number = (int)arguments[is_for_thread ? 2 : 1];
    if ((int)arguments[0] != own_id || (is_for_thread && (int)arguments[1] != own_id)) edp_stop_outside(EDP_SIGNALS);
    if (number < 0 || number > EDP_SIGNAL_COUNT) return -EINVAL;
    if (!number || edp_is_reserved_signal(number)) return edp_pass(call);
    siginfo_t info = {.si_code = is_for_thread ? SI_TKILL : SI_USER};
    if (call->number == SYS_rt_sigqueueinfo) edp_copy_in(&info, arguments[2], sizeof info);
    edp_send_signal(is_for_thread ? edp_self()->now.thread : NULL, number, info.si_code, info.si_value);
    return 0;
}

/* ---- The end of the run ---- */

bool edp_handles_signals(void) {
    bool waits_to_be_killed = state.is_paused && !state.expected;
    return state.has_missed_a_thread || (!injected && (state.expected & ~state.sent || waits_to_be_killed));
}

void edp_check_injection(void) {
    if (injected & ~ever_expected && edp_run.outcome == EDP_OK)
        edp_unchecked("signals", "No signal was injected, as the program had no handler or descriptor for it.");
    if (state.has_missed_a_thread)
        edp_unchecked("signals", "A signal may go to a thread that began before the program had prepared for it.");
}
