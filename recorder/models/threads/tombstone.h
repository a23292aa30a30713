/* Marks a primitive as destroyed. It lies in the primitive, at a place that every way to initialize one overwrites. */
#ifndef EDP_TOMBSTONE_H
#define EDP_TOMBSTONE_H

#include "sched/endings.h"
#include "sched/sites.h"

typedef struct __attribute__((may_alias)) {
    uint32_t mark, site;
} edp_tombstone;

#define EDP_DESTROYED UINT32_C(0xDE57207E)

static inline void edp_mark_destroyed(edp_tombstone *stone) {
    *stone = (edp_tombstone){EDP_DESTROYED, edp_site(edp_self())};
}

/* Call it right after an event that conflicts with the destruction. */
static inline void edp_check_not_destroyed(const edp_tombstone *stone, const char *what) {
    if (stone->mark == EDP_DESTROYED)
        edp_fail("use of a %s that was destroyed at %s", what, edp_site_text(stone->site));
}

#endif
