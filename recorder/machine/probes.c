/* Makes the events for an instruction that is about to run. */
#include "machine/probes.h"
#include "base/code.h"
#include "machine/blocks.h"
#include "machine/c_library.h"
#include "memory/access.h"
#include "memory/deadlines.h"
#include "memory/heap.h"
#include "memory/places.h"
#include "sched/frames.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/manners.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* Where xsave puts the x87 registers and xmm0 to xmm15. */
enum { VECTORS_START = 32, VECTORS_END = 416 };

EDP_KEPT edp_table edp_native_probes;
EDP_KEPT edp_probe edp_undecoded_probe;
EDP_KEPT edp_syscall_stand_in *edp_perform_translated_syscall;

/* An atomic update, from its event until it has run. No other task runs in between. */
static struct {
    edp_begun_access access;
    const void *address;
    uint8_t old_value[16];
} update;

/* ---- Which instructions have probes ---- */

edp_probe *edp_new_probe(edp_probe_kind kind, const edp_instruction *instruction, const edp_module *module) {
    edp_probe *probe = edp_keep(sizeof *probe);
    if (edp_is_plain_code(instruction->address)) module = edp_c_library();
    *probe = (edp_probe){.site = instruction->address + 1, .kind = kind, .module = module, .instruction = *instruction};
    return probe;
}

/* Whether the instruction alone shows that its memory is constant, the loader's, or the thread's own. */
static bool is_never_shared(const edp_instruction *instruction, const edp_module *module) {
    const edp_memory_operand *memory = &instruction->memory;
    uintptr_t address = (uintptr_t)memory->displacement;
    if (instruction->relative_at)
        return !edp_within(module->data, address) || edp_within(module->lazy_bindings, address);
    if (module->is_c_library && memory->base == EDP_RSP) return true;
    bool is_fixed = memory->base == EDP_NO_REGISTER && memory->index == EDP_NO_REGISTER;
    bool is_in_control_block = is_fixed && memory->displacement >= 0;
    return memory->is_thread_local && (module->is_system || is_in_control_block);
}

edp_probe *edp_probe_for(const edp_instruction *instruction, const edp_module *module) {
    edp_probe_kind kind;
    bool is_cxx_library = module->is_system && !module->is_c_library;
    bool accesses = (instruction->memory.reads || instruction->memory.writes) && !is_never_shared(instruction, module);
    if (instruction->string) kind = EDP_PROBE_STRING;
    else if (instruction->flow == EDP_ENTERS_KERNEL) kind = EDP_PROBE_SYSCALL;
    else if (module->is_loader && instruction->is_state_transfer) kind = EDP_PROBE_BINDING;
    else if (module->is_loader || module->is_unwinder) return NULL;
    else if (instruction->flow == EDP_RETURNS) kind = EDP_PROBE_RETURN;
    else if (instruction->is_random) kind = EDP_PROBE_RANDOM;
    else if (instruction->has_unknown_accesses && (accesses || !instruction->memory.size)) kind = EDP_PROBE_UNKNOWN;
    else if (accesses && is_cxx_library && instruction->relative_at) kind = EDP_PROBE_CXX_VARIABLE;
    else if (accesses) kind = EDP_PROBE_ACCESS;
    else return NULL;
    return edp_new_probe(kind, instruction, module);
}

/* A native probe is the call just before its instruction. */
static edp_probe *decode_native_probe(uintptr_t address) {
    if (!edp_module_at(address)) edp_scan_modules();
    const edp_module *module = edp_module_at(address);
    edp_instruction instruction = edp_instruction_at(module, address);
    edp_probe *probe = instruction.flow == EDP_UNKNOWN_FLOW ? edp_new_probe(EDP_PROBE_UNKNOWN, &instruction, module)
                                                            : edp_probe_for(&instruction, module);
    if (!probe) probe = edp_new_probe(EDP_PROBE_IDLE, &instruction, module);
    probe->is_native = true;
    probe->site = address;
    return edp_insert(&edp_native_probes, edp_code_key(address), probe);
}

/* ---- Accesses ---- */

/* In a library a plain move may be an atomic one, and to call it plain would report races that are none. But the
 * C library's atomic operations on the program's memory all have models, and so have the C++ library's stores. */
static edp_op operation_of(const edp_probe *probe, uintptr_t address, bool writes) {
    bool is_known = probe->module->is_c_library || (probe->module->is_system && writes);
    bool is_plain = probe->is_native || (is_known && !edp_within(probe->module->data, address));
    return writes ? (is_plain ? EDP_WRITE : EDP_STORE) : (is_plain ? EDP_READ : EDP_LOAD);
}

static bool is_on_own_stack(const edp_task *task, uintptr_t address) {
    return address >= task->stack->start && address < task->stack->end;
}

static bool is_seen(const edp_probe *probe, uintptr_t address, size_t size, bool writes) {
    edp_task *task = edp_recording();
    if (!task || probe->module->is_loader || probe->module->is_unwinder) return false;
    if (edp_is_private_frame(task->stack, address + size - 1)) return false;
    if (probe->module->is_c_library && edp_is_private_to_c_library(task, &probe->instruction, address)) return false;
    if (edp_is_hidden(task, probe) || !edp_run.concurrent) return writes && !edp_locate(address).rest;
    return !is_on_own_stack(task, address) || edp_admit_frame_access(task, address, size, writes, probe->is_native);
}

