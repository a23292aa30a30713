/* The adapter for GLib's default main context: idle callbacks that run once, and a GMainLoop around them. */
#include "machine/machine.h"
#include "memory/access.h"
#include "models/loops/loop.h"
#include "sched/objects.h"

#include <limits.h>

enum { DEFAULT_IDLE_PRIORITY = 200, CELL_BITS = 30 };

typedef int source_function(void *data);
typedef void notify_function(void *data);

static const char *const of_loop[] = {"g_main_*", "g_source_*",    "g_idle_*", "g_timeout_*",       "g_child_watch_*",
                                      "g_io_*watch*", "g_unix_*", "g_clear_handle_id", NULL};
static const char *const covered[] = {"g_idle_add",      "g_idle_add_full",  "g_idle_add_once",
                                      "g_main_loop_new", "g_main_loop_run",  "g_main_loop_quit",
                                      "g_main_loop_ref", "g_main_loop_unref", "g_main_context_default", NULL};

static unsigned (*real_add)(source_function *, void *);
static unsigned (*real_add_full)(int priority, source_function *, void *, notify_function *);
static unsigned (*real_add_once)(notify_function *, void *);
static void (*real_run)(void *main_loop), (*real_quit)(void *main_loop), (*unref)(void *main_loop);
static void *(*ref)(void *main_loop);
static const unsigned *minor_version;

/* The callbacks of one priority that wait. Each changes the count under a cell of its own, in that priority's band. */
typedef struct {
    int priority;
    size_t count;
} rank;

static struct list ranks;

typedef struct {
    edp_callback callback;
    source_function *function;
    notify_function *notify;
    void *data;
    int priority;
    unsigned number;
} idle;

static edp_loop *default_loop(void) { return edp_loop_at(minor_version, "main context", EDP_AS_HANDLERS); }

static edp_object *priorities(void) { return edp_object_named("priorities of GLib's idle callbacks"); }

static uint64_t band_of(int priority) { return ((uint64_t)((int64_t)priority - INT_MIN) << CELL_BITS) + 1; }

/* STEP. */
static rank *enter_rank(const idle *callback) {
    uint64_t cell = band_of(callback->priority) + callback->number;
    edp_touch_range(priorities(), EDP_STORE, cell, cell + 1);
    EACH(rank, each, ranks) {
        if (each->priority == callback->priority) return each;
    }
    rank *added = edp_alloc(sizeof *added);
    added->priority = callback->priority;
    list_push(&ranks, added);
    return added;
}

/* STEP. The queue has GLib's order as long as no callback starts while one with a smaller priority waits. */
static void refuse_overtaking(const idle *callback) {
    edp_touch_range(priorities(), EDP_LOAD, 0, band_of(callback->priority));
    EACH(rank, each, ranks) {
        if (each->priority < callback->priority && each->count)
            edp_give_up(EDP_UNADAPTED, "has an idle callback of GLib's overtake a less urgent one");
    }
}

static void run_idle(edp_callback *callback) {
    const idle *self = (idle *)callback;
    refuse_overtaking(self);
    enter_rank(self)->count--;
    if (self->function && self->function(self->data)) edp_give_up(EDP_UNADAPTED, "repeats an idle callback of GLib's");
    if (self->notify) self->notify(self->data);
}

/* Returns the source's number, which no covered function takes. */
static unsigned post_idle(int priority, idle wanted) {
    idle *made = edp_alloc(sizeof *made);
    *made = wanted;
    made->priority = priority;
    made->number = (unsigned)(edp_new_key(edp_self()) >> (64 - CELL_BITS));
    made->callback.run = run_idle;
    made->callback.named_after = made->function ? (uintptr_t)made->function : (uintptr_t)made->notify;
    enter_rank(made)->count++;
    edp_loop_post(default_loop(), &made->callback);
    return made->number + 1;
}

static unsigned add_full(int priority, source_function *function, void *data, notify_function *notify) {
    if (!function || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_add_full)(priority, function, data, notify);
    return post_idle(priority, (idle){.function = function, .notify = notify, .data = data});
}

static unsigned add(source_function *function, void *data) {
    if (!function || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_add)(function, data);
    return post_idle(DEFAULT_IDLE_PRIORITY, (idle){.function = function, .data = data});
}

static unsigned add_once(notify_function *function, void *data) {
    if (!function || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_add_once)(function, data);
    return post_idle(DEFAULT_IDLE_PRIORITY, (idle){.notify = function, .data = data});
}

static void run(void *main_loop) {
    if (!main_loop || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_run)(main_loop);
    uintptr_t caller = edp_self()->now.at;
    EDP_SEEN(ref)(main_loop);
    edp_at(caller);
    edp_loop_run(default_loop(), EDP_UNTIL_CLOSED, main_loop);
    EDP_SEEN(unref)(main_loop);
}

static void quit(void *main_loop) {
    if (!main_loop || !EDP_ENTER_ADAPTER()) return EDP_SEEN(real_quit)(main_loop);
    edp_check_alive(main_loop);
    edp_loop_interrupt(default_loop(), main_loop, 0);
}

EDP_DEFINE_REFUSAL(attach, "attaches a source of GLib's")
EDP_DEFINE_REFUSAL(iteration, "runs single rounds of GLib's loop")

void edp_prepare_glib(void) {
    enum { OLDEST = 56, NEWEST = 86 };
    if (!(minor_version = edp_library_symbol("glib_minor_version"))) return;
    bool is_known = *minor_version >= OLDEST && *minor_version <= NEWEST;
    const char *version = edp_format("2.%u", *minor_version);
    if (!edp_adapts(&(edp_library){"GLib", "libglib-2.0*", of_loop, covered, version, is_known})) return;
    ref = edp_library_symbol("g_main_loop_ref");
    unref = edp_library_symbol("g_main_loop_unref");
    real_add = edp_replace("g_idle_add", add);
    real_add_full = edp_replace("g_idle_add_full", add_full);
    real_add_once = edp_replace("g_idle_add_once", add_once);
    real_run = edp_replace("g_main_loop_run", run);
    real_quit = edp_replace("g_main_loop_quit", quit);
    real_attach = edp_replace("g_source_attach", refuse_attach);
    real_iteration = edp_replace("g_main_context_iteration", refuse_iteration);
}
