#include "memory/primitives.h"
#include "base/system.h"
#include "memory/places.h"
#include "sched/objects.h"
#include "sched/sync.h"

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
