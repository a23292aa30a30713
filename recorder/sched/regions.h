/* Address space for stacks, heap chunks and thread-local storage. */
#ifndef EDP_REGIONS_H
#define EDP_REGIONS_H

#include "sched/run.h"
#include "trace/modules.h"

#define EDP_GRANULE ((size_t)1 << 20)
/* The start of a stack, which may not be touched. */
#define EDP_STACK_GUARD ((size_t)1 << 16)

typedef struct edp_block edp_block;

typedef EDP_VECTOR(edp_block *) edp_block_list;

/* The frames from `start` up to the epoch before. See frame_pointers.h. */
typedef struct {
    uintptr_t start;
    uint64_t number;
} edp_frame_epoch;

typedef enum { EDP_STACK, EDP_HEAP, EDP_STORAGE } edp_region_kind;

/* Whole granules of address space that the runtime has set aside for the program. They stay its own for good, but are
 * mapped only while they are needed. */
struct edp_region {
    edp_region_kind kind;
    uintptr_t start, end;
    bool mapped, listed; /* a stack is listed while it is mapped */
    bool is_pinned;      /* a snapshot has its contents, so it stays mapped */
    edp_thread *thread;
    edp_object *object;
    uint64_t run;
    /* this run */
    edp_task *task;
    bool released;
    uint64_t claim;                       /* the run that its marks are of */
    uintptr_t exposed_from, shared_from;  /* the frames from there up are so; see frames.h */
    uintptr_t marked_from, returned_from; /* no lower byte has marks, or was in a shared frame */
    uintptr_t leaked_from;                /* see edp_look_for_frame_pointers */
    uint64_t aged_at;                     /* the length of the trace when marks last became earlier ones */
    uintptr_t shadowed_from;              /* no lower byte has a line in memory/lines.h */
    edp_span outlasting;                  /* main's frame, once it has returned */
    EDP_VECTOR(edp_frame_epoch) epochs;   /* the outermost first */
    uint64_t latest_epoch;
    uintptr_t unused;
    edp_block_list blocks;
    uint32_t holds; /* see quarantine.h */
};

/* It is mapped. If the system has no memory for that, the process ends. */
edp_region *edp_region_for(edp_region_kind kind, edp_key key, size_t size);
void edp_map_region(edp_region *region);
void edp_unmap_region(edp_region *region);

/* Under `ulimit -v`, that many bytes. */
size_t edp_address_space(void);

/* Told of the events that write a stack's frames, or all of it, when their life ends. */
extern struct edp_stack_watch {
    void (*frames_end)(edp_region *stack, uintptr_t start, uintptr_t end);
    void (*stack_ends)(edp_region *stack);
} edp_stack_watch;

edp_region *edp_claim_stack(edp_task *task);
void edp_release_stack(edp_task *task);
size_t edp_main_stack_size(void);
extern edp_table edp_granules;

static inline edp_key edp_granule_key(uintptr_t address) {
    edp_key key = address / EDP_GRANULE * EDP_SCATTER;
    return key >> 32 | key << 32;
}

static inline edp_region *edp_region_at(uintptr_t address) { return edp_find(&edp_granules, edp_granule_key(address)); }

#endif
