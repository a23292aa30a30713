/* A snapshot of a run in which no task is running, from which later runs of the process may go on. There is at most one. */
#ifndef EDP_MIDRUN_H
#define EDP_MIDRUN_H

#include "base/compiler.h"

/* The run must have listed its members (base/members.h), and hold nothing of the kernel's. Returns false, and has no
 * snapshot, if it would be larger than `most_bytes`. */
bool edp_save_midrun(size_t most_bytes);

/* Between runs, in place of edp_restore_snapshot. The state is that of the run with this number. */
void edp_restore_midrun(uint64_t run);

/* The memory is then as a run has left it. */
void edp_drop_midrun(void);

#endif
