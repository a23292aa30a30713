/* Signal handles. They take their signals before any handler of the program's would. */
#include "kernel/signals.h"
#include "kernel/syscalls.h"
#include "models/libuv/model.h"

#include <sys/syscall.h>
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
    bool is_expected[NSIG], asked_to_end;
} table;

static void enter(edp_op op) { edp_touch(edp_object_at(&table, "uv_signal"), op); }

bool uvm_asked_to_end(void) { return table.asked_to_end; }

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
    if (table.is_expected[number]) return 0;
    table.is_expected[number] = true;
    edp_catch_signals(deliver);
    if (!edp_expect_signals(edp_signal_bit(number)))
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

int MODEL(uv_kill)(pid_t process, int number) {
    if (process == getpid()) return edp_perform_syscall(&(edp_system_call){SYS_kill, {process, number}});
    uvm_unchecked(OUTSIDE_PROCESSES);
    return 0;
}
