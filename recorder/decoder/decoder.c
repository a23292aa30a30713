/* Decodes instructions with Zydis. build.rs compiles this file together with that library, and the wrappers link
 * the result, so a user's machine needs no copy of it. */
#define ZYAN_NO_LIBC
#define ZYCORE_STATIC_BUILD
#define ZYDIS_STATIC_BUILD
#define ZYDIS_DISABLE_ENCODER
#define ZYDIS_DISABLE_FORMATTER
#define ZYDIS_DISABLE_KNC

#include "decoder/instruction.h"

#include <Decoder.c>
#include <DecoderData.c>
#include <Mnemonic.c>
#include <Register.c>
#include <SharedData.c>

static int8_t number_of(ZydisRegister name) {
    ZydisRegister whole = ZydisRegisterGetLargestEnclosing(ZYDIS_MACHINE_MODE_LONG_64, name);
    return ZydisRegisterGetClass(whole) == ZYDIS_REGCLASS_GPR64 ? ZydisRegisterGetId(whole) : EDP_NO_REGISTER;
}

static edp_flow flow_of(const ZydisDecodedInstruction *decoded) {
    if (decoded->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR) return EDP_UNKNOWN_FLOW;
    switch (decoded->mnemonic) {
    case ZYDIS_MNEMONIC_JMP: return EDP_JUMPS;
    case ZYDIS_MNEMONIC_CALL: return EDP_CALLS;
    case ZYDIS_MNEMONIC_RET: return EDP_RETURNS;
    case ZYDIS_MNEMONIC_SYSCALL: return EDP_ENTERS_KERNEL;
    case ZYDIS_MNEMONIC_JRCXZ: case ZYDIS_MNEMONIC_JECXZ:
    case ZYDIS_MNEMONIC_LOOP: case ZYDIS_MNEMONIC_LOOPE: case ZYDIS_MNEMONIC_LOOPNE:
        return EDP_BRANCHES_ON_RCX;
    case ZYDIS_MNEMONIC_UD0: case ZYDIS_MNEMONIC_UD1: case ZYDIS_MNEMONIC_UD2:
    case ZYDIS_MNEMONIC_HLT: case ZYDIS_MNEMONIC_INT3:
        return EDP_TRAPS;
    case ZYDIS_MNEMONIC_XBEGIN: case ZYDIS_MNEMONIC_INT: case ZYDIS_MNEMONIC_SYSENTER:
    case ZYDIS_MNEMONIC_IRET: case ZYDIS_MNEMONIC_IRETD: case ZYDIS_MNEMONIC_IRETQ:
        return EDP_UNKNOWN_FLOW;
    case ZYDIS_MNEMONIC_XEND: case ZYDIS_MNEMONIC_XABORT: return EDP_GOES_ON;
    default: return decoded->meta.category == ZYDIS_CATEGORY_COND_BR ? EDP_BRANCHES : EDP_GOES_ON;
    }
}

static edp_string_operation string_operation_of(const ZydisDecodedInstruction *decoded) {
    if (decoded->meta.category != ZYDIS_CATEGORY_STRINGOP) return EDP_NO_STRING;
    /* The lowest bit tells bytes from larger elements. */
    switch (decoded->opcode & ~1) {
    case 0xA4: return EDP_MOVE_STRING;
    case 0xA6: return EDP_COMPARE_STRING;
    case 0xAA: return EDP_STORE_STRING;
    case 0xAC: return EDP_LOAD_STRING;
    default: return EDP_SCAN_STRING;
    }
}

static edp_repetition repetition_of(const ZydisDecodedInstruction *decoded, edp_string_operation operation) {
    if (!(decoded->attributes & (ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE))) return EDP_ONCE;
    if (operation != EDP_SCAN_STRING && operation != EDP_COMPARE_STRING) return EDP_REPEAT;
    return decoded->attributes & ZYDIS_ATTRIB_HAS_REPNE ? EDP_WHILE_UNEQUAL : EDP_WHILE_EQUAL;
}

/* These name memory, but neither read nor change what it holds. */
static bool is_hint(const ZydisDecodedInstruction *decoded) {
    switch (decoded->meta.category) {
    case ZYDIS_CATEGORY_NOP: case ZYDIS_CATEGORY_WIDENOP: case ZYDIS_CATEGORY_PREFETCH: case ZYDIS_CATEGORY_PREFETCHWT1:
    case ZYDIS_CATEGORY_CLDEMOTE: case ZYDIS_CATEGORY_CLFLUSHOPT: case ZYDIS_CATEGORY_CLWB: case ZYDIS_CATEGORY_MPX:
        return true;
    default: return decoded->mnemonic == ZYDIS_MNEMONIC_CLFLUSH;
    }
}

static bool is_state_transfer(const ZydisDecodedInstruction *decoded) {
    bool is_xsave = decoded->meta.category == ZYDIS_CATEGORY_XSAVE || decoded->meta.category == ZYDIS_CATEGORY_XSAVEOPT;
    return (is_xsave && decoded->mnemonic != ZYDIS_MNEMONIC_XGETBV) || decoded->mnemonic == ZYDIS_MNEMONIC_FXSAVE ||
           decoded->mnemonic == ZYDIS_MNEMONIC_FXRSTOR;
}