/* A library's vector routines read whole aligned vectors, of which only a part lies in the block that they search. */
static void trim_to_block(uintptr_t *address, size_t *size) {
    edp_region *region = edp_region_at(*address);
    const edp_block *block = region && region->kind == EDP_HEAP ? edp_block_in(region, *address + *size - 1) : NULL;
    if (!block) return;
    uintptr_t start = *address > block->start ? *address : block->start;
    uintptr_t end = *address + *size < block->start + block->size ? *address + *size : block->start + block->size;
    if (start >= end) return;
    *address = start;
    *size = end - start;
}

void edp_probed_access(const edp_probe *probe, uintptr_t address, size_t size, bool writes) {
    if (!is_seen(probe, address, size, writes)) return;
    edp_task *task = edp_run.running;
    /* Rationed events would upset the search for spins, which compares the stack anyway. */
    if (probe->is_native && is_on_own_stack(task, address)) {
        edp_unobserved_access(task, address, size, operation_of(probe, address, writes));
        return;
    }
    bool may_overshoot = !probe->is_native && !probe->module->is_c_library && !writes && size >= sizeof(uintptr_t);
    if (may_overshoot && (size > sizeof(uintptr_t) || address % size == 0)) trim_to_block(&address, &size);
    edp_lent_locks lent = edp_lend_c_library_locks(task);
    edp_plain_access(task, address, size, operation_of(probe, address, writes));
    edp_take_back_locks(task, &lent);
}

static void begin_update(edp_task *task, const edp_probe *probe, uintptr_t address) {
    size_t size = probe->instruction.memory.size;
    if (!is_seen(probe, address, size, true)) return;
    edp_lent_locks lent = edp_lend_c_library_locks(task);
    update.access = edp_begin_atomic_access(task, address, size, EDP_UPDATE);
    edp_take_back_locks(task, &lent);
    update.address = (const void *)address;
    memcpy(update.old_value, update.address, size);
    edp_run.is_updating = true;
}

static void finish_update(edp_task *task, size_t size) {
    edp_run.is_updating = false;
    bool changes = memcmp(update.old_value, update.address, size);
    if (!changes) edp_set_manner(update.access.event, EDP_KEEPS, 0);
    edp_finish_access(task, update.access, size, edp_value_at(update.address, size), changes ? EDP_CHANGES : EDP_LOOKS);
}

/* Without a lock prefix, another task may write between the read and the write. The instruction runs only after
 * both steps, so it is given back the value that it read. */
static void read_then_write(const edp_probe *probe, uintptr_t address, size_t size) {
    uint8_t value[16];
    edp_probed_access(probe, address, size, false);
    memcpy(value, (const void *)address, size);
    edp_probed_access(probe, address, size, true);
    if (memcmp(value, (const void *)address, size)) memcpy((void *)address, value, size);
}

/* A bad pointer crashes here, where a debugger can tell which instruction used it. */
static void check_unknown_read(edp_probe *probe, uintptr_t address) {
    if (edp_locate(address).rest) return;
    (void)*(const volatile char *)address;
    const edp_module *module = edp_module_at(address);
    if (module && address < module->data.start) probe->constants = (edp_span){module->whole.start, module->data.start};
}

static void run_access(edp_task *task, edp_probe *probe, const edp_registers *registers) {
    const edp_instruction *instruction = &probe->instruction;
    const edp_memory_operand *memory = &instruction->memory;
    uintptr_t address = edp_operand_address(memory, registers);
    if (edp_passes_frame_on(task, probe, registers, address)) {
        bool is_private = probe->module->is_c_library && edp_is_private_to_c_library(task, instruction, address);
        uintptr_t pointer = edp_untagged(registers->general[instruction->source_register]);
        if (edp_tracks_deadlines && !probe->is_native && !probe->module->is_system) edp_note_deadlines_in_frame(pointer);
        if (is_private || edp_is_hidden(task, probe)) edp_expose_frames(task);
        else edp_share_frames(task, pointer);
        if (edp_take_announcement(task, address, memory)) return;
    }
    if (probe->module->is_c_library) edp_note_c_library_access(task, instruction, registers, address);
    if (instruction->is_atomic) {
        begin_update(task, probe, address);
    } else if (memory->reads && memory->writes) {
        read_then_write(probe, address, memory->size);
    } else {
        if (memory->reads) check_unknown_read(probe, address);
        edp_probed_access(probe, address, memory->size, memory->writes);
    }
}

/* ---- Other work ---- */

/* A translation is right only as long as its original stays the same. */
static void watch_mappings(long number, const long arguments[6]) {
    uintptr_t start = (uintptr_t)arguments[0];
    edp_module *module = number == SYS_munmap || number == SYS_mprotect ? edp_module_at(start) : NULL;
    if (module && number == SYS_munmap) edp_forget_module(module);
    else if (module && arguments[2] & PROT_WRITE && edp_within(module->code, start))
        edp_unchecked("unseen-accesses", edp_format("The instructions at %s are made writable at %s.",
                                                    edp_describe_address(start), edp_here()));
}

