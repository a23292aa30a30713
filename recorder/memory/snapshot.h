/* Puts the program's memory back as it was before the first run. */
#ifndef EDP_SNAPSHOT_H
#define EDP_SNAPSHOT_H

#include "base/compiler.h"

void edp_find_early_memory(void);
void edp_take_snapshot(void);
void edp_restore_snapshot(void);

/* Whether the C library's own malloc may have returned it, before the first run. */
bool edp_is_early_block(const void *pointer);

/* Whether it lies in that heap, or among the arguments and the environment. */
bool edp_is_early_memory(uintptr_t address);

#endif
