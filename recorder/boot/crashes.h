/* Turns a fatal signal into the `fail` of the task that caused it. */
#ifndef EDP_CRASHES_H
#define EDP_CRASHES_H

void edp_catch_crashes(void);

#endif
