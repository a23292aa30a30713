/* Dismisses the probes that need no event. This file is compiled without vector registers, and calls nothing
 * outside it, since the program's vector registers have not been saved yet. */
#include "machine/probes.h"

/* A null pointer with an offset. Its fault is better raised in the runtime, where a debugger can unwind. */
enum { NEAR_NULL = 1 << 16 };

static bool access_has_work(edp_task *task, const edp_probe *probe, const edp_registers *registers) {
    const edp_memory_operand *memory = &probe->instruction.memory;
    uintptr_t address = edp_operand_address(memory, registers);
    const edp_region *stack = task->stack;
    if (edp_passes_frame_on(task, probe, registers, address)) return true;
    if (edp_take_announcement(task, address, memory)) return false;
    if (edp_is_private_frame(stack, address) || edp_within(probe->constants, address)) return false;
    if (address < NEAR_NULL || (probe->instruction.is_atomic && probe->module->is_c_library)) return true;
    /* Without events, what matters is only a write that no snapshot can undo. */
    if (!edp_run.concurrent || edp_is_hidden(task, probe)) return memory->writes && !edp_region_at(address);
    if (address < stack->start || address >= stack->end) return true;
    if (address >= stack->shared_from ? !probe->is_native : edp_run.wide_write.end != 0) return true;
    return !edp_is_marked_as_skipped(stack, address, memory->writes) ||
           !edp_is_marked_as_skipped(stack, address + memory->size - 1, memory->writes);
}

/* Frames that were only exposed, and have no marks, need no more than this. */
static bool return_has_work(edp_region *stack, const edp_registers *registers, bool may_hold_variables) {
    uintptr_t end = registers->general[EDP_RSP] + sizeof(uintptr_t);
    if (stack->exposed_from >= end || end > stack->end) return false;
    if (stack->marked_from < end || (stack->shared_from < end && may_hold_variables)) return true;
    if (stack->shared_from < end) stack->shared_from = end;
    if (stack->leaked_from < end) stack->leaked_from = end;
    stack->exposed_from = end;
    return false;
}

static bool has_work(edp_task *task, const edp_probe *probe, const edp_registers *registers) {
    switch (probe->kind) {
    case EDP_PROBE_ACCESS: return access_has_work(task, probe, registers);
    case EDP_PROBE_RETURN: return return_has_work(task->stack, registers, true);
    case EDP_PROBE_UPDATED: return edp_run.is_updating;
    default: return probe->kind != EDP_PROBE_IDLE;
    }
}

edp_probe *edp_filter_translated(edp_registers *registers) {
    edp_task *task = edp_recording();
    edp_probe *probe = registers->probe;
    return (task ? has_work(task, probe, registers) : probe->kind == EDP_PROBE_STRING) ? probe : NULL;
}

edp_probe *edp_filter_native(edp_registers *registers) {
    edp_task *task = edp_recording();
    if (!task) return NULL;
    edp_probe *probe = edp_find(&edp_native_probes, edp_code_key(registers->return_address));
    if (!probe) return &edp_undecoded_probe;
    return has_work(task, probe, registers) ? probe : NULL;
}

uintptr_t edp_filter_return(edp_registers *registers) {
    return return_has_work(edp_run.running->stack, registers, true);
}

uintptr_t edp_filter_bare_return(edp_registers *registers) {
    return return_has_work(edp_run.running->stack, registers, false);
}
