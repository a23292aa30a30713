/* The events that order the tasks' use of files on disk. Each is a STEP, and the real call comes right after it.
 *
 * A file is known by the last part of its path, which has a range of cells in one object. Whoever looks at the file
 * updates a cell of their own, and whoever changes it updates the range. Writes that only add to its end load the
 * range, so lines of a log do not conflict with each other; a file that got them from several tasks and is then read
 * is reported as unchecked. Once a file may have two names, all calls conflict. */
#ifndef EDP_PATHS_H
#define EDP_PATHS_H

#include "kernel/journal.h"

/* No STEP. */
edp_key edp_name_of(const char *path);

void edp_before_look(const char *path);

/* It also saves what is there, to be put back after the run. */
void edp_before_change(int directory, const char *path, edp_file_change change);

/* For open files. Those who give the same `looker` conflict. */
void edp_before_looking_at(edp_key name, edp_key looker);
void edp_before_reading(edp_key name, edp_key looker);
void edp_before_writing(edp_key name, bool only_adds);
void edp_before_flushing(edp_key name, bool also_reads);
void edp_before_listing(void);

#endif
