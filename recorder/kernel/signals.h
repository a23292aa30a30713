/* Signals, kept in memory: the real kernel knows of no handler, mask or pending signal of the program's.
 *
 * One object guards it all. A thread changes its own mask under a cell of its own, and all else takes the whole. A
 * signal that a thread sends itself, or unblocks, is handled at the end of that call. Any other is handled by a
 * message that interrupts the thread (sched/interrupts.h). */
#ifndef EDP_SIGNALS_H
#define EDP_SIGNALS_H

#include "kernel/file.h"

#include <signal.h>

enum { EDP_SIGNAL_COUNT = 64 };

/* One bit for each signal. */
typedef uint64_t edp_signal_set;

static inline edp_signal_set edp_signal_bit(int number) { return (edp_signal_set)1 << (number - 1); }

/* Those that the runtime lives on: the program cannot handle them. */
bool edp_is_reserved_signal(int number);

/* Call it once, before the runtime sets handlers of its own. `injected` is a list of names, or NULL. */
void edp_prepare_signals(const char *injected);

/* STEP. The thread that the caller has just made gets the caller's mask. */
void edp_inherit_signals(edp_task *task);

/* STEPs. To the process if `thread` is NULL. A handler of the caller's own runs in edp_handle_own_signals. */
void edp_send_signal(edp_thread *thread, int number, int code, union sigval value);
void edp_send_signal_from_outside(int number);
void edp_raise_in_call(int number);
void edp_handle_own_signals(void);

/* STEPs. For a call that waits with another mask, at that address of the program's. The first returns whether a
 * signal is pending that the new mask lets through. */
bool edp_swap_signal_mask(long mask_at);
void edp_restore_signal_mask(bool is_interrupted);

/* STEP. Says which sleep a handler would interrupt now, or with NULL that there is none. */
void edp_show_sleep_to_signals(edp_sleep *sleep);

/* STEP. A model of a library takes signals before the program's handlers do. `catch` returns whether it has. */
void edp_catch_signals(bool (*catch)(int number));

/* STEPs. The program is ready for these signals, so those that are to be injected may come from now on.
 * Returns the ones among them that are injected. */
edp_signal_set edp_expect_signals(edp_signal_set set);

/* ---- For signalfd.c and alarm.c ---- */

/* STEP. A change of all that signals have. */
edp_change edp_begin_signal_change(void);
edp_guard *edp_signal_guard(void);

/* Within such a change. */
void edp_add_signal_file(edp_file *file);
void edp_remove_signal_file(edp_file *file);
bool edp_take_pending_signal(edp_change *change, edp_signal_set set, siginfo_t *taken);
bool edp_is_fatal_signal(int number);

/* Right after any event of the guard. */
edp_signal_set edp_pending_signals(void);

/* STEP. The flag of an alarm that goes off by that time, if there is one. */
edp_flag *edp_alarm_before(uint64_t time);

/* ---- For the end of the run ---- */

/* Whether the program is ready for a signal that only the outside could send. */
bool edp_handles_signals(void);

/* Reports a signal that was to be injected, but that the program was never ready for. */
void edp_check_injection(void);

#endif
