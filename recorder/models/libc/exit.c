/* The ways in which a program ends itself. */
#include "models/libc/exit.h"
#include "base/list.h"
#include "base/process.h"
#include "base/system.h"
#include "machine/machine.h"
#include "models/cxx/cxx.h"
#include "models/loops/adapter.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/objects.h"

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

typedef struct {
    void (*function)(void *);
    void *argument;
    uintptr_t module;
} early_handler;

static EDP_KEPT EDP_VECTOR(early_handler) early_handlers;

EDP_INTERCEPT int __cxa_atexit(void (*function)(void *), void *argument, void *module) {
    if (edp_recording()) return edp_at_exit(function, argument), 0;
    if (!edp_process.has_started) *EDP_PUSH(early_handlers) = (early_handler){function, argument, (uintptr_t)module};
    return EDP_REAL(__cxa_atexit)(function, argument, module);
}

void edp_adopt_early_exit_handlers(void) {
    for (size_t at = 0; at < early_handlers.count; at++) {
        early_handler handler = early_handlers.items[at];
        const edp_module *module = edp_module_at(handler.module);
        if (module && !module->is_prebuilt) edp_at_exit(handler.function, handler.argument);
        else if (module && !module->is_system) edp_skip_exit_handlers_of(module);
    }
}

typedef struct {
    void (*function)(int, void *);
    void *argument;
} status_handler;

/* Any other status is a bug, and then no handler runs. */
static void call_with_status(void *argument) {
    const status_handler *handler = argument;
    handler->function(EXIT_SUCCESS, handler->argument);
}

static int register_status_handler(void (*function)(int, void *), void *argument) {
    status_handler *handler = edp_alloc(sizeof *handler);
    *handler = (status_handler){function, argument};
    if (EDP_ENTER()) edp_at_exit(call_with_status, handler);
    return 0;
}

/* The C library calls exit directly in err() and error(). */
static void on_library_exit(int status, void *unused) {
    (void)unused;
    if (edp_recording()) edp_exit_with(status, true);
}

/* Programs name their own callbacks `on_exit`, so the runtime cannot define it. */
void edp_model_exits(void) {
    EDP_REAL(on_exit)(on_library_exit, NULL);
    edp_redirect(EDP_REAL(on_exit), register_status_handler);
}

static struct list quick_handlers;

static void use_quick_handlers(edp_op op) { edp_touch(edp_object_named("handlers of quick_exit"), op); }

EDP_INTERCEPT int __cxa_at_quick_exit(void (*function)(void), void *module) {
    if (!EDP_ENTER()) return EDP_REAL(__cxa_at_quick_exit)(function, module);
    use_quick_handlers(EDP_UPDATE);
    list_push(&quick_handlers, function);
    return 0;
}

EDP_INTERCEPT void quick_exit(int status) {
    if (!EDP_ENTER()) EDP_REAL(quick_exit)(status);
    uintptr_t at = edp_self()->now.at;
    while (status == EXIT_SUCCESS && (use_quick_handlers(EDP_UPDATE), quick_handlers.count))
        ((void (*)(void))list_take(&quick_handlers, quick_handlers.count - 1))();
    edp_at(at);
    edp_exit_with(status, false);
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
        /* The frames that would catch it are on the stack of the loop's thread, which a message does not have. */
        if (exception && edp_self()->now.callback) edp_give_up(EDP_UNADAPTED, "leaves a callback by an exception");
        edp_fail("%s", exception ? exception : "abort");
    }
    EDP_REAL(abort)();
    __builtin_unreachable();
}
