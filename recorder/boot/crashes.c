/* Turns a fatal signal into the `fail` of the task that caused it. */
#include "boot/crashes.h"
#include "base/process.h"
#include "base/system.h"
#include "machine/machine.h"
#include "sched/endings.h"
#include "sched/regions.h"
#include "sched/sites.h"

#include <signal.h>
#include <sys/syscall.h>

enum { HANDLER_STACK = 256 << 10, NEAR = 1 << 17 };

static const struct {
    int number;
    const char *text;
} fatal_signals[] = {
    {SIGSEGV, "SIGSEGV: invalid memory access"}, {SIGBUS, "SIGBUS: invalid memory access"},
    {SIGFPE, "SIGFPE: arithmetic error"},        {SIGILL, "SIGILL: illegal instruction"},
    {SIGABRT, "SIGABRT: the program aborted"},   {SIGTRAP, "SIGTRAP: trap"},
    {SIGPIPE, "SIGPIPE: write to a closed pipe"},
};
#define FATAL_SIGNALS (sizeof fatal_signals / sizeof *fatal_signals)

/* A smashed stack can crash the unwinder too. */
static const char *being_reported;

static const char *describe(int number, const siginfo_t *info, const edp_task *task) {
    uintptr_t address = (uintptr_t)info->si_addr;
    bool has_address = number == SIGSEGV && info->si_code != SI_KERNEL && info->si_code > 0;
    if (has_address && address < EDP_PAGE) return "SIGSEGV: use of a null pointer";
    /* Anything else may have damaged memory that no snapshot holds. */
    edp_spoil_process();
    if (has_address && address - task->stack->start + NEAR < 2 * NEAR) return "SIGSEGV: stack overflow";
    size_t i = 0;
    while (fatal_signals[i].number != number) i++;
    return fatal_signals[i].text;
}

static EDP_NORETURN void die_of(int number) {
    struct sigaction default_action = {.sa_handler = SIG_DFL};
    edp_filter_syscalls(false);
    EDP_REAL(sigaction)(number, &default_action, NULL);
    edp_syscall3(SYS_kill, edp_syscall3(SYS_getpid, 0, 0, 0), number, 0);
    edp_quit(128 + number);
}

/* The task is left for good, and the scheduler takes its last step. */
static void on_fatal_signal(int number, siginfo_t *info, void *context) {
    /* The runtime's own stop for a debugger, under a tracer that is none. */
    if (number == SIGTRAP && edp_process.debugged) return;
    bool is_sent = info->si_code == SI_USER || info->si_code == SI_QUEUE || info->si_code == SI_TKILL;
    if (is_sent && info->si_pid != edp_syscall3(SYS_getpid, 0, 0, 0))
        edp_die("another process sent the program signal %d", number);
    edp_task *task = edp_controlled ? edp_run.running : NULL;
    if (!task) {
        if (number != SIGPIPE && edp_controlled) edp_trace_finish(EDP_CRASHED, true);
        die_of(number);
    }
    edp_run.settle = NULL;
    edp_run.wide_write.end = 0;
    /* Only the original has the tables that the unwinder needs. */
    greg_t *instruction = &((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP];
    *instruction = (greg_t)edp_untranslated((uintptr_t)*instruction);
    uint32_t site = EDP_NONE;
    if (!being_reported) {
        being_reported = describe(number, info, task);
        site = edp_site_from_backtrace(EDP_INTERRUPTED);
    } else {
        site = edp_site(task);
    }
    const char *text = being_reported;
    being_reported = NULL;
    edp_stop(EDP_FAIL, text, site);
}

/* The trace is left without an outcome, so that it reads as cut short. */
static void on_interrupt(int number) {
    edp_trace_rescue();
    die_of(number);
}

void edp_catch_crashes(void) {
    stack_t stack = {.ss_sp = edp_keep(HANDLER_STACK), .ss_size = HANDLER_STACK};
    edp_syscall3(SYS_sigaltstack, &stack, 0, 0);
    struct sigaction action = {.sa_sigaction = on_fatal_signal, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER};
    for (size_t i = 0; i < FATAL_SIGNALS; i++) EDP_REAL(sigaction)(fatal_signals[i].number, &action, NULL);
    static const int interrupts[] = {SIGINT, SIGTERM, SIGHUP};
    struct sigaction before, rescue = {.sa_handler = on_interrupt, .sa_flags = SA_ONSTACK | SA_NODEFER};
    for (size_t i = 0; i < sizeof interrupts / sizeof *interrupts; i++)
        if (!EDP_REAL(sigaction)(interrupts[i], NULL, &before) && before.sa_handler == SIG_DFL)
            EDP_REAL(sigaction)(interrupts[i], &rescue, NULL);
}
