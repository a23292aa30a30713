/* What holds for all runs of this process. */
#ifndef EDP_PROCESS_H
#define EDP_PROCESS_H

#include "base/compiler.h"

extern struct edp_process {
    uint64_t run; /* counts from 1 */
    bool has_started; /* the libraries have been loaded and initialized */
    bool linked, debugged, spoiled, has_real_threads;
    uint64_t max_steps, loop_bound, timeout_horizon, copy_pieces;
    bool explores_spurious;
    /* This part of main's stack holds nothing of an earlier run. */
    uintptr_t cleared_from;
    size_t cleared_size;
} edp_process;

/* The run left state that cannot be undone in place, so the next one needs a new process. */
void edp_spoil_process(void);

#endif
