/* The program's arguments and environment, the same on every start. */
#ifndef EDP_ARGUMENTS_H
#define EDP_ARGUMENTS_H

#include "trace/modules.h"
#include "trace/trace.h"

/* Returns a copy of the arguments, and makes `environ` a copy too. The recorder must have read its settings. */
char **edp_copy_arguments(char **arguments);

/* STEP. The first byte of `environ` stands for all variables, so a task that walks the list races with a change. */
void edp_touch_environment(edp_op op);

/* Where the copies lie. A run may change them. */
edp_span edp_arguments_span(void);

#endif
