/* Follows a result from the return of its call along every path, until no register or flag depends on it.
 *
 * It may be copied, have a constant added, and be tested for equality with one constant. Anything else, and anything
 * that is not understood, counts as a use. */
#include "machine/results.h"
#include "base/code.h"
#include "base/storage.h"
#include "machine/blocks.h"
#include "machine/entries.h"

enum { MOST_INSTRUCTIONS = 200 };

#define BIT(name) (1u << (name))
#define ARGUMENTS (BIT(EDP_RDI) | BIT(EDP_RSI) | BIT(EDP_RDX) | BIT(EDP_RCX) | BIT(EDP_R8) | BIT(EDP_R9))
#define CALLER_SAVED (ARGUMENTS | BIT(EDP_RAX) | BIT(EDP_R10) | BIT(EDP_R11))

extern const char __edpor_translate[];

/* What depends on the result at one point of a path. */
typedef struct {
    unsigned registers;
    int64_t offsets[EDP_GENERAL_REGISTERS]; /* each of those holds the result plus this */
    bool has_flags;
    int64_t zero_at; /* the result that sets the zero flag */
} dependence;

typedef struct {
    edp_result_use use;
    size_t size;
    unsigned instructions_left;
} search;

static bool note_comparison(search *state, int64_t constant) {
    if (state->size == 4) constant = (int32_t)constant;
    if (state->use.kind == EDP_RESULT_COMPARED && state->use.compared_with != constant) return false;
    state->use = (edp_result_use){EDP_RESULT_COMPARED, constant};
    return true;
}

/* Returns false for a use, here and below. */
static bool apply(search *state, dependence *known, const edp_data_flow *flow) {
    bool reads_flags = known->has_flags && flow->tested_flags != EDP_NO_FLAGS;
    if (reads_flags && !(flow->tested_flags == EDP_ZERO_FLAG && note_comparison(state, known->zero_at))) return false;
    known->has_flags &= flow->written_flags != EDP_ALL_FLAGS;
    if (known->has_flags && flow->written_flags != EDP_NO_FLAGS) return false;
    if (!(known->registers & flow->read_registers)) {
        known->registers &= ~flow->replaced_registers;
        return true;
    }
    bool is_whole = flow->form == EDP_COPY ? flow->size >= state->size : flow->size == state->size;
    if (flow->form == EDP_OTHER_FORM || !is_whole) return false;
    int64_t offset = known->offsets[flow->source] + flow->constant;
    if (flow->form != EDP_COMPARE) {
        known->registers |= BIT(flow->destination);
        known->offsets[flow->destination] = offset;
    }
    if (flow->form != EDP_COPY) {
        known->has_flags = true;
        known->zero_at = -offset;
    }
    return true;
}

static uintptr_t callee_of(const edp_instruction *call) {
    return call->target || !call->relative_at ? call->target : *(const uintptr_t *)call->memory.displacement;
}

/* A probe leaves all registers as they are, and the compiler may know that a function of the program leaves some. */
static bool pass_call(dependence *known, uintptr_t callee) {
    if (known->registers & ARGUMENTS || callee == (uintptr_t)__edpor_translate) return false;
    bool is_entry = callee >= (uintptr_t)edp_native_entries && callee < (uintptr_t)edp_native_entries_end;
    if (edp_is_runtime_code(callee) && !is_entry) {
        known->registers &= ~CALLER_SAVED;
        known->has_flags = false;
    }
    return true;
}

/* Rust's Arc::clone aborts if the old count is negative, which it cannot be in a run of our length. Returns where the
 * code goes on after such a test, or 0. */
static uintptr_t after_overflow_test(const edp_module *module, const edp_instruction *branch) {
    enum { IF_SIGN = 8, IF_NO_SIGN = 9 };
    if (branch->flow != EDP_BRANCHES || (branch->condition != IF_SIGN && branch->condition != IF_NO_SIGN)) return 0;
    uintptr_t next = branch->address + branch->length;
    uintptr_t if_negative = branch->condition == IF_SIGN ? branch->target : next;
    if (!edp_within(module->code, if_negative) || edp_instruction_at(module, if_negative).flow != EDP_TRAPS) return 0;
    return branch->condition == IF_SIGN ? next : branch->target;
}

static bool follow(search *state, dependence known, uintptr_t address) {
    while (known.registers || known.has_flags) {
        const edp_module *module = edp_module_at(address);
        if (!module || !edp_within(module->code, address) || !state->instructions_left) return false;
        state->instructions_left--;
        edp_instruction instruction = edp_instruction_at(module, address);
        uintptr_t unless_overflown = state->size == 8 && !known.zero_at ? after_overflow_test(module, &instruction) : 0;
        if (unless_overflown) {
            address = unless_overflown;
            continue;
        }
        if (!apply(state, &known, &instruction.data)) return false;
        address += instruction.length;
        switch (instruction.flow) {
        case EDP_GOES_ON: break;
        case EDP_BRANCHES:
            if (!follow(state, known, instruction.target)) return false;
            break;
        case EDP_JUMPS: address = instruction.target; break;
        case EDP_CALLS:
            if (!pass_call(&known, callee_of(&instruction))) return false;
            break;
        case EDP_RETURNS: return !(known.registers & (BIT(EDP_RAX) | BIT(EDP_RDX) | ~CALLER_SAVED));
        default: return false;
        }
    }
    return true;
}

edp_result_use edp_use_of_result(uintptr_t return_address, size_t size) {
    static EDP_KEPT edp_table answers;
    edp_key key = edp_mix(return_address, size);
    edp_result_use *answer = edp_find(&answers, key);
    if (answer) return *answer;
    search state = {{.kind = EDP_RESULT_IGNORED}, size, MOST_INSTRUCTIONS};
    if (!follow(&state, (dependence){.registers = BIT(EDP_RAX)}, return_address)) state.use.kind = EDP_RESULT_USED;
    answer = edp_insert(&answers, key, edp_keep(sizeof *answer));
    return *answer = state.use;
}
