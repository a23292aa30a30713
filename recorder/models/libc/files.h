/* Open streams as state that tasks share. */
#ifndef EDP_FILES_H
#define EDP_FILES_H

#include "machine/machine.h"
#include "sched/run.h"

/* Else the header defines some intercepted functions inline. */
#include <features.h>
#undef __USE_EXTERN_INLINES
#include <bits/types/FILE.h>

extern FILE *stdin, *stdout, *stderr;

/* STEP. An EDP_UPDATE moves the position that readers share, and an EDP_LOAD only needs the file to be open.
 * The use of a closed stream fails. */
void edp_use_stream(FILE *stream, edp_op op);

/* The library's function for a stream. One with no descriptor works on the program's memory, or calls its code.
 * One whose descriptor has a model makes system calls that are steps, which must be seen under a debugger too. */
#define EDP_FOR_STREAM(stream, name) (edp_is_in_memory(stream) ? EDP_SEEN(EDP_REAL(name)) : EDP_REAL(name))
bool edp_is_in_memory(const FILE *stream);

/* Gives the functions that read a stream, and have no interceptor, their events. */
void edp_model_streams(void);

#endif
