/* The trace's objects, and accesses to those that stand for the runtime's own state. */
#ifndef EDP_OBJECTS_H
#define EDP_OBJECTS_H

#include "sched/run.h"

struct edp_object {
    edp_key key;
    uint32_t id; /* EDP_NONE until an event needs it */
    bool internal;
    uint64_t size; /* of a variable, else 0 */
    const char *name;
    uint64_t accessed_in, synchronized_in; /* runs, for a static variable; see memory/primitives.h */
};

edp_object *edp_object_find(edp_key key);
edp_object *edp_object_add(edp_key key, const char *name);
uint32_t edp_location_id(edp_object *object, uint64_t low, uint64_t high);
edp_event *edp_record_access(edp_task *task, edp_op op, edp_object *object, uint64_t low, uint64_t high, uint32_t site);

/* Of exactly this range, in any run of the process. No event may depend on the answer. */
bool edp_has_had_access(const edp_object *object, uint64_t low, uint64_t high);

/* An object of the runtime's own, which holds no data: its events stand for state kept elsewhere. */
edp_object *edp_object_new(const char *name);

/* Stands for state of the whole process. */
edp_object *edp_object_named(const char *name);

/* STEP. An EDP_LOAD, EDP_STORE or EDP_UPDATE of the object, or of its cells from `low` to before `high`. */
void edp_touch(edp_object *object, edp_op op);
void edp_touch_range(edp_object *object, edp_op op, uint64_t low, uint64_t high);

/* The step of edp_touch_range, for callers that tell the spin detector themselves what it saw. */
void edp_touch_unobserved(edp_object *object, edp_op op, uint64_t low, uint64_t high);

#endif
