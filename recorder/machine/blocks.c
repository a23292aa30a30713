/* A translation is a copy of the instructions up to the next jump, call or return, with probes among them. It keeps
 * all registers, the flags and the red zone as the original would, and its calls push the original's return
 * addresses. So frames look the same to the program, to unwinders and to debuggers. */
#include "machine/blocks.h"
#include "base/process.h"
#include "machine/entries.h"
#include "machine/machine.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

/* An arena lies so near to a module that a copied instruction still reaches the module's data. */
enum { ARENA_SIZE = 8 << 20, ARENA_STEP = 64 << 20, REACH = 1 << 30 };
enum { LONGEST_BLOCK = 200, ROOM_FOR_BLOCK = LONGEST_BLOCK * 512 };

/* Code grows up from the start, and the words that it refers to grow down from the end. */
typedef struct {
    edp_span span;
    uint8_t *code;
    uintptr_t *words;
    uintptr_t *probe_entry, *jump_entry, *return_entry, *exit_entry, *native_entry;
} arena;

typedef struct {
    uintptr_t copy, original;
} origin;

static EDP_KEPT EDP_VECTOR(arena) arenas;
static EDP_KEPT arena *out;
static EDP_KEPT EDP_VECTOR(origin) origins;
static EDP_KEPT edp_table calls;

/* ---- Reading ---- */

static size_t read_code(const edp_module *module, uintptr_t address, uint8_t bytes[EDP_LONGEST_INSTRUCTION]) {
    size_t size = module->code.end - address;
    if (size > EDP_LONGEST_INSTRUCTION) size = EDP_LONGEST_INSTRUCTION;
    memcpy(bytes, (const void *)address, size);
    if (!edp_process.debugged) return size;
    long file = edp_syscall3(SYS_open, module->path, O_RDONLY | O_CLOEXEC, 0);
    if (file < 0) return size;
    long offset = (long)(address - module->code.start + module->code_in_file);
    edp_syscall(SYS_pread64, file, (long)bytes, (long)size, offset, 0, 0);
    edp_syscall3(SYS_close, file, 0, 0);
    return size;
}

edp_instruction edp_instruction_at(const edp_module *module, uintptr_t address) {
    uint8_t bytes[EDP_LONGEST_INSTRUCTION];
    return edp_decode(address, bytes, read_code(module, address, bytes));
}

bool edp_is_resume_point(const edp_instruction *instruction) {
    if (instruction->is_nop) return instruction->memory.displacement == EDP_RESUME_MARK;
    if (instruction->flow != EDP_CALLS) return false;
    uintptr_t callee = instruction->relative_at ? *(uintptr_t *)instruction->memory.displacement : instruction->target;
    return callee >= (uintptr_t)edp_native_entries && callee < (uintptr_t)edp_native_entries_end;
}

/* ---- Arenas ---- */

static uintptr_t *word(uintptr_t value) {
    *--out->words = value;
    return out->words;
}

static uintptr_t map_near(edp_span module) {
    for (uintptr_t distance = ARENA_STEP; distance < REACH; distance += ARENA_STEP) {
        uintptr_t below = edp_round_up(module.start, EDP_PAGE) - distance;
        if (distance < module.start && edp_map(below, ARENA_SIZE)) return below;
    }
    /* The real heap may grow just above an executable. */
    for (uintptr_t distance = REACH - ARENA_STEP; distance; distance -= ARENA_STEP) {
        uintptr_t above = edp_round_up(module.end, EDP_PAGE) + distance;
        if (edp_map(above, ARENA_SIZE)) return above;
    }
    edp_die("out of memory");
}

static void choose_arena(edp_span module) {
    for (out = arenas.items; out < arenas.items + arenas.count; out++) {
        bool is_near = out->span.start + REACH >= module.start && out->span.end <= module.end + REACH;
        if (is_near && (uint8_t *)out->words - out->code >= ROOM_FOR_BLOCK) return;
    }
    uintptr_t start = map_near(module);
    if (edp_syscall3(SYS_mprotect, start, ARENA_SIZE, PROT_READ | PROT_WRITE | PROT_EXEC) < 0)
        edp_die("this system forbids writable code, which the recorder needs to follow libraries");
    out = EDP_PUSH(arenas);
    *out = (arena){.span = {start, start + ARENA_SIZE}, .code = (void *)start, .words = (void *)(start + ARENA_SIZE)};
    out->probe_entry = word((uintptr_t)edp_enter_probe);
    out->jump_entry = word((uintptr_t)edp_enter_jump);
    out->return_entry = word((uintptr_t)edp_enter_return);
    out->exit_entry = word((uintptr_t)edp_enter_exit);
    out->native_entry = word((uintptr_t)edp_enter_native);
}

bool edp_is_translation(uintptr_t address) {
    for (size_t i = 0; i < arenas.count; i++)
        if (edp_within(arenas.items[i].span, address)) return true;
    return false;
}

