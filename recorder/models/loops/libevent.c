/* The adapter for libevent 2.1: event_base_once with no descriptor and no delay, and the start and end of the loop. */
#include "machine/machine.h"
#include "memory/access.h"
#include "models/loops/loop.h"

#include <sys/time.h>

enum { EV_TIMEOUT = 1, EVLOOP_NO_EXIT_ON_EMPTY = 4 };

typedef void event_callback(int descriptor, short what, void *argument);

static const char *const of_loop[] = {"event_*", "bufferevent_*", "evconnlistener_*", "evdns_*", "evhttp_*", "evrpc_*",
                                      "evbuffer_defer_callbacks", "evthread_*", NULL};
static const char *const covered[] = {"event_base_new",      "event_base_free",     "event_base_once",
                                      "event_base_loop",     "event_base_dispatch", "event_base_loopexit",
                                      "event_base_loopbreak", "event_get_version*",  "evthread_use_pthreads", NULL};

static void *(*real_new)(const void *config);
static void (*real_free)(void *base);
static int (*real_once)(void *base, int, short, event_callback *, void *, const struct timeval *);
static int (*real_loop)(void *base, int flags);
static int (*real_loopexit)(void *base, const struct timeval *delay);
static int (*real_loopbreak)(void *base);
static const struct {
    int version;
    unsigned kinds;
    void *allocate;
} *lock_functions;

/* The bases that were made with locks. Any other is for one thread, and its own code shows a use by two. */
static struct list adapted;

typedef struct {
    edp_callback callback;
    event_callback *function;
    void *argument;
} once;

static edp_loop *loop_of(const void *base) {
    if (!list_has(&adapted, base)) return NULL;
    edp_check_alive(base);
    return edp_loop_at(base, "event base", EDP_AS_HANDLERS);
}

static void *new_base(const void *config) {
    void *base = EDP_SEEN(real_new)(config);
    if (base && EDP_ENTER_ADAPTER() && lock_functions->allocate) list_push(&adapted, base);
    return base;
}

static void free_base(void *base) {
    edp_loop *loop = EDP_ENTER_ADAPTER() ? loop_of(base) : NULL;
    if (loop) edp_loop_stop(loop);
    EDP_SEEN(real_free)(base);
}

static bool is_delay(const struct timeval *delay) {
    if (delay) edp_access(delay, sizeof *delay, EDP_READ);
    return delay && timerisset(delay);
}

static void run_once(edp_callback *callback) {
    const once *self = (once *)callback;
    self->function(-1, EV_TIMEOUT, self->argument);
}

static int post_once(void *base, int descriptor, short what, event_callback *function, void *argument,
                     const struct timeval *delay) {
    edp_loop *loop = EDP_ENTER_ADAPTER() ? loop_of(base) : NULL;
    if (!loop) return EDP_SEEN(real_once)(base, descriptor, what, function, argument, delay);
    if (what != EV_TIMEOUT || is_delay(delay))
        edp_give_up(EDP_UNADAPTED, "waits for a time or a descriptor in libevent");
    once *made = edp_alloc(sizeof *made);
    *made = (once){{.run = run_once, .named_after = (uintptr_t)function}, function, argument};
    edp_loop_post(loop, &made->callback);
    return 0;
}

static int run_loop(void *base, int flags) {
    edp_loop *loop = EDP_ENTER_ADAPTER() ? loop_of(base) : NULL;
    if (!loop) return EDP_SEEN(real_loop)(base, flags);
    if (flags & ~EVLOOP_NO_EXIT_ON_EMPTY) edp_give_up(EDP_UNADAPTED, "runs single rounds of libevent's loop");
    edp_loop_end end = edp_loop_run(loop, flags ? EDP_UNTIL_CLOSED : EDP_UNTIL_IDLE, base);
    edp_check_alive(base);
    return !end.was_told;
}

/* libevent empties its queue before it looks whether it should exit. */
static int exit_loop(void *base, const struct timeval *delay) {
    edp_loop *loop = EDP_ENTER_ADAPTER() ? loop_of(base) : NULL;
    if (!loop) return EDP_SEEN(real_loopexit)(base, delay);
    if (is_delay(delay)) edp_give_up(EDP_UNADAPTED, "waits for a time in libevent");
    edp_loop_close(loop);
    return 0;
}

static int break_loop(void *base) {
    edp_loop *loop = EDP_ENTER_ADAPTER() ? loop_of(base) : NULL;
    if (!loop) return EDP_SEEN(real_loopbreak)(base);
    edp_loop_interrupt(loop, base, 0);
    return 0;
}

EDP_DEFINE_REFUSAL(event_new, "makes an event of libevent's")

void edp_prepare_libevent(void) {
    enum { MINOR_VERSION = 16, KNOWN = 0x0201 };
    uint32_t (*number)(void) = edp_library_symbol("event_get_version_number");
    const char *(*version)(void) = edp_library_symbol("event_get_version");
    if (!number || !version) return;
    lock_functions = edp_library_symbol("evthread_lock_fns_");
    bool is_known = number() >> MINOR_VERSION == KNOWN && lock_functions;
    if (!edp_adapts(&(edp_library){"libevent", "libevent[-_]*", of_loop, covered, version(), is_known})) return;
    real_new = edp_replace("event_base_new_with_config", new_base);
    real_free = edp_replace("event_base_free", free_base);
    real_once = edp_replace("event_base_once", post_once);
    real_loop = edp_replace("event_base_loop", run_loop);
    real_loopexit = edp_replace("event_base_loopexit", exit_loop);
    real_loopbreak = edp_replace("event_base_loopbreak", break_loop);
    real_event_new = edp_replace("event_new", refuse_event_new);
}
