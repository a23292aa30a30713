/* GMutex, GCond, GPrivate and the slice allocator, in every program that has GLib.
 *
 * GLib builds the first two from futexes, whose every retry would be a class of its own. Threads would race to make a
 * GPrivate's key. The allocator's caches would order all threads, and hide a use after free. */
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/primitives.h"
#include "models/loops/adapter.h"
#include "models/threads/posix.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/regions.h"
#include "sched/sync.h"
#include "sched/timeouts.h"
#include "sched/waiters.h"

typedef struct {
    const void *own_key; /* set if GLib has used it before the run */
    void (*notify)(void *value);
} private_variable;

static void *(*real_get)(private_variable *);
static void (*real_set)(private_variable *, void *), (*real_replace)(private_variable *, void *);
static void *(*allocate)(size_t size);
static void (*release)(void *block);

/* A GMutex, of which GLib uses only the first word. */
typedef struct {
    unsigned unused, is_marked;
} glib_mutex;

/* GLib's own init functions write a lock, so none counts as a whole variable. */
enum { ANY_SIZE = 1 };

static edp_mutex *model_of(const glib_mutex *mutex) {
    edp_use_primitive(mutex, ANY_SIZE);
    return edp_mutex_at(mutex);
}

static bool take(glib_mutex *mutex, bool waits) {
    edp_mutex *model = model_of(mutex);
    edp_check_mark_for_lock(model, mutex->is_marked);
    if (waits) edp_lock(model);
    else if (!edp_trylock(model)) return false;
    mutex->is_marked = true;
    return true;
}

static void give_back(glib_mutex *mutex) {
    edp_mutex *model = model_of(mutex);
    if (model->holder != edp_self()) edp_refuse_unlock(model->holder);
    edp_check_mark_for_unlock(model, mutex, sizeof *mutex, mutex->is_marked);
    mutex->is_marked = model->depth = 0;
    edp_unlock(model);
}

/* Outside a run's recording only one task runs, so the replacements have nothing to do there. */
static void lock(void *mutex) {
    if (EDP_ENTER()) take(mutex, true);
}

static int try_lock(void *mutex) { return !EDP_ENTER() || take(mutex, false); }

static void unlock(void *mutex) {
    if (EDP_ENTER()) give_back(mutex);
}

static void clear_mutex(void *mutex) {
    if (!EDP_ENTER()) return;
    edp_mutex *model = model_of(mutex);
    if (!edp_trylock_for_setup(model)) edp_fail("g_mutex_clear of a mutex that is locked");
    model->depth = 0;
    edp_unlock(model);
}

/* The list of waiters lies over a GCond's pointer, which GLib leaves unused on Linux. */
static edp_object *object_of(const edp_waiters *condition) {
    edp_use_primitive(condition, ANY_SIZE);
    return edp_object_at(condition, "condition variable");
}

static void init_condition(edp_waiters *condition) {
    if (EDP_ENTER()) edp_access(condition, sizeof *condition, EDP_WRITE);
    condition->first = NULL;
}

static bool wait_until(edp_waiters *condition, void *mutex, uint64_t deadline) {
    bool is_woken = true;
    if (edp_is_spurious("a spurious wake-up")) {
        give_back(mutex);
    } else {
        edp_object *object = object_of(condition);
        edp_touch_unobserved(object, EDP_UPDATE, 0, UINT64_MAX);
        edp_observe(edp_self(), object->key, EDP_UNFINISHED);
        edp_waiter *waiter = edp_add_waiter(condition, object);
        give_back(mutex);
        is_woken = edp_sleep_in(condition, object, waiter, deadline);
    }
    take(mutex, true);
    return is_woken;
}

static void wait_for_ever(edp_waiters *condition, void *mutex) {
    if (EDP_ENTER()) wait_until(condition, mutex, EDP_NEVER);
}

static int wait_timed(edp_waiters *condition, void *mutex, int64_t microseconds) {
    enum { IN_SECOND = 1000000 };
    if (microseconds < 0 || !EDP_ENTER()) return false;
    struct timespec end = {microseconds / IN_SECOND, microseconds % IN_SECOND * 1000};
    return wait_until(condition, mutex, edp_time_of(CLOCK_MONOTONIC, &end));
}

static void wake_one(edp_waiters *condition) {
    if (EDP_ENTER()) edp_wake_waiters(condition, object_of(condition), false);
}

static void wake_all(edp_waiters *condition) {
    if (EDP_ENTER()) edp_wake_waiters(condition, object_of(condition), true);
}

/* The key shows in the trace, so it comes from the name, which is the same in every process. */
static pthread_key_t key_of(const private_variable *variable) {
    return edp_key_named(edp_mix_text(0, edp_object_at(variable, "GPrivate")->name), variable->notify);
}

static void *get_private(private_variable *variable) {
    return variable->own_key || !EDP_ENTER() ? EDP_SEEN(real_get)(variable) : edp_key_get(key_of(variable));
}

static void set_private(private_variable *variable, void *value) {
    if (variable->own_key || !EDP_ENTER()) EDP_SEEN(real_set)(variable, value);
    else edp_key_set(key_of(variable), value);
}

static void replace_private(private_variable *variable, void *value) {
    if (variable->own_key || !EDP_ENTER()) return EDP_SEEN(real_replace)(variable, value);
    void *old = edp_key_get(key_of(variable));
    edp_key_set(key_of(variable), value);
    if (old && variable->notify) EDP_SEEN(variable->notify)(old);
}

static void *allocate_slice(size_t size) { return EDP_SEEN(allocate)(size); }

/* A slice from before the run is no block, and stays. */
static void free_slice(size_t size, void *slice) {
    (void)size;
    const edp_region *region = edp_region_at((uintptr_t)slice);
    if (region && region->kind == EDP_HEAP) EDP_SEEN(release)(slice);
}

static void free_slices(size_t size, char *first, size_t link_offset) {
    for (char *next; first; first = next) {
        if (EDP_ENTER()) edp_access(first + link_offset, sizeof next, EDP_READ);
        next = *(char **)(first + link_offset);
        free_slice(size, first);
    }
}

void edp_prepare_glib_threads(void) {
    enum { FIRST_WITH_FUTEXES = 42, FIRST_WITHOUT_SLICES = 76 };
    const unsigned *minor_version = edp_library_symbol("glib_minor_version");
    if (!minor_version || *minor_version < FIRST_WITH_FUTEXES) return;
    edp_replace("g_mutex_lock", lock);
    edp_replace("g_mutex_trylock", try_lock);
    edp_replace("g_mutex_unlock", unlock);
    edp_replace("g_mutex_clear", clear_mutex);
    edp_replace("g_cond_init", init_condition);
    edp_replace("g_cond_wait", wait_for_ever);
    edp_replace("g_cond_wait_until", wait_timed);
    edp_replace("g_cond_signal", wake_one);
    edp_replace("g_cond_broadcast", wake_all);
    real_get = edp_replace("g_private_get", get_private);
    real_set = edp_replace("g_private_set", set_private);
    real_replace = edp_replace("g_private_replace", replace_private);
    if (*minor_version >= FIRST_WITHOUT_SLICES) return;
    allocate = edp_library_symbol("g_malloc");
    release = edp_library_symbol("g_free");
    edp_replace("g_slice_alloc", allocate_slice);
    edp_replace("g_slice_free1", free_slice);
    edp_replace("g_slice_free_chain_with_offset", free_slices);
}
