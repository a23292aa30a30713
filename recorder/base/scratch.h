/* Memory for the length of one call. What edp_alloc gave each call instead would add up over a run. */
#ifndef EDP_SCRATCH_H
#define EDP_SCRATCH_H

#include "base/compiler.h"

typedef struct edp_scratch_block *edp_scratch;

/* Declares one, which is given back at the end of its block. */
#define EDP_SCRATCH(name) __attribute__((cleanup(edp_release_scratch))) edp_scratch name = NULL

/* Room for that many bytes. It starts with the first `kept` of those that it had. */
char *edp_grow_scratch(edp_scratch *scratch, size_t size, size_t kept);
void edp_give_scratch_back(edp_scratch scratch);

static inline void edp_release_scratch(const edp_scratch *scratch) {
    if (*scratch) edp_give_scratch_back(*scratch);
}

#endif
