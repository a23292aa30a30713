/* Sees the accesses that the compiler's hooks do not announce, from the machine code.
 *
 * A task runs two kinds of code. NATIVE code is the runtime, and what the wrappers built; src/toolchain/assembly.rs
 * has put a probe before each of its accesses. All other code runs as a TRANSLATION, which has such probes too.
 * Every way from native code into other code leads to the translation: the program's calls, the runtime's calls
 * through pointers, and the return of a native function that a translation called. The one exception is a call of
 * the C library by the runtime, whose model answers for the accesses. */
#ifndef EDP_MACHINE_H
#define EDP_MACHINE_H

#include "base/system.h"

#include <bits/types/FILE.h>

/* Performs a translation's system call. It returns false to have the real call made. */
typedef bool edp_syscall_stand_in(long number, const long arguments[6], long *result);
void edp_start_machine(edp_syscall_stand_in *stand_in);

/* From now on a task that reaches `function`, even from within its own library, runs `replacement` instead. */
void edp_redirect(const void *function, const void *replacement);

/* The function with its accesses seen, even if it is redirected or the C library's: EDP_SEEN(function)(argument). */
#define EDP_SEEN(function) ((__typeof__(&*(function)))edp_seen((const void *)(function)))
void *edp_seen(const void *function);

/* Between these, translations and the mem* and str* functions make no events. Unlike in edp_pause, the task may take
 * steps. They nest. What is hidden must not decide what the task does next, unless a model has an event for it. */
void edp_hide(void);
void edp_show(void);

/* The same, for good, for the code of the library that holds this address. Its callbacks are seen. */
void edp_hide_library(const void *address);

/* How a translation of the C library finds the events of a stream that is being read. */
typedef struct {
    /* The open stream whose lock or reading position lies at this address, or NULL. */
    FILE *(*at)(uintptr_t address);
    void (*read)(FILE *stream); /* STEP */
} edp_stream_model;
void edp_watch_streams(edp_stream_model model);

/* Who a block is allocated or freed for, given the allocator's raw return address. */
uintptr_t edp_allocating_caller(uintptr_t return_address);

/* The instruction that the code at this address is a translation of, or else the address itself. */
uintptr_t edp_untranslated(uintptr_t address);

#endif
