/* The program's arguments and environment, the same on every start. */
#ifndef EDP_ARGUMENTS_H
#define EDP_ARGUMENTS_H

#include "trace/modules.h"

/* Returns a copy of the arguments, and makes `environ` a copy too. The recorder must have read its settings. */
char **edp_copy_arguments(char **arguments);

/* Where the copies lie. A run may change them. */
edp_span edp_arguments_span(void);

#endif
