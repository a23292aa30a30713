#ifndef EDP_SIGNAL_NAMES_H
#define EDP_SIGNAL_NAMES_H

#include "base/compiler.h"

/* From a list such as "TERM,sigusr1,34", one bit for each. It ends the process on a name that it does not know. */
uint64_t edp_signals_named(const char *names);

const char *edp_signal_name(int number);

#endif
