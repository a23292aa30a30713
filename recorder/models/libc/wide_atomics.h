#ifndef EDP_WIDE_ATOMICS_H
#define EDP_WIDE_ATOMICS_H

/* If the program has libatomic. */
void edp_model_wide_atomics(void);

#endif
