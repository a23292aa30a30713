/* What the C library does about signals without a system call that tells all. */
#include "kernel/outside.h"
#include "kernel/signals.h"
#include "machine/machine.h"
#include "sched/context.h"
#include "sched/endings.h"

#include <errno.h>
#include <pthread.h>

/* The real function names the thread by an id that is gone. */
EDP_INTERCEPT int pthread_kill(pthread_t handle, int signal) {
    if (!EDP_ENTER()) return EDP_REAL(pthread_kill)(handle, signal);
    if (handle == pthread_self()) return EDP_SEEN(EDP_REAL(pthread_kill))(handle, signal);
    edp_thread *thread = edp_thread_at(handle);
    if (!thread) edp_fail("pthread_kill of something that is not a thread");
    if (signal < 0 || signal > EDP_SIGNAL_COUNT) return EINVAL;
    if (edp_is_reserved_signal(signal)) edp_stop_outside(EDP_SIGNALS);
    if (signal) edp_send_signal(thread, signal, SI_TKILL, (union sigval){0});
    return 0;
}

/* A handler that interrupts a thread runs on a stack of its own, and cannot jump to that thread's. */
#define JUMP(name)                                                                                                     \
    EDP_INTERCEPT void name(void *buffer, int value) {                                                                 \
        if (EDP_ENTER() && edp_self()->now.is_signal_handler) edp_stop_outside(EDP_SIGNALS);                           \
        void (*jump)(void *, int) = EDP_REAL_AS(void (*)(void *, int), #name, NULL);                                   \
        (edp_recording() ? EDP_SEEN(jump) : jump)(buffer, value);                                                      \
    }
JUMP(siglongjmp)
JUMP(longjmp)
JUMP(__longjmp_chk)
