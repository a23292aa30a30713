#ifndef EDP_EXIT_H
#define EDP_EXIT_H

/* Before the first run. */
void edp_model_exits(void);

/* At the start of each run. It takes over the exit handlers that shared libraries registered as they were loaded. */
void edp_adopt_early_exit_handlers(void);

#endif
