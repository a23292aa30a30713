#include "base/scratch.h"
#include "base/storage.h"

#include <string.h>

struct edp_scratch_block {
    edp_scratch next_spare;
    size_t size;
    char bytes[];
};

static edp_scratch spare;

char *edp_grow_scratch(edp_scratch *scratch, size_t size, size_t kept) {
    if (!*scratch && spare) {
        *scratch = spare;
        spare = spare->next_spare;
    }
    if (*scratch && (*scratch)->size >= size) return (*scratch)->bytes;
    edp_scratch larger = edp_alloc(sizeof *larger + 2 * size);
    larger->size = 2 * size;
    if (*scratch) memcpy(larger->bytes, (*scratch)->bytes, kept);
    *scratch = larger;
    return larger->bytes;
}

void edp_give_scratch_back(edp_scratch scratch) {
    scratch->next_spare = spare;
    spare = scratch;
}
