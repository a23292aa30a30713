/* Closes what a run opened. */
#include "kernel/descriptors.h"
#include "base/system.h"
#include "sched/objects.h"

#include <sys/syscall.h>

static EDP_KEPT EDP_VECTOR(long) opened;

enum { WATCHED_DESCRIPTORS = 1024 };
static edp_object *descriptors[WATCHED_DESCRIPTORS];

static bool is_watched(int descriptor) { return descriptor >= 0 && descriptor < WATCHED_DESCRIPTORS; }

void edp_use_descriptor(int descriptor, edp_op op) {
    if (is_watched(descriptor) && descriptors[descriptor]) edp_touch(descriptors[descriptor], op);
}

static void forget_descriptor(int descriptor) {
    if (is_watched(descriptor)) descriptors[descriptor] = NULL;
}

void edp_watch_descriptor(int descriptor) {
    if (is_watched(descriptor)) descriptors[descriptor] = edp_object_new("open file");
}

void edp_track_descriptor(long descriptor) {
    forget_descriptor((int)descriptor);
    if (descriptor >= 0 && !edp_is_tracked_descriptor(descriptor)) *EDP_PUSH(opened) = descriptor;
}

void edp_untrack_descriptor(long descriptor) {
    for (size_t i = 0; i < opened.count; i++)
        if (opened.items[i] == descriptor) opened.items[i] = opened.items[--opened.count];
}

bool edp_is_tracked_descriptor(long descriptor) {
    for (size_t i = 0; i < opened.count; i++)
        if (opened.items[i] == descriptor) return true;
    return false;
}

void edp_close_tracked_descriptors(void) {
    while (opened.count) edp_syscall3(SYS_close, opened.items[--opened.count], 0, 0);
}