bool edp_is_translated_call(uintptr_t return_address) { return edp_find(&calls, edp_code_key(return_address)); }

uintptr_t edp_untranslated(uintptr_t address) {
    if (!edp_is_translation(address)) return address;
    origin nearest = {0, address};
    for (const origin *known = origins.items; known < origins.items + origins.count; known++)
        if (known->copy <= address && known->copy >= nearest.copy) nearest = *known;
    return nearest.original;
}

/* ---- Single instructions ---- */

/* The ModRM bytes that make opcode FF one of these, with a rip-relative operand. */
typedef enum { CALL = 0x15, JUMP = 0x25, PUSH = 0x35 } operation_on_word;

#define EMIT(...) emit((const uint8_t[]){__VA_ARGS__}, sizeof(const uint8_t[]){__VA_ARGS__})

static void emit(const void *bytes, size_t size) {
    memcpy(out->code, bytes, size);
    out->code += size;
}

static void emit_32(int64_t value) { emit(&(int32_t){(int32_t)value}, sizeof(int32_t)); }

static void emit_on_word(operation_on_word operation, const uintptr_t *operand) {
    EMIT(0xFF, operation);
    emit_32((const uint8_t *)operand - (out->code + sizeof(int32_t)));
}

/* lea distance(%rsp), %rsp */
static void move_stack(int distance) {
    EMIT(0x48, 0x8D, 0xA4, 0x24);
    emit_32(distance);
}

static void push_register(int number) { EMIT(0x40 | number >> 3, 0x50 | (number & 7)); }

/* `moved` is how far the stack pointer is below its true value. */
static void push_memory(edp_memory_operand memory, int moved) {
    enum { NO_BASE = 5, NO_INDEX = 4 };
    bool has_base = memory.base != EDP_NO_REGISTER, has_index = memory.index != EDP_NO_REGISTER;
    int base = has_base ? memory.base : NO_BASE, index = has_index ? memory.index : NO_INDEX;
    int scale = has_index ? __builtin_ctz(memory.scale) : 0;
    if (memory.is_thread_local) EMIT(0x64);
    if (memory.is_narrow) EMIT(0x67);
    EMIT(0x40 | index >> 3 << 1 | base >> 3, 0xFF, has_base ? 0xB4 : 0x34, scale << 6 | (index & 7) << 3 | (base & 7));
    emit_32(memory.displacement + (base == EDP_RSP ? moved : 0));
}

static void push_target(const edp_instruction *branch, int moved) {
    if (branch->relative_at) emit_on_word(PUSH, (const uintptr_t *)branch->memory.displacement);
    else if (branch->memory.reads) push_memory(branch->memory, moved);
    else push_register(branch->source_register);
}

/* A short branch whose distance land() fills in. */
static uint8_t *branch_forward(uint8_t opcode) {
    EMIT(opcode, 0);
    return out->code;
}

static void land(uint8_t *after_branch) { after_branch[-1] = (uint8_t)(out->code - after_branch); }

/* ---- What stands for an original instruction ---- */

enum { SHORT_JUMP = 0xEB, SHORT_BRANCH = 0x70, PROBE_GAP = EDP_RED_ZONE + sizeof(uintptr_t) };

static void emit_probe(const edp_probe *probe) {
    if (!probe) return;
    move_stack(-EDP_RED_ZONE);
    emit_on_word(PUSH, word((uintptr_t)probe));
    emit_on_word(CALL, out->probe_entry);
    move_stack(PROBE_GAP);
}

/* The original never runs, so a debugger's trap in it would go unnoticed. */
static void emit_look_for_breakpoint(uintptr_t address) {
    move_stack(-EDP_RED_ZONE);
    emit_on_word(PUSH, word((uintptr_t)word(address + 1)));
    emit_on_word(CALL, word((uintptr_t)edp_breakpoint_in_caller));
    move_stack(PROBE_GAP);
}

static void emit_exit(uintptr_t target) {
    word(target);
    edp_exit_record *exit = (edp_exit_record *)word(0);
    emit_on_word(JUMP, &exit->destination);
    exit->destination = (uintptr_t)out->code;
    move_stack(-EDP_RED_ZONE);
    emit_on_word(PUSH, word((uintptr_t)exit));
    emit_on_word(JUMP, out->exit_entry);
}

static void emit_copy(const edp_instruction *instruction, const uint8_t *bytes) {
    uint8_t *copy = out->code;
    emit(bytes, instruction->length);
    int32_t distance = (int32_t)(instruction->memory.displacement - (intptr_t)out->code);
    if (instruction->relative_at) memcpy(copy + instruction->relative_at, &distance, sizeof distance);
}

static void emit_branch(const edp_instruction *branch, const uint8_t *bytes) {
    uint8_t *not_taken;
    if (branch->flow == EDP_BRANCHES) {
        not_taken = branch_forward(SHORT_BRANCH | (branch->condition ^ 1));
    } else {
        emit(bytes, branch->length);
        uint8_t *taken = out->code;
        not_taken = branch_forward(SHORT_JUMP);
        land(taken);
    }
    emit_exit(branch->target);
    land(not_taken);
}

