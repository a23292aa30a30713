/* The ways in which a program ends itself. */
#include "base/process.h"
#include "base/system.h"
#include "models/cxx/cxx.h"
#include "sched/endings.h"
#include "sched/exits.h"

#include <stdlib.h>
#include <unistd.h>

#define EXIT(name, runs_handlers)                                                                                      \
    EDP_INTERCEPT void name(int status) {                                                                              \
        if (EDP_ENTER()) edp_exit_with(status, runs_handlers);                                                         \
        EDP_REAL(name)(status);                                                                                        \
        __builtin_unreachable();                                                                                       \
    }
EXIT(exit, true)
EXIT(_exit, false)
EXIT(_Exit, false)
EXIT(quick_exit, false)

EDP_INTERCEPT int __cxa_atexit(void (*function)(void *), void *argument, void *module) {
    if (!edp_recording()) return EDP_REAL(__cxa_atexit)(function, argument, module);
    edp_at_exit(function, argument);
    return 0;
}

EDP_INTERCEPT void __assert_fail(const char *condition, const char *file, unsigned line, const char *function) {
    if (EDP_ENTER()) {
        if (!edp_process.linked) edp_print("%s:%u: %s: assertion `%s' failed", file, line, function, condition);
        edp_fail("assertion failed: %s", condition);
    }
    EDP_REAL(__assert_fail)(condition, file, line, function);
    __builtin_unreachable();
}

EDP_INTERCEPT void abort(void) {
    if (EDP_ENTER()) {
        const char *exception = edp_describe_uncaught_exception();
        edp_fail("%s", exception ? exception : "abort");
    }
    EDP_REAL(abort)();
    __builtin_unreachable();
}
