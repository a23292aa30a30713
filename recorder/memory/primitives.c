#include "memory/primitives.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/places.h"
#include "memory/shadow.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "trace/manners.h"

#include <inttypes.h>

static const char *place_name(edp_place place) {
    return place.offset ? edp_format("%s+%" PRIu64, place.object->name, place.offset) : place.object->name;
}

static edp_place place_of_primitive(const void *address) {
    edp_place place = edp_locate((uintptr_t)address);
    if (place.object) return place;
    /* A bad pointer crashes here, as it would in the C library. */
    (void)*(const volatile char *)address;
    const char *name = edp_describe_address((uintptr_t)address);
    if (!name) name = edp_format("%p", address);
    edp_key key = edp_mix_text(0, name);
    edp_object *object = edp_object_find(key);
    return (edp_place){.object = object ? object : edp_object_add(key, name)};
}

edp_object *edp_object_at(const void *address, const char *role) {
    edp_place place = place_of_primitive(address);
    edp_key key = edp_mix_text(edp_mix(place.object->key, place.offset), role);
    edp_object *object = edp_object_find(key);
    if (!object) object = edp_object_add(key, edp_format("%s %s", role, place_name(place)));
    object->internal = true;
    return object;
}

edp_mutex *edp_mutex_at(const void *address) {
    edp_place place = place_of_primitive(address);
    edp_key key = edp_mix(place.object->key, place.offset);
    edp_mutex *mutex = edp_mutex_find(key);
    return mutex ? mutex : edp_mutex_add(key, place_name(place));
}

void edp_use_primitive(const volatile void *primitive, size_t size) {
    edp_task *self = edp_run.running;
    edp_object *variable = edp_locate((uintptr_t)primitive).object;
    if (!variable) return;
    if (variable->size == size && !edp_region_at((uintptr_t)primitive)) {
        if (edp_run.concurrent) edp_stamp(&variable->synchronized_in);
        if (variable->accessed_in != edp_process.run) return;
    }
    edp_begun_access load = edp_begin_access(self, (uintptr_t)primitive, 1, EDP_LOAD);
    if (!load.event) return;
    edp_set_manner(load.event, EDP_TEARS, 0);
    edp_observe(self, load.signature, EDP_UNFINISHED);
}

/* The manner tells it from an overwriting, and a static variable does not count as accessed. */
void edp_set_up_primitive(const volatile void *primitive, size_t size) {
    edp_task *self = edp_run.running;
    edp_place place = edp_locate((uintptr_t)primitive);
    edp_event *store = NULL;
    if (edp_region_at((uintptr_t)primitive)) {
        store = edp_begin_access(self, (uintptr_t)primitive, size, EDP_STORE).event;
    } else if (place.object && edp_run.concurrent) {
        store = edp_step_to_access(self, &place, (uintptr_t)primitive, size, EDP_STORE, edp_site(self));
    }
    edp_set_manner(store, EDP_LOOKS_FIRST, 0);
    edp_break_loop(self);
}

void edp_overwrite_primitive(const edp_object *variable) {
    if (edp_is_alone()) return;
    edp_unchecked("overwritten-locks", edp_format("The program overwrites or copies the lock %s at %s, while other tasks "
                                                  "may use it. Its init function would be checked.",
                                                  variable->name, edp_here()));
}

/* The real mutex is free again, as when a local variable takes the place of one that was left locked. */
void edp_check_mark_for_lock(edp_mutex *model, bool is_marked) {
    if (is_marked || !model->holder || !model->depth) return;
    if (model->holder == edp_self()) {
        model->depth = 0;
        edp_unlock(model);
        return;
    }
    edp_unchecked("overwritten-locks", edp_format("The lock at %s was overwritten while %s held it, which stops the "
                                                  "task.", edp_here(), model->holder->name));
    edp_halt();
}

void edp_check_mark_for_unlock(const edp_mutex *model, const volatile void *lock, size_t size, bool is_marked) {
    if (is_marked || model->holder != edp_self()) return;
    /* So the failure's schedule has the write that took the mark. */
    edp_begin_access(edp_self(), (uintptr_t)lock, size, EDP_LOAD);
    edp_fail("unlock of a lock that was overwritten while it was held");
}
