/* The process around the runs: its memory image, signals, descriptors and system calls. */
#ifndef EDP_PROCESS_H
#define EDP_PROCESS_H

#include "sched/tasks.h"

/* snapshot.c */
void edp_find_early_memory(char **arguments);
void edp_take_snapshot(void);
void edp_restore_snapshot(void);

/* Whether the C library's own malloc may have returned it, before the first run. */
bool edp_is_early_block(const void *pointer);

/* intercept/cxx.c */
void edp_prepare_cxx_library(void);
const char *edp_describe_uncaught_exception(void);

/* crashes.c */
void edp_catch_crashes(void);
bool edp_is_reserved_signal(int signal);

/* signals.c */
long edp_set_signal_action(const long arguments[6]);
void edp_note_signal_mask(uint64_t before);
/* Whether the program has a function for a signal that can come from outside. */
bool edp_handles_signals(void);
void edp_check_pending_signals(void);
void edp_restore_signals(void);

/* intercept/files.c: the number now stands for another file. */
void edp_forget_descriptor(int descriptor);

/* syscalls.c */
void edp_install_syscall_filter(void);
/* Returns the setting before. */
bool edp_filter_syscalls(bool on);

/* outside.c: what a task's system call does. Returns its result, if the task goes on. */
long edp_perform_syscall(long number, const long arguments[6]);

/* descriptors.c */
void edp_track_descriptor(long descriptor);
void edp_untrack_descriptor(long descriptor);
bool edp_is_tracked_descriptor(long descriptor);
void edp_close_tracked_descriptors(void);
void edp_prepare_streams(void);
void edp_flush_streams(void);

#endif