/* Which bytes these touch depends on more than their operand's address and size. */
static bool is_irregular(const ZydisDecodedInstruction *decoded) {
    switch (decoded->mnemonic) {
    case ZYDIS_MNEMONIC_MASKMOVQ: case ZYDIS_MNEMONIC_MASKMOVDQU: case ZYDIS_MNEMONIC_VMASKMOVDQU:
    case ZYDIS_MNEMONIC_VMASKMOVPS: case ZYDIS_MNEMONIC_VMASKMOVPD:
    case ZYDIS_MNEMONIC_VPMASKMOVD: case ZYDIS_MNEMONIC_VPMASKMOVQ: case ZYDIS_MNEMONIC_XLAT:
        return true;
    default:
        return decoded->avx.mask.mode > ZYDIS_MASK_MODE_DISABLED || decoded->meta.category == ZYDIS_CATEGORY_AMX_TILE ||
               is_state_transfer(decoded);
    }
}

static bool is_bit_test(ZydisMnemonic mnemonic) {
    return mnemonic == ZYDIS_MNEMONIC_BT || mnemonic == ZYDIS_MNEMONIC_BTS || mnemonic == ZYDIS_MNEMONIC_BTR ||
           mnemonic == ZYDIS_MNEMONIC_BTC;
}

static void add_memory(edp_instruction *instruction, const ZydisDecodedInstruction *decoded,
                       const ZydisDecodedOperand *operand) {
    const ZydisDecodedOperandMem *given = &operand->mem;
    if (given->base == ZYDIS_REGISTER_RSP && operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN) return;
    if (decoded->mnemonic == ZYDIS_MNEMONIC_LEAVE) return;
    edp_memory_operand *memory = &instruction->memory;
    bool is_second = memory->reads || memory->writes;
    *memory = (edp_memory_operand){.displacement = given->disp.value,
                                   .size = operand->size / 8,
                                   .base = number_of(given->base),
                                   .index = number_of(given->index),
                                   .bit_offset = EDP_NO_REGISTER,
                                   .scale = given->scale,
                                   .is_thread_local = given->segment == ZYDIS_REGISTER_FS,
                                   .is_narrow = decoded->address_width == 32};
    if (given->base == ZYDIS_REGISTER_RIP || given->base == ZYDIS_REGISTER_EIP) {
        instruction->relative_at = decoded->raw.disp.offset;
        memory->displacement += (int64_t)(instruction->address + decoded->length);
    }
    if (given->type == ZYDIS_MEMOP_TYPE_AGEN || is_hint(decoded)) return;
    memory->reads = operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ;
    memory->writes = operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE;
    instruction->is_atomic = decoded->attributes & ZYDIS_ATTRIB_HAS_LOCK || decoded->mnemonic == ZYDIS_MNEMONIC_XCHG;
    bool is_plain_string = !memory->is_thread_local && !memory->is_narrow;
    instruction->has_unknown_accesses |= given->type != ZYDIS_MEMOP_TYPE_MEM || given->segment == ZYDIS_REGISTER_GS ||
                                         is_irregular(decoded) || (instruction->string ? !is_plain_string : is_second);
}

static void add_register(edp_instruction *instruction, const ZydisDecodedInstruction *decoded,
                         const ZydisDecodedOperand *operand) {
    if (operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN) return;
    if (is_bit_test(decoded->mnemonic)) instruction->memory.bit_offset = number_of(operand->reg.value);
    else if (operand->size == 64) instruction->source_register = number_of(operand->reg.value);
}

static unsigned bit_of(ZydisRegister name) { return number_of(name) == EDP_NO_REGISTER ? 0 : 1u << number_of(name); }

static edp_flag_set flag_set_of(ZydisAccessedFlagsMask flags) {
    const ZydisAccessedFlagsMask status = ZYDIS_CPUFLAG_CF | ZYDIS_CPUFLAG_PF | ZYDIS_CPUFLAG_AF | ZYDIS_CPUFLAG_ZF |
                                          ZYDIS_CPUFLAG_SF | ZYDIS_CPUFLAG_OF;
    flags &= status;
    return !flags ? EDP_NO_FLAGS : flags == ZYDIS_CPUFLAG_ZF ? EDP_ZERO_FLAG : flags == status ? EDP_ALL_FLAGS : EDP_SOME_FLAGS;
}

