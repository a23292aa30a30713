/* Signal handles. A thread of its own delivers each signal of EDPOR_INJECT_SIGNAL once, so the search tries
 * it at every point from the first uv_signal_start for it on. */
#include "models/libuv/model.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

struct signal {
    struct handle handle;
    /* Changed under both the loop's `state` and the table. */
    int number;
    bool one_shot;
    /* Under the loop's `inbox`. */
    unsigned undelivered;
};

struct caught {
    struct signal *signal;
    int number;
};

static struct {
    struct list started;
    bool on_its_way[NSIG], asked_to_end;
} table;

static void enter(edp_op op) { edp_touch(edp_object_at(&table, "uv_signal"), op); }

static int number_of(const char *name, size_t length) {
    static const char *const names[] = {
        "",     "HUP",  "INT",  "QUIT", "ILL",  "TRAP", "ABRT",   "BUS",  "FPE",   "KILL", "USR1",
        "SEGV", "USR2", "PIPE", "ALRM", "TERM", "STKFLT", "CHLD", "CONT", "STOP",  "TSTP", "TTIN",
        "TTOU", "URG",  "XCPU", "XFSZ", "VTALRM", "PROF", "WINCH", "IO",  "PWR",   "SYS"};
    if (length > 3 && !strncasecmp(name, "SIG", 3)) name += 3, length -= 3;
    for (size_t number = 1; number < sizeof names / sizeof *names; number++)
        if (strlen(names[number]) == length && !strncasecmp(name, names[number], length)) return number;
    return atoi(name);
}

static bool is_injected(int number) {
    bool found = false;
    edp_pause();
    for (const char *name = getenv("EDPOR_INJECT_SIGNAL"); name && *name; name += *name == ',') {
        size_t length = strcspn(name, ",");
        found |= number_of(name, length) == number;
        name += length;
    }
    edp_resume();
    return found;
}

bool uvm_signal_missed_a_handler(void) {
    for (int number = 1; number < NSIG; number++) {
        struct sigaction action;
        if (table.on_its_way[number] || !is_injected(number) || sigaction(number, NULL, &action) != 0) continue;
        if (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN) return true;
    }
    return false;
}

bool uvm_asked_to_end(void) { return table.asked_to_end; }

bool uvm_signal_is_watched(int number) {
    enter(EDP_LOAD);
    EACH(struct signal, signal, table.started) {
        if (signal->number == number) return true;
    }
    return false;
}

/* Returns whether a handle caught it. */
static bool deliver(int number) {
    enter(EDP_LOAD);
    struct list catchers = {0};
    for (int one_shot = 0; one_shot < 2; one_shot++) {
        size_t first = catchers.count;
        EACH(struct signal, signal, table.started) {
            if (signal->number != number || signal->one_shot != one_shot) continue;
            size_t at = catchers.count;
            while (at > first && ((struct signal *)catchers.items[at - 1])->handle.user > signal->handle.user) at--;
            list_insert(&catchers, at, signal);
        }
    }
    table.asked_to_end |= catchers.count && (number == SIGTERM || number == SIGINT || number == SIGQUIT);
    EACH(struct signal, signal, catchers) {
        struct loop *loop = signal->handle.loop;
        struct caught *caught = edp_alloc(sizeof *caught);
        *caught = (struct caught){signal, number};
        edp_touch(loop->inbox, EDP_UPDATE);
        signal->undelivered++;
        list_push(&loop->caught_signals, caught);
        uvm_wake_locked(&loop->signals);
    }
    return catchers.count;
}

static void inject(void *number) {
    edp_give_way();
    deliver((intptr_t)number);
}

static void stop(struct handle *handle) {
    struct signal *signal = (struct signal *)handle;
    if (!signal->number) return;
    enter(EDP_UPDATE);
    list_remove(&table.started, signal);
    ((struct abi_signal *)handle->user)->signum = signal->number = 0;
    uvm_handle_activate(handle, false);
}

/* The close callback waits until the loop has read the signals that the handle caught. */
static bool finish(struct handle *handle) {
    edp_touch(handle->loop->inbox, EDP_LOAD);
    return !((struct signal *)handle)->undelivered;
}

void uvm_run_signals(struct loop *loop) {
    edp_touch(loop->inbox, EDP_UPDATE);
    struct list all = list_move(&loop->caught_signals);
    EACH(struct caught, caught, all) caught->signal->undelivered--;
    EACH(struct caught, caught, all) {
        struct handle *handle = &caught->signal->handle;
        if (handle->closed || caught->number != caught->signal->number) continue;
        uvm_handle_visit(handle);
        uvm_call(loop, "signal callback", handle->callback, handle->user, caught->number, NULL);
        if (caught->signal->one_shot) stop(handle);
    }
}

int MODEL(uv_signal_init)(struct abi_loop *loop, struct abi_signal *user) {
    struct signal *signal = uvm_handle_init(loop, &user->handle, ABI_SIGNAL, sizeof *signal);
    signal->handle.stop = stop;
    signal->handle.finish = finish;
    user->signum = 0;
    return 0;
}

static int start(struct abi_signal *user, abi_callback callback, int number, bool one_shot) {
    struct signal *signal = uvm_handle(&user->handle, USE_START);
    if (number <= 0 || number >= NSIG || number == SIGKILL || number == SIGSTOP) return -EINVAL;
    user->signal_cb = signal->handle.callback = callback;
    if (number == signal->number) return 0;
    stop(&signal->handle);
    enter(EDP_UPDATE);
    user->signum = signal->number = number;
    signal->one_shot |= one_shot;
    list_push(&table.started, signal);
    uvm_handle_activate(&signal->handle, true);
    if (table.on_its_way[number]) return 0;
    table.on_its_way[number] = true;
    if (is_injected(number)) edp_spawn(inject, (void *)(intptr_t)number, edp_format("signal %d", number));
    else
        edp_caveat(edp_format("Signal %d never comes from outside, so its uv_signal callback was not explored, unless "
                              "the program raises it. --inject-signal delivers it.", number));
    return 0;
}

int MODEL(uv_signal_start)(struct abi_signal *user, abi_callback callback, int number) {
    return start(user, callback, number, false);
}

int MODEL(uv_signal_start_oneshot)(struct abi_signal *user, abi_callback callback, int number) {
    return start(user, callback, number, true);
}

int MODEL(uv_signal_stop)(const struct abi_handle *user) {
    stop(uvm_handle(user, USE_START));
    return 0;
}

int __real_raise(int number);
int __real_kill(pid_t process, int number);

int MODEL(raise)(int number) { return deliver(number) ? 0 : __real_raise(number); }

int MODEL(kill)(pid_t process, int number) {
    return process == getpid() && deliver(number) ? 0 : __real_kill(process, number);
}

int MODEL(uv_kill)(pid_t process, int number) {
    if (process == getpid()) return MODEL(kill)(process, number) == 0 ? 0 : -errno;
    uvm_unchecked(OUTSIDE_PROCESSES);
    return 0;
}
