/* What a run does to the process's signal settings. */
#ifndef EDP_SIGNALS_H
#define EDP_SIGNALS_H

#include "base/compiler.h"

/* Those that the runtime lives on: the program can neither handle nor block them. */
bool edp_is_reserved_signal(int signal);

void edp_note_signal_mask(uint64_t before);
/* Whether the program has a function for a signal that can come from outside. */
bool edp_handles_signals(void);
void edp_check_pending_signals(void);
void edp_restore_signals(void);

#endif
