/* Puts back the files that a run has changed.
 *
 * Before each change, what it would destroy is saved in a journal in memory, which is undone backwards after the run.
 * A guardian process shares the journal, and undoes it if this one dies first. Processes of the same program take
 * turns with a lock, so none sees another's changes. A change that could not be undone is not made. */
#ifndef EDP_JOURNAL_H
#define EDP_JOURNAL_H

#include "base/storage.h"

typedef enum {
    EDP_CHANGES_NAME,    /* makes, removes or replaces what has that name */
    EDP_CHANGES_CONTENT, /* of the file that the path leads to, which it may make */
    EDP_CHANGES_STATUS   /* its mode or its times */
} edp_file_change;

/* Without this, changes stay. Call it before the first run. */
void edp_keep_journal(void);

/* The run is about to look at files. */
void edp_share_files(void);

/* These halt the task if the change could not be undone. */
void edp_save_file(int directory, const char *path, edp_file_change change);
void edp_save_open_file(int number);
void edp_save_renaming(int from_directory, const char *from, int to_directory, const char *to);

/* Without a journal, it may have. */
bool edp_has_changed_files(void);
void edp_put_files_back(void);

#endif
