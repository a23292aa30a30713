/* Translates a run of instructions. */
#ifndef EDP_BLOCKS_H
#define EDP_BLOCKS_H

#include "machine/probes.h"

/* Where a translation leaves for a fixed address. It jumps to `destination`, which at first is a stub that has this
 * filled in. */
typedef struct edp_exit {
    uintptr_t destination, target;
} edp_exit_record;

/* As the module's file has it, without a debugger's breakpoints. */
edp_instruction edp_instruction_at(const edp_module *module, uintptr_t address);

/* Whether the wrappers built this instruction, and native code may go on from it. */
bool edp_is_resume_point(const edp_instruction *instruction);

/* Each returns the new code. The second leads from a translation to a native function. */
uintptr_t edp_translate(const edp_module *module, uintptr_t address);
uintptr_t edp_bridge_to(uintptr_t function);

bool edp_is_translation(uintptr_t address);

/* Whether a translated call pushes this address. */
bool edp_is_translated_call(uintptr_t return_address);

#endif
