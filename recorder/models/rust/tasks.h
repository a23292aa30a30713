#ifndef EDP_RUST_TASKS_H
#define EDP_RUST_TASKS_H

/* The program has read the clock. */
void edp_note_rust_clock(void);

#endif
