/* Answers a question about the running task's callers, once for each chain of calls.
 *
 * To read the debug information takes locks and fills caches, which no run may see. So a copy of the process does it. */
#include "base/system.h"
#include "sched/history.h"

#include <errno.h>
#include <linux/sched.h>
#include <linux/wait.h>
#include <signal.h>
#include <sys/syscall.h>

/* Another task may have been stopped with a lock that the copy needs. */
enum { MOST_SECONDS = 30 };

static EDP_KEPT edp_table answers;

static bool ask_a_copy(bool (*question)(void)) {
    /* Neither a debugger nor a handler of SIGCHLD hears of it. */
    long copy = edp_syscall(SYS_clone, CLONE_UNTRACED, 0, 0, 0, 0, 0);
    if (copy < 0) edp_die("cannot copy the process to read its debug information");
    if (!copy) {
        /* A fault ends it without a word, and so does any attempt at a step. */
        const uint64_t all_but_the_alarm = ~(UINT64_C(1) << (SIGALRM - 1));
        edp_syscall(SYS_rt_sigprocmask, SIG_SETMASK, (long)&all_but_the_alarm, 0, sizeof all_but_the_alarm, 0, 0);
        edp_syscall3(SYS_alarm, MOST_SECONDS, 0, 0);
        edp_run.running = NULL;
        edp_syscall3(SYS_exit_group, !question(), 0, 0);
    }
    int status = -1;
    while (edp_syscall(SYS_wait4, copy, (long)&status, __WALL, 0, 0, 0) == -EINTR) {}
    return !status;
}

EDP_EXPORT bool edpor_rust_ask_about_callers(bool (*question)(void)) {
    (void)EDP_ENTER();
    const edp_history *history = edp_self()->now.history;
    edp_key key = edp_mix((uintptr_t)question, edp_self()->now.at);
    for (size_t i = 1; i < history->calls.count; i++) key = edp_mix(key, history->calls.items[i].return_address);
    bool *answer = edp_find(&answers, key);
    if (!answer) {
        answer = edp_insert(&answers, key, edp_keep(sizeof *answer));
        edp_pause();
        *answer = ask_a_copy(question);
        edp_resume();
    }
    return *answer;
}