static void emit_jump(const edp_instruction *jump) {
    if (jump->target) {
        emit_exit(jump->target);
        return;
    }
    move_stack(-EDP_RED_ZONE);
    push_target(jump, EDP_RED_ZONE);
    emit_on_word(JUMP, out->jump_entry);
}

static void emit_call(const edp_instruction *call) {
    uintptr_t *return_address = word(call->address + call->length);
    if (!edp_is_translated_call(*return_address)) edp_insert(&calls, edp_code_key(*return_address), return_address);
    if (call->target) {
        emit_on_word(PUSH, return_address);
        emit_exit(call->target);
        return;
    }
    /* The target is read first, since it may lie where the return address goes. */
    move_stack(-PROBE_GAP);
    push_target(call, PROBE_GAP);
    emit_on_word(PUSH, return_address);
    EMIT(0x8F, 0x84, 0x24); /* pop PROBE_GAP(%rsp) */
    emit_32(PROBE_GAP);
    emit_on_word(JUMP, out->jump_entry);
}

static void emit_return(const edp_instruction *instruction) {
    int moved = EDP_RED_ZONE - (int)sizeof(uintptr_t) - instruction->popped_bytes;
    move_stack(-moved);
    push_memory((edp_memory_operand){.base = EDP_RSP, .index = EDP_NO_REGISTER}, moved);
    emit_on_word(JUMP, out->return_entry);
}

/* A probe that has made the call itself returns EDP_SYSCALL_SKIP bytes further on, to the second move_stack. */
static void emit_syscall(const edp_instruction *instruction, const uint8_t *bytes) {
    emit_copy(instruction, bytes);
    uint8_t *done = branch_forward(SHORT_JUMP);
    move_stack(PROBE_GAP);
    land(done);
}

static bool can_copy(const edp_instruction *instruction) {
    int64_t distance = instruction->memory.displacement - (intptr_t)out->code;
    bool is_out_of_reach = instruction->relative_at && __builtin_llabs(distance) > INT32_MAX - ROOM_FOR_BLOCK;
    bool cannot_emulate = instruction->string && instruction->has_unknown_accesses;
    return instruction->flow != EDP_UNKNOWN_FLOW && !is_out_of_reach && !cannot_emulate;
}

/* Returns whether the block goes on after it. */
static bool translate_instruction(const edp_module *module, const edp_instruction *instruction, const uint8_t *bytes) {
    *EDP_PUSH(origins) = (origin){(uintptr_t)out->code, instruction->address};
    /* In the system's libraries, gdb has breakpoints of its own. */
    if (edp_process.debugged && !module->is_system && instruction->flow != EDP_TRAPS)
        emit_look_for_breakpoint(instruction->address);
    if (!can_copy(instruction)) {
        emit_probe(edp_new_probe(EDP_PROBE_UNKNOWN, instruction, module));
        emit_on_word(JUMP, word(instruction->address));
        return false;
    }
    edp_probe *probe = edp_probe_for(instruction, module);
    emit_probe(probe);
    switch (instruction->flow) {
    case EDP_JUMPS: emit_jump(instruction); return false;
    case EDP_CALLS: emit_call(instruction); return false;
    case EDP_RETURNS: emit_return(instruction); return false;
    case EDP_BRANCHES: case EDP_BRANCHES_ON_RCX: emit_branch(instruction, bytes); return true;
    case EDP_ENTERS_KERNEL: emit_syscall(instruction, bytes); return true;
    case EDP_TRAPS:
        emit_copy(instruction, bytes);
        emit_exit(instruction->address + instruction->length);
        return false;
    default:
        if (!instruction->string) emit_copy(instruction, bytes);
        if (probe && instruction->is_atomic) emit_probe(edp_new_probe(EDP_PROBE_UPDATED, instruction, module));
        return true;
    }
}

uintptr_t edp_translate(const edp_module *module, uintptr_t address) {
    choose_arena(module->whole);
    uintptr_t translation = (uintptr_t)out->code;
    for (int count = 0; count < LONGEST_BLOCK && address < module->code.end; count++) {
        uint8_t bytes[EDP_LONGEST_INSTRUCTION];
        edp_instruction instruction = edp_decode(address, bytes, read_code(module, address, bytes));
        if (count && edp_is_resume_point(&instruction)) break;
        if (!translate_instruction(module, &instruction, bytes)) return translation;
        address += instruction.length;
    }
    emit_exit(address);
    return translation;
}

uintptr_t edp_bridge_to(uintptr_t function) {
    choose_arena(edp_modules.items[0]->whole);
    uintptr_t bridge = (uintptr_t)out->code;
    EMIT(0x49, 0xBB); /* movabs $function, %r11 */
    emit(&function, sizeof function);
    emit_on_word(JUMP, out->native_entry);
    return bridge;
}
