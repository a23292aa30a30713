/* A probe is a call into the runtime just before an instruction. It leaves all registers and flags as they were.
 * filter.c dismisses most such calls, and only for the rest are the vector registers saved and probes.c run. */
#ifndef EDP_PROBES_H
#define EDP_PROBES_H

#include "decoder/instruction.h"
#include "machine/machine.h"
#include "sched/frames.h"
#include "trace/modules.h"

/* Below the stack pointer, a function that was not built by the wrappers may keep this many bytes. */
enum { EDP_RED_ZONE = 128 };

/* How much further on a probe returns to pass over its `syscall`. */
enum { EDP_SYSCALL_SKIP = 12 };

typedef enum {
    EDP_PROBE_UNDECODED,
    EDP_PROBE_IDLE,
    EDP_PROBE_ACCESS,
    EDP_PROBE_UPDATED, /* the one kind that follows its instruction, an atomic one */
    EDP_PROBE_RETURN,
    EDP_PROBE_STRING, /* it does the instruction's work too */
    EDP_PROBE_SYSCALL,
    EDP_PROBE_RANDOM,
    EDP_PROBE_BINDING,      /* the loader saves or restores the registers around binding a function */
    EDP_PROBE_CXX_VARIABLE, /* an access by the C++ library to a variable of its own */
    EDP_PROBE_UNKNOWN
} edp_probe_kind;

typedef struct {
    uintptr_t site; /* like a return address. It is the first member, where unwinders look for it */
    edp_probe_kind kind;
    bool is_native;
    const edp_module *module;
    edp_span constants; /* memory that it has read before, and that never changes */
    edp_instruction instruction;
} edp_probe;

/* What entries.c has pushed. */
typedef struct {
    uint64_t general[EDP_GENERAL_REGISTERS], flags;
    uintptr_t return_address;
    union { /* only from a translation */
        edp_probe *probe;
        uintptr_t target;
        struct edp_exit *exit;
    };
} edp_registers;

static inline uintptr_t edp_operand_address(const edp_memory_operand *memory, const edp_registers *registers) {
    uintptr_t address = (uintptr_t)memory->displacement;
    if (memory->base != EDP_NO_REGISTER) address += registers->general[memory->base];
    if (memory->index != EDP_NO_REGISTER) address += registers->general[memory->index] * memory->scale;
    if (EDP_UNLIKELY(memory->bit_offset != EDP_NO_REGISTER)) {
        int unused_bits = 64 - 8 * memory->size;
        int64_t bit = (int64_t)(registers->general[memory->bit_offset] << unused_bits) >> unused_bits;
        address += (uintptr_t)(bit >> 3) & -(uintptr_t)memory->size;
    }
    if (EDP_UNLIKELY(memory->is_narrow)) address = (uint32_t)address;
    if (EDP_UNLIKELY(memory->is_thread_local)) address += edp_run.running->now.thread->pointer;
    return address;
}

/* The lowest address that the probed code uses on its stack. */
static inline uintptr_t edp_stack_in_use(const edp_probe *probe, const edp_registers *registers) {
    return registers->general[EDP_RSP] - (probe->is_native ? 0 : EDP_RED_ZONE);
}

static inline bool edp_is_hidden(const edp_task *task, const edp_probe *probe) {
    return !probe->is_native && (task->now.hidden || probe->module->is_hidden);
}

/* Whether the instruction stores the address of a frame that is not yet shared, where another task may find it. */
static inline bool edp_passes_frame_on(const edp_task *task, const edp_probe *probe, const edp_registers *registers,
                                       uintptr_t address) {
    int source = probe->instruction.source_register;
    if (!probe->instruction.memory.writes || source == EDP_NO_REGISTER || !edp_run.concurrent) return false;
    return edp_is_unshared_frame(task->stack, edp_untagged(registers->general[source])) &&
           !edp_is_unshared_frame(task->stack, address);
}

/* Whether the compiler's hook has just made the event for these bytes. */
static inline bool edp_take_announcement(edp_task *task, uintptr_t address, const edp_memory_operand *memory) {
    edp_announcement *announced = &task->now.announced;
    bool is_covered = address >= announced->start && address + memory->size <= announced->end;
    if (!is_covered || memory->size > announced->bytes_left || announced->next_event != edp_next_event) return false;
    if (announced->writes ? memory->reads : memory->writes) return false;
    announced->bytes_left -= memory->size;
    announced->is_awaited = false;
    return true;
}

static inline edp_key edp_code_key(uintptr_t address) { return __builtin_bswap64(address * EDP_SCATTER); }

/* filter.c: each returns the probe that has work to do, or NULL. */
edp_probe *edp_filter_native(edp_registers *registers);
edp_probe *edp_filter_translated(edp_registers *registers);

/* Whether a native return has work. A bare function takes no address in its frame. */
uintptr_t edp_filter_return(edp_registers *registers);
uintptr_t edp_filter_bare_return(edp_registers *registers);

/* probes.c */
extern edp_table edp_native_probes;
extern edp_probe edp_undecoded_probe;
extern edp_syscall_stand_in *edp_perform_translated_syscall;

edp_probe *edp_new_probe(edp_probe_kind kind, const edp_instruction *instruction, const edp_module *module);

/* NULL if the instruction needs none. */
edp_probe *edp_probe_for(const edp_instruction *instruction, const edp_module *module);

/* STEPs. */
void edp_run_probe(edp_registers *registers, edp_probe *probe, const uint8_t *vectors);
void edp_run_return(edp_registers *registers);
void edp_run_bare_return(edp_registers *registers);

/* STEP, unless the memory is private or the instruction is hidden. */
void edp_probed_access(const edp_probe *probe, uintptr_t address, size_t size, bool writes);

/* destinations.c: the module is being unloaded, and another may take its addresses. */
void edp_forget_module(edp_module *module);

/* strings.c: STEPs. */
void edp_run_string_instruction(const edp_probe *probe, edp_registers *registers);

#endif
