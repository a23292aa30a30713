/* The trace's objects and locations, and accesses to objects that stand for the runtime's own state. */
#include "sched/objects.h"
#include "base/members.h"
#include "base/process.h"
#include "sched/history.h"
#include "sched/sites.h"

typedef struct {
    uint32_t id;
    uint64_t run, time; /* of its last write */
} location;

static EDP_KEPT edp_table objects, locations;

edp_object *edp_object_find(edp_key key) { return edp_find(&objects, key); }

edp_object *edp_object_add(edp_key key, const char *name) {
    edp_object *object = edp_insert(&objects, key, edp_keep(sizeof *object));
    *object = (edp_object){.key = key, .id = EDP_NONE, .name = edp_keep_text(name)};
    return object;
}

static __attribute__((noinline)) location *add_location(edp_key key, edp_object *object, uint64_t low, uint64_t high) {
    if (object->id == EDP_NONE) {
        object->id = edp_define(EDP_DEFINE_OBJECT, "s", object->name);
        if (object->internal) edp_define(EDP_DEFINE_INTERNAL, "i", object->id);
    }
    if (low == 0 && high == object->size) high = UINT64_MAX;
    location *added = edp_insert(&locations, key, edp_keep(sizeof *added));
    added->id = edp_define(EDP_DEFINE_LOCATION, "ill", object->id, low, high);
    return added;
}

static edp_key location_key(const edp_object *object, uint64_t low, uint64_t high) {
    return edp_mix(object->key + low, high);
}

bool edp_has_had_access(const edp_object *object, uint64_t low, uint64_t high) {
    return edp_find(&locations, location_key(object, low, high));
}

static inline location *location_of(edp_object *object, uint64_t low, uint64_t high) {
    edp_key key = location_key(object, low, high);
    location *found = edp_find(&locations, key);
    return EDP_UNLIKELY(!found) ? add_location(key, object, low, high) : found;
}

uint32_t edp_location_id(edp_object *object, uint64_t low, uint64_t high) { return location_of(object, low, high)->id; }

edp_event *edp_record_access(edp_task *task, edp_op op, edp_object *object, uint64_t low, uint64_t high,
                             uint32_t site) {
    location *accessed = location_of(object, low, high);
    if (EDP_UNLIKELY(edp_run.timed)) {
        if (accessed->run == edp_process.run) edp_catch_up(task, accessed->time);
        if (op != EDP_READ && op != EDP_LOAD) {
            *accessed = (location){accessed->id, edp_process.run, task->now.time};
            EDP_JOINS_RUN_STAMPED(accessed, run);
        }
    }
    return edp_record(op, task->id, accessed->id, site);
}

edp_object *edp_object_new(const char *name) {
    edp_task *self = edp_run.running;
    edp_key key = edp_mix_text(edp_new_key(self), name);
    edp_object *object = edp_object_find(key);
    if (!object) object = edp_object_add(key, edp_new_name(self, name));
    object->internal = true;
    return object;
}

edp_object *edp_object_named(const char *name) {
    edp_key key = edp_mix_text(1, name);
    edp_object *object = edp_object_find(key);
    if (!object) object = edp_object_add(key, name);
    object->internal = true;
    return object;
}

void edp_touch_unobserved(edp_object *object, edp_op op, uint64_t low, uint64_t high) {
    edp_task *self = edp_run.running;
    edp_settle();
    if (!edp_run.concurrent) return;
    self->now.subject = (uintptr_t)object;
    edp_step();
    edp_record_access(self, op, object, low, high, edp_site(self));
}

/* What the caller finds there is unknown, so no loop around this counts as a spin. */
void edp_touch_range(edp_object *object, edp_op op, uint64_t low, uint64_t high) {
    edp_touch_unobserved(object, op, low, high);
    edp_task *self = edp_run.running;
    edp_observe(self, edp_mix(object->key + low, edp_site(self)), EDP_CHANGES | EDP_UNFINISHED);
}

void edp_touch(edp_object *object, edp_op op) { edp_touch_range(object, op, 0, UINT64_MAX); }
