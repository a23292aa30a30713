/* What a model that is linked only into some programs may define. */
#ifndef EDP_LIBRARY_H
#define EDP_LIBRARY_H

#include "base/compiler.h"

/* Without any EDPOR_ variable a program runs on real threads, and the runtime stands aside. A part that
 * cannot stand aside defines this as true: the program then runs on the scheduler, with no trace. */
extern const bool edp_always_schedule __attribute__((weak));

/* At the end of a run: whether its blocked tasks wait for something outside the program. */
bool edp_library_waits_for_outside(void) __attribute__((weak));

#endif
