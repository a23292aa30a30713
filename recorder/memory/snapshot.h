/* Puts the program's memory back as it was. */
#ifndef EDP_SNAPSHOT_H
#define EDP_SNAPSHOT_H

#include "trace/modules.h"

typedef struct {
    edp_span span;
    const void *copy; /* NULL for zeros */
} edp_saved_span;

typedef struct {
    EDP_VECTOR(edp_saved_span) spans;
    EDP_VECTOR(edp_span) rooms; /* mappings for the copies */
    uintptr_t unused;           /* in the last of those */
} edp_snapshot;

void edp_save_span(edp_snapshot *snapshot, edp_span span);

/* The data of all modules, the heap that the libraries' constructors used, and the arguments. */
void edp_save_data(edp_snapshot *snapshot);

/* A copy that lasts as long as the snapshot, and is no part of it. */
void *edp_copy_for(edp_snapshot *snapshot, const void *bytes, size_t size);

void edp_restore(const edp_snapshot *snapshot);
void edp_discard(edp_snapshot *snapshot);

void edp_find_early_memory(void);

/* Of the process before its first run. */
void edp_take_snapshot(void);
void edp_restore_snapshot(void);

/* Whether the C library's own malloc may have returned it, before the first run. */
bool edp_is_early_block(const void *pointer);

/* Whether it lies in that heap, or among the arguments and the environment. */
bool edp_is_early_memory(uintptr_t address);

#endif
