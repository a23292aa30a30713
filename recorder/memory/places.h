/* From an address to a name that is the same in every run and every process. */
#ifndef EDP_PLACES_H
#define EDP_PLACES_H

#include "sched/regions.h"
#include "trace/modules.h"

typedef struct {
    edp_object *object; /* NULL where accesses are not recorded */
    uint64_t offset, rest; /* at most `rest` bytes from here are in the object; 0 if the memory is unknown */
    edp_block *block;
    edp_region *stack;
    const edp_thread *thread; /* of a thread-local variable */
} edp_place;

edp_place edp_locate(uintptr_t address);

/* statics.c */
/* Without a name, its accesses are not recorded. */
void edp_add_static_area(const char *name, uintptr_t start, uintptr_t end);
edp_place edp_locate_static(uintptr_t address);
edp_place edp_locate_thread_local(const edp_thread *thread, uintptr_t address);

/* If set, it keeps further variables out of the trace, by their symbols. */
extern bool (*edp_is_unrecorded_variable)(const char *name);

/* variables.c */
void edp_read_variables(edp_module *module);

#endif
