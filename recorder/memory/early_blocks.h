/* Blocks that the constructors of shared libraries got from the C library's own malloc, before the first run.
 * A run cannot give them back, so it only notes that they are freed. */
#ifndef EDP_EARLY_BLOCKS_H
#define EDP_EARLY_BLOCKS_H

#include "sched/run.h"

/* The object that holds them all, once the run has freed one. */
extern const edp_object *edp_early_heap;

/* STEP. */
void edp_free_early_block(void *block);

/* Fails if that place is in a block that has been freed. `verb` is "read" or "write". */
void edp_check_early_block(uint64_t offset, const char *verb);

#endif
