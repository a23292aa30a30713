/* Keeps the C library's own state out of the trace.
 *
 * The library guards that state with locks of its own, so it is private: its data while it holds one of them, the
 * locks themselves, and the blocks that it allocates meanwhile or for the runtime's calls. Data that it uses with no
 * lock, as in hsearch or ecvt, is recorded like the program's. */
#ifndef EDP_C_LIBRARY_H
#define EDP_C_LIBRARY_H

#include "machine/probes.h"

void edp_prepare_c_library(void);

/* For an instruction of the library's. */
bool edp_is_private_to_c_library(edp_task *task, const edp_instruction *instruction, uintptr_t address);

/* STEP, if the instruction starts to read a stream. */
void edp_note_c_library_access(edp_task *task, const edp_instruction *instruction, const edp_registers *registers,
                               uintptr_t address);

/* The library may use the program's memory while it holds a lock, and other tasks may run at that step. They would
 * block on a lock that the search knows nothing of, so it is open to them until the step is over. */
typedef struct {
    int word, depth;
    uintptr_t owner; /* with `depth`, only in the recursive lock of a stream */
} edp_c_library_lock;

typedef struct {
    size_t count;
    edp_c_library_lock states[EDP_MOST_C_LIBRARY_LOCKS];
    const char *positions[EDP_MOST_C_LIBRARY_LOCKS]; /* of streams that are being read */
} edp_lent_locks;

edp_lent_locks edp_lend_c_library_locks(edp_task *task);
void edp_take_back_locks(edp_task *task, const edp_lent_locks *lent);

/* plain_strings.c */
void edp_redirect_string_functions(void);

#endif
