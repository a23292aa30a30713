/* Thread-specific data. A key's number follows from the task that makes it, not from the order of tasks. */
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/access.h"
#include "models/threads/posix.h"
#include "sched/history.h"
#include "sched/objects.h"

#include <errno.h>
#include <limits.h>

typedef struct edp_specific {
    pthread_key_t key;
    void *value;
    struct edp_specific *next;
} edp_specific;

typedef struct {
    void (*destructor)(void *);
    uint64_t deleted_in_run;
} key_entry;

static EDP_KEPT edp_table keys;

static key_entry *entry_of(pthread_key_t key) {
    key_entry *entry = edp_find(&keys, edp_mix(0, key));
    if (!entry) entry = edp_insert(&keys, edp_mix(0, key), edp_keep(sizeof *entry));
    EDP_JOINS_RUN_STAMPED(entry, deleted_in_run);
    return entry;
}

static void set_destructor(pthread_key_t key, void (*destructor)(void *)) { entry_of(key)->destructor = destructor; }

/* STEP. */
static bool is_deleted(pthread_key_t key, edp_op op) {
    edp_touch_unobserved(edp_object_named("thread-specific keys"), op, key, (uint64_t)key + 1);
    return entry_of(key)->deleted_in_run == edp_process.run;
}

int edp_key_delete(pthread_key_t key) {
    if (is_deleted(key, EDP_UPDATE)) return EINVAL;
    entry_of(key)->deleted_in_run = edp_process.run;
    edp_break_loop(edp_self());
    return 0;
}

pthread_key_t edp_key_named(edp_key name, void (*destructor)(void *)) {
    pthread_key_t made = (pthread_key_t)(name >> 34 | 1u << 30);
    set_destructor(made, destructor);
    return made;
}

int edp_key_create(pthread_key_t *key, void (*destructor)(void *)) {
    pthread_key_t made = edp_key_named(edp_new_key(edp_self()), destructor);
    edp_access(key, sizeof *key, EDP_WRITE);
    *key = made;
    return 0;
}

EDP_INTERCEPT int pthread_key_create(pthread_key_t *key, void (*destructor)(void *)) {
    if (EDP_ENTER()) return edp_key_create(key, destructor);
    int error = EDP_REAL(pthread_key_create)(key, destructor);
    if (!error && !edp_process.has_real_threads) set_destructor(*key, destructor);
    return error;
}

EDP_INTERCEPT int pthread_key_delete(pthread_key_t key) {
    return EDP_ENTER() ? edp_key_delete(key) : EDP_REAL(pthread_key_delete)(key);
}

static void destroy_specifics(edp_thread *thread) {
    for (int round = 0; round < PTHREAD_DESTRUCTOR_ITERATIONS; round++) {
        for (edp_specific *specific = thread->specifics; specific; specific = specific->next) {
            const key_entry *entry = entry_of(specific->key);
            void *value = specific->value;
            specific->value = NULL;
            if (value && entry->destructor && !is_deleted(specific->key, EDP_LOAD)) entry->destructor(value);
        }
    }
}

/* The messages of a handler share their thread's values. */
static edp_specific *find(pthread_key_t key, edp_op op) {
    const edp_task *self = edp_self();
    edp_thread *thread = self->now.thread;
    if (self->now.handler) {
        edp_object *values = edp_object_named(edp_format("thread-specific data of %s", thread->name));
        edp_touch_range(values, op, key, (uint64_t)key + 1);
    }
    edp_specific **link = &thread->specifics;
    while (*link && (*link)->key != key) link = &(*link)->next;
    if (!*link) {
        *link = edp_alloc(sizeof **link);
        (*link)->key = key;
        thread->destroy_specifics = destroy_specifics;
        if (key < PTHREAD_KEYS_MAX) (*link)->value = EDP_REAL(pthread_getspecific)(key);
    }
    return *link;
}

void *edp_key_get(pthread_key_t key) { return is_deleted(key, EDP_LOAD) ? NULL : find(key, EDP_LOAD)->value; }

int edp_key_set(pthread_key_t key, const void *value) {
    if (is_deleted(key, EDP_LOAD)) return EINVAL;
    find(key, EDP_STORE)->value = (void *)value;
    return 0;
}

EDP_INTERCEPT void *pthread_getspecific(pthread_key_t key) {
    return EDP_ENTER() ? edp_key_get(key) : EDP_REAL(pthread_getspecific)(key);
}

EDP_INTERCEPT int pthread_setspecific(pthread_key_t key, const void *value) {
    return EDP_ENTER() ? edp_key_set(key, value) : EDP_REAL(pthread_setspecific)(key, value);
}
