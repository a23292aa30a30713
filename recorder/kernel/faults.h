/* Failures that a real system may have at any time. EDPOR_FAULTS names those that the search tries, each as a choice,
 * and EDPOR_MAX_FAULTS is how many one run may have. */
#ifndef EDP_FAULTS_H
#define EDP_FAULTS_H

#include "base/compiler.h"

typedef enum {
    EDP_FAULT_SHORT_IO, EDP_FAULT_EINTR, EDP_FAULT_EAGAIN, EDP_FAULT_RESET, EDP_FAULT_ALLOC, EDP_FAULT_KINDS
} edp_fault_kind;

/* Call it once, before the first run. It ends the process on a name that it does not know. */
void edp_allow_faults(const char *names, uint64_t most);

/* STEPs, if that kind is tried. Whether the call that the task is in has this fault. */
bool edp_fault(edp_fault_kind kind);

/* STEPs, likewise. How many of `size` bytes a transfer moves. */
size_t edp_short_size(size_t size);

bool edp_tries_fault(edp_fault_kind kind);

#endif