static void run_syscall(edp_registers *registers) {
    uint64_t *general = registers->general;
    const long arguments[6] = {(long)general[EDP_RDI], (long)general[EDP_RSI], (long)general[EDP_RDX],
                               (long)general[EDP_R10], (long)general[EDP_R8],  (long)general[EDP_R9]};
    long result;
    watch_mappings((long)general[EDP_RAX], arguments);
    if (!edp_perform_translated_syscall((long)general[EDP_RAX], arguments, &result)) return;
    general[EDP_RAX] = (uint64_t)result;
    registers->return_address += EDP_SYSCALL_SKIP;
}

/* The C++ library's data is mostly the standard streams and their locale, which are not recorded. What it addresses
 * directly are settings, such as the handler for terminate or the global locale. */
static void touch_cxx_variable(edp_task *task, const edp_probe *probe) {
    const edp_memory_operand *memory = &probe->instruction.memory;
    uint64_t offset = (uintptr_t)memory->displacement - probe->module->base;
    if (edp_is_hidden(task, probe)) return;
    edp_object *settings = edp_object_named(probe->module->name);
    if (memory->writes) return edp_touch_range(settings, EDP_UPDATE, offset, offset + memory->size);
    /* Each wait on a future looks at one, and a loop around that may be a spin. */
    edp_touch_unobserved(settings, EDP_LOAD, offset, offset + memory->size);
    edp_observe(task, edp_mix(offset, edp_value_at((void *)memory->displacement, memory->size)), EDP_UNFINISHED);
}

static void report_unknown(const edp_instruction *instruction) {
    edp_unchecked("unseen-accesses", edp_format("The recorder cannot follow `%s` at %s, reached from %s.",
                                                instruction->name, edp_describe_address(instruction->address), edp_here()));
}

static void run_probe(edp_task *task, edp_probe *probe, edp_registers *registers) {
    switch (probe->kind) {
    case EDP_PROBE_ACCESS: run_access(task, probe, registers); break;
    case EDP_PROBE_UPDATED: finish_update(task, probe->instruction.memory.size); break;
    case EDP_PROBE_STRING: edp_run_string_instruction(probe, registers); break;
    case EDP_PROBE_UNKNOWN: report_unknown(&probe->instruction); break;
    case EDP_PROBE_CXX_VARIABLE: touch_cxx_variable(task, probe); break;
    /* A function is bound once in a process, and its library's resolver may run for that. */
    case EDP_PROBE_BINDING: task->now.hidden += probe->instruction.memory.writes ? 1 : -1; break;
    case EDP_PROBE_RETURN:
        edp_leave_frames(task, registers->general[EDP_RSP] + sizeof(uintptr_t), !edp_is_hidden(task, probe));
        break;
    case EDP_PROBE_RANDOM:
        edp_unchecked("randomness", edp_format("The program asks for real randomness at %s.", edp_here()));
        break;
    default: break;
    }
}

void edp_run_probe(edp_registers *registers, edp_probe *probe, const uint8_t *vectors) {
    edp_task *task = edp_recording();
    if (probe == &edp_undecoded_probe) {
        decode_native_probe(registers->return_address);
        if (!(probe = edp_filter_native(registers))) return;
    }
    if (!task) {
        edp_run_string_instruction(probe, registers);
        return;
    }
    /* The site of the program's call into a library is found again from any address in that library. */
    uintptr_t site = edp_is_plain_code(probe->site) ? probe->module->code.start + 1 : probe->site;
    uintptr_t earlier_site = task->now.at, earlier_stack_pointer = task->now.stack_pointer;
    uint32_t earlier_entry = task->now.entry;
    EDP_NOTE_ENTRY(task, site);
    task->now.stack_pointer = edp_stack_in_use(probe, registers);
    if (probe->kind == EDP_PROBE_SYSCALL) {
        run_syscall(registers);
    } else {
        const edp_machine_state state = {{{&probe->site, sizeof probe->site},
                                          {registers, offsetof(edp_registers, return_address)},
                                          {vectors + VECTORS_START, VECTORS_END - VECTORS_START}}};
        task->now.machine_state = &state;
        run_probe(task, probe, registers);
        task->now.machine_state = NULL;
    }
    /* A model that called the library may have more events to make. Which probes get here depends on hidden state. */
    task->now.at = earlier_site;
    task->now.entry = earlier_entry;
    task->now.stack_pointer = earlier_stack_pointer;
}

void edp_run_return(edp_registers *registers) {
    edp_task *task = edp_run.running;
    task->now.at = registers->return_address;
    task->now.stack_pointer = registers->general[EDP_RSP];
    edp_leave_frames(task, registers->general[EDP_RSP] + sizeof(uintptr_t), true);
}

void edp_run_bare_return(edp_registers *registers) {
    edp_leave_frames(edp_run.running, registers->general[EDP_RSP] + sizeof(uintptr_t), false);
}
