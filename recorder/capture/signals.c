/* Signals from outside, at the point where a handler, a descriptor or a wait takes them.
 * A replay makes the others itself. */
#include "capture/signals.h"
#include "capture/descriptors.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

static struct sigaction given[NSIG];

static void log_signal(int number, int code, pid_t sender) {
    bool is_from_process = (code == SI_USER || code == SI_QUEUE) && sender != getpid();
    bool is_from_terminal = number == SIGINT || number == SIGQUIT || number == SIGHUP || number == SIGWINCH;
    if (is_from_process || (code == SI_KERNEL && is_from_terminal))
        capture_log(CAPTURE_SIGNAL, (uint32_t)number, NULL, 0);
}

static void on_signal(int number, siginfo_t *info, void *context) {
    log_signal(number, info->si_code, info->si_pid);
    /* On x86-64 a plain handler may be given the further arguments too. */
    given[number].sa_sigaction(number, info, context);
}

STAND_IN int sigaction(int number, const struct sigaction *action, struct sigaction *before) {
    if (number <= 0 || number >= NSIG) return REAL(sigaction)(number, action, before);
    struct sigaction earlier = given[number], wrapped;
    if (action && action->sa_handler != SIG_DFL && action->sa_handler != SIG_IGN) {
        wrapped = given[number] = *action;
        wrapped.sa_sigaction = on_signal;
        wrapped.sa_flags |= SA_SIGINFO;
        action = &wrapped;
    }
    int result = REAL(sigaction)(number, action, before);
    if (!result && before && before->sa_sigaction == on_signal) *before = earlier;
    return result;
}

static sighandler_t set_handler(int number, sighandler_t handler, int flags) {
    struct sigaction action = {.sa_handler = handler, .sa_flags = flags}, before;
    return sigaction(number, &action, &before) ? SIG_ERR : before.sa_handler;
}

STAND_IN sighandler_t signal(int number, sighandler_t handler) { return set_handler(number, handler, SA_RESTART); }

/* What `signal` means under a strict -std. */
STAND_IN sighandler_t __sysv_signal(int number, sighandler_t handler) {
    return set_handler(number, handler, SA_RESETHAND | SA_NODEFER);
}

STAND_IN int signalfd(int descriptor, const sigset_t *set, int flags) {
    int result = REAL(signalfd)(descriptor, set, flags);
    capture_set_use(result, (capture_use){ROLE_SIGNALS, 0});
    return result;
}

void capture_signals_read(const void *bytes, size_t size) {
    struct signalfd_siginfo info;
    for (size_t at = 0; at + sizeof info <= size; at += sizeof info) {
        memcpy(&info, (const char *)bytes + at, sizeof info);
        log_signal((int)info.ssi_signo, info.ssi_code, (pid_t)info.ssi_pid);
    }
}

STAND_IN int sigtimedwait(const sigset_t *set, siginfo_t *wanted, const struct timespec *timeout) {
    siginfo_t own = {0}, *info = wanted ? wanted : &own;
    int number = REAL(sigtimedwait)(set, info, timeout);
    if (number > 0) log_signal(number, info->si_code, info->si_pid);
    return number;
}

STAND_IN int sigwaitinfo(const sigset_t *set, siginfo_t *info) { return sigtimedwait(set, info, NULL); }

STAND_IN int sigwait(const sigset_t *set, int *number) {
    int taken;
    while ((taken = sigtimedwait(set, NULL, NULL)) < 0)
        if (errno != EINTR) return errno;
    *number = taken;
    return 0;
}
