/* From an address to a name that is the same in every run and every process. */
#ifndef EDP_MEMORY_H
#define EDP_MEMORY_H

#include "sched/tasks.h"

#define EDP_GRANULE ((size_t)1 << 20)

struct edp_object {
    edp_key key;
    uint32_t id; /* EDP_NONE until an event needs it */
    bool internal;
    uint64_t size; /* of a variable, else 0 */
    const char *name;
};

typedef struct {
    uintptr_t start;
    size_t size;
    const edp_task *owner;
    uint32_t number, site, freed_site;
    bool freed, of_library;
    const char *name;
    edp_object *object;
} edp_block;

typedef enum { EDP_STACK, EDP_HEAP, EDP_STORAGE } edp_region_kind;

/* Whole granules of address space that the runtime has mapped for the program. */
struct edp_region {
    edp_region_kind kind;
    uintptr_t start, end;
    edp_thread *thread;
    edp_object *object;
    uint64_t run;
    /* this run */
    edp_task *task;
    bool released;
    uintptr_t unused;
    EDP_VECTOR(edp_block *) blocks;
};

typedef struct {
    edp_object *object; /* NULL where accesses are not recorded */
    uint64_t offset, rest; /* at most `rest` bytes from here are in the object; 0 if the memory is unknown */
    edp_block *block;
    edp_region *stack;
} edp_place;

/* regions.c */
edp_region *edp_region_for(edp_region_kind kind, edp_key key, size_t size);
edp_region *edp_claim_stack(edp_task *task);
size_t edp_main_stack_size(void);
extern edp_table edp_granules;

static inline edp_key edp_granule_key(uintptr_t address) {
    edp_key key = address / EDP_GRANULE * EDP_SCATTER;
    return key >> 32 | key << 32;
}

static inline edp_region *edp_region_at(uintptr_t address) { return edp_find(&edp_granules, edp_granule_key(address)); }

/* heap.c */
void *edp_heap_allocate(size_t size, size_t alignment, uintptr_t caller);
void edp_heap_free(void *pointer, uintptr_t caller);
edp_block *edp_block_in(const edp_region *region, uintptr_t address);
edp_block *edp_block_at(const void *pointer);
edp_object *edp_block_object(edp_block *block);
void edp_heap_reset(void);

/* objects.c */
edp_object *edp_object_find(edp_key key);
edp_object *edp_object_add(edp_key key, const char *name);
edp_event *edp_record_access(edp_task *task, edp_op op, edp_object *object, uint64_t low, uint64_t high, uint32_t site);
const char *edp_place_name(edp_place place);
edp_place edp_place_of_primitive(const void *address);

/* Stands for state of the whole process. */
edp_object *edp_object_named(const char *name);

/* The step of edp_touch_range, for callers that tell the spin detector themselves what it saw. */
void edp_touch_unobserved(edp_object *object, edp_op op, uint64_t low, uint64_t high);

/* memory.c */
edp_place edp_locate(uintptr_t address);
void edp_release_stack(edp_task *task);

/* STEP, unless the memory is constant or main is alone. Checks that it is alive. */
typedef struct {
    edp_event *event;
    uint64_t signature; /* 0 if the memory is not the program's */
    bool is_private;
} edp_begun_access;
edp_begun_access edp_begin_access(edp_task *task, uintptr_t address, size_t size, edp_op op);
void edp_finish_access(edp_task *task, edp_begun_access access, size_t size, uint64_t value, unsigned traits);
void edp_plain_access(edp_task *task, uintptr_t address, size_t size, edp_op op);

/* STEP for a lock or the like that could be freed, so that its use races with that. */
void edp_check_alive(const volatile void *primitive);

/* modules.c */
void edp_scan_modules(void);
bool edp_modules_changed(void);
size_t edp_thread_storage_size(void);
bool edp_is_system_code(uintptr_t address);
bool edp_is_program_code(uintptr_t address);
bool edp_is_c_library_code(uintptr_t address);
const char *edp_describe_address(uintptr_t address);

/* statics.c */
void edp_add_static_area(const char *name, uintptr_t start, uintptr_t end);
edp_place edp_locate_static(uintptr_t address);
edp_place edp_locate_thread_local(const edp_thread *thread, uintptr_t address);

#endif
