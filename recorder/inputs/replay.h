/* Feeds a program the inputs of a capture, in place of the outside. docs/captures.md tells what users see. */
#ifndef EDP_REPLAY_H
#define EDP_REPLAY_H

#include <stdbool.h>
#include <stdint.h>

/* Call it once, before the first run. It sets edp_inputs. `delays` may be NULL.
 * Returns the number of steps past which a run of this capture must be going round in circles. */
uint64_t edp_prepare_replay(const char *path, const char *delays);

/* Call it once too, when the translator has started. */
void edp_keep_rights(void);

/* STEPs. Main's first. */
void edp_begin_replay(void);

/* For the end of the run: whether the tasks that are left only wait for more input. */
bool edp_replay_is_at_rest(void);

#endif
