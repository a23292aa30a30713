/* The deadlines that a program keeps in its memory.
 *
 * A loop tells the kernel only its first timer. The others are found by their values: the virtual clocks start at
 * numbers that little else has, in any unit. So this keeps the PLACES that such a number was written to. */
#ifndef EDP_DEADLINES_H
#define EDP_DEADLINES_H

#include "base/list.h"
#include "sched/run.h"

typedef struct {
    uint64_t time, unit; /* in nanoseconds */
} edp_deadline;

/* For the rest of the run, once a program that can wait for descriptors has read the clock. */
void edp_track_deadlines(void);
extern EDP_NEAR bool edp_tracks_deadlines;

/* The running task has written these bytes. */
void edp_note_deadlines(uintptr_t address, size_t size);

/* The running task is about to store this pointer into its own frames, where a library's writes have not been seen. */
void edp_note_deadlines_in_frame(uintptr_t pointer);

/* Before main makes a thread or waits. Up to then the writes of libraries are not seen. */
void edp_find_early_deadlines(void);

/* Those after `time`, in their order. So that they depend only on the running task's past, they are those that its
 * thread has written, or a creator before making it, or anyone under a mutex that it holds. */
struct list edp_deadlines_after(uint64_t time);

/* ---- Deadlines in other forms ---- */

/* With fewer, to be on time or a whole horizon late are the only cases. */
enum { EDP_TIMERS_THAT_NEED_DEADLINES = 3 };

/* For a loop that reads the clock at `site`. */
void edp_report_unseen_timers(const char *site);

/* A loop that is late for all its timers must read their deadlines, even if the first then cancels the rest. So between
 * the first two calls the running task's reads are counted, and three that could be such deadlines are reported. */
void edp_count_timers(uint64_t first_timeout);
void edp_stop_counting_timers(void);
void edp_count_read_as_timer(uintptr_t address, size_t size);

#endif
