/* The assembly routines by which native code and translations enter the runtime. */
#ifndef EDP_ENTRIES_H
#define EDP_ENTRIES_H

#include "machine/probes.h"

/* src/toolchain/assembly.rs puts the first in the word before each function, and the second, as the displacement of
 * a nop, where native code goes on after a call. */
#define EDP_FUNCTION_MARK 0x21524F5044450B0F
#define EDP_RESUME_MARK 0x52504445

/* A translation steps over the red zone, pushes one word, and then calls the first or jumps to one of the others.
 * The word is a probe, a target, a return address or an exit. */
void edp_enter_probe(void), edp_enter_jump(void), edp_enter_return(void), edp_enter_exit(void);

/* It is called like a probe, with the site of an instruction. It traps if a debugger has a breakpoint there. */
void edp_breakpoint_in_caller(void);

/* Jumps to the native function in r11, after it has put a stub in place of a return address in translated code. */
void edp_enter_native(void);

/* The routines that native code calls lie between these. */
extern const char edp_native_entries[], edp_native_entries_end[];

/* Recent answers of the functions below, by a hash of the address. */
enum { EDP_CACHED_ADDRESSES = 4096 };
typedef struct {
    uintptr_t address, answer;
} edp_address_cache[EDP_CACHED_ADDRESSES];

static inline size_t edp_address_slot(uintptr_t address) { return (address ^ address >> 12) % EDP_CACHED_ADDRESSES; }

extern struct edp_dispatch {
    edp_address_cache *jumps, *returns, *stubs;
    uintptr_t next;
    edp_span runtime, c_library;
    bool has_xsave;
} edp_dispatch;

/* Each leaves its answer for the pushed word in `edp_dispatch.next`. */
void edp_resolve_jump(edp_registers *registers);
void edp_resolve_return(edp_registers *registers);
void edp_resolve_stub(edp_registers *registers);
void edp_resolve_exit(edp_registers *registers);

#endif
