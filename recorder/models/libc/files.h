/* Open streams as state that tasks share. */
#ifndef EDP_FILES_H
#define EDP_FILES_H

#include "sched/run.h"

/* Else the header defines some intercepted functions inline. */
#include <features.h>
#undef __USE_EXTERN_INLINES
#include <bits/types/FILE.h>

extern FILE *stdin, *stdout, *stderr;

/* STEP. An EDP_UPDATE moves the position that readers share, and an EDP_LOAD only needs the file to be open.
 * The use of a closed stream fails. */
void edp_use_stream(FILE *stream, edp_op op);

#endif
