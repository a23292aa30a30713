/* Gives the memory of freed blocks back to the system. */
#ifndef EDP_QUARANTINE_H
#define EDP_QUARANTINE_H

#include "memory/heap.h"

/* The program is done with the block. */
void edp_quarantine(edp_block *block);

/* A chunk is held by each block that is not given back, and by the task that still allocates from it. */
void edp_let_go_of_chunk(edp_region *chunk);

/* A record for a new block, and a list for those of a new chunk. They may be those of blocks that are forgotten. */
edp_block *edp_new_block_record(void);
void edp_provide_block_list(edp_region *chunk);

#endif