static void add_form(edp_data_flow *data, ZydisMnemonic mnemonic, const ZydisDecodedOperand operands[2]) {
    const ZydisDecodedOperand *first = &operands[0], *second = &operands[1];
    if (first->type != ZYDIS_OPERAND_TYPE_REGISTER || !bit_of(first->reg.value) || first->size < 32) return;
    bool has_constant = second->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    bool has_register = second->type == ZYDIS_OPERAND_TYPE_REGISTER && bit_of(second->reg.value);
    bool is_twice = has_register && second->reg.value == first->reg.value;
    data->source = data->destination = number_of(first->reg.value);
    data->size = (uint8_t)(first->size / 8);
    if (mnemonic == ZYDIS_MNEMONIC_MOV && has_register) {
        data->form = EDP_COPY;
        data->source = number_of(second->reg.value);
    } else if (mnemonic == ZYDIS_MNEMONIC_XOR && is_twice) {
        data->read_registers = 0;
    } else if (mnemonic == ZYDIS_MNEMONIC_TEST && is_twice) {
        data->form = EDP_COMPARE;
    } else if (mnemonic == ZYDIS_MNEMONIC_INC || mnemonic == ZYDIS_MNEMONIC_DEC) {
        data->form = EDP_SUM;
        data->constant = mnemonic == ZYDIS_MNEMONIC_INC ? 1 : -1;
    } else if (has_constant && (mnemonic == ZYDIS_MNEMONIC_ADD || mnemonic == ZYDIS_MNEMONIC_SUB || mnemonic == ZYDIS_MNEMONIC_CMP)) {
        data->form = mnemonic == ZYDIS_MNEMONIC_CMP ? EDP_COMPARE : EDP_SUM;
        data->constant = mnemonic == ZYDIS_MNEMONIC_ADD ? second->imm.value.s : -second->imm.value.s;
    }
}

static edp_data_flow data_flow_of(const ZydisDecodedInstruction *decoded, const ZydisDecodedOperand *operands) {
    const ZydisAccessedFlags *flags = decoded->cpu_flags;
    edp_data_flow data = {.tested_flags = flag_set_of(flags->tested),
                          .written_flags = flag_set_of(flags->modified | flags->set_0 | flags->set_1 | flags->undefined)};
    /* A shift by 0, or a string operation that is repeated 0 times, leaves the flags. */
    bool may_do_nothing = decoded->meta.category == ZYDIS_CATEGORY_SHIFT || decoded->meta.category == ZYDIS_CATEGORY_STRINGOP;
    if (may_do_nothing && data.written_flags == EDP_ALL_FLAGS) data.written_flags = EDP_SOME_FLAGS;
    if (is_hint(decoded)) return data;
    for (const ZydisDecodedOperand *operand = operands; operand < operands + decoded->operand_count; operand++) {
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) data.read_registers |= bit_of(operand->mem.base) | bit_of(operand->mem.index);
        if (operand->type != ZYDIS_OPERAND_TYPE_REGISTER) continue;
        if (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ) data.read_registers |= bit_of(operand->reg.value);
        if (operand->actions & ZYDIS_OPERAND_ACTION_WRITE && operand->size >= 32) data.replaced_registers |= bit_of(operand->reg.value);
    }
    if (decoded->operand_count >= 2) add_form(&data, decoded->mnemonic, operands);
    return data;
}

edp_instruction edp_decode(uintptr_t address, const uint8_t *bytes, size_t size) {
    edp_instruction instruction = {.name = "an unknown instruction",
                                   .address = address,
                                   .flow = EDP_UNKNOWN_FLOW,
                                   .length = 1,
                                   .source_register = EDP_NO_REGISTER};
    ZydisDecoder decoder;
    ZydisDecodedInstruction decoded;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    if (ZYAN_FAILED(ZydisDecoderDecodeFull(&decoder, bytes, size, &decoded, operands))) return instruction;

    instruction.name = ZydisMnemonicGetString(decoded.mnemonic);
    instruction.length = decoded.length;
    instruction.flow = flow_of(&decoded);
    instruction.data = data_flow_of(&decoded, operands);
    instruction.condition = decoded.opcode & 0xF;
    instruction.string = string_operation_of(&decoded);
    instruction.repetition = repetition_of(&decoded, instruction.string);
    instruction.is_compare_exchange = decoded.mnemonic == ZYDIS_MNEMONIC_CMPXCHG;
    instruction.is_random = decoded.mnemonic == ZYDIS_MNEMONIC_RDRAND || decoded.mnemonic == ZYDIS_MNEMONIC_RDSEED;
    instruction.is_state_transfer = is_state_transfer(&decoded);
    instruction.is_nop = decoded.mnemonic == ZYDIS_MNEMONIC_NOP;
    instruction.has_unknown_accesses = decoded.mnemonic == ZYDIS_MNEMONIC_CLZERO;
    if (decoded.raw.imm[0].is_relative) instruction.target = address + decoded.length + decoded.raw.imm[0].value.u;
    if (instruction.flow == EDP_RETURNS) instruction.popped_bytes = (uint16_t)decoded.raw.imm[0].value.u;
    for (const ZydisDecodedOperand *operand = operands; operand < operands + decoded.operand_count; operand++) {
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY) add_memory(&instruction, &decoded, operand);
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER) add_register(&instruction, &decoded, operand);
    }
    return instruction;
}
