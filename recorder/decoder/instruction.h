/* What the recorder needs to know of an x86-64 instruction. */
#ifndef EDP_INSTRUCTION_H
#define EDP_INSTRUCTION_H

#include "base/compiler.h"

enum { EDP_LONGEST_INSTRUCTION = 15 };

/* The processor's own numbers. */
enum { EDP_RAX, EDP_RCX, EDP_RDX, EDP_RBX, EDP_RSP, EDP_RBP, EDP_RSI, EDP_RDI, EDP_R8, EDP_R9, EDP_R10, EDP_R11 };
enum { EDP_GENERAL_REGISTERS = 16, EDP_NO_REGISTER = -1 };

typedef enum {
    EDP_GOES_ON,
    EDP_BRANCHES,        /* on `condition` */
    EDP_BRANCHES_ON_RCX, /* jrcxz and loop, which have only a short form */
    EDP_JUMPS,
    EDP_CALLS,
    EDP_RETURNS,
    EDP_ENTERS_KERNEL,
    EDP_TRAPS,
    EDP_UNKNOWN_FLOW /* a far jump, a transaction, or bytes that are no instruction */
} edp_flow;

typedef enum {
    EDP_NO_STRING, EDP_MOVE_STRING, EDP_STORE_STRING, EDP_LOAD_STRING, EDP_SCAN_STRING, EDP_COMPARE_STRING
} edp_string_operation;

typedef enum { EDP_ONCE, EDP_REPEAT, EDP_WHILE_EQUAL, EDP_WHILE_UNEQUAL } edp_repetition;

/* Its address is base + index * scale + displacement. That of a rip-relative one is all in `displacement`. */
typedef struct {
    int64_t displacement;
    uint16_t size;
    int8_t base, index;
    int8_t bit_offset; /* the register by whose value a bit test moves the address */
    uint8_t scale;
    bool reads, writes;
    bool is_thread_local; /* the address counts from the thread pointer */
    bool is_narrow;       /* the address has 32 bits */
} edp_memory_operand;

typedef enum { EDP_NO_FLAGS, EDP_ZERO_FLAG, EDP_SOME_FLAGS, EDP_ALL_FLAGS } edp_flag_set;

/* `destination` becomes `source` + `constant`, and the flags say what that sum is. A copy leaves the flags, and a
 * comparison leaves the registers. */
typedef enum { EDP_OTHER_FORM, EDP_COPY, EDP_SUM, EDP_COMPARE } edp_form;

/* How values pass through the general registers and the status flags. */
typedef struct {
    unsigned read_registers, replaced_registers; /* a bit for each; the second are written whole and in any case */
    edp_flag_set tested_flags, written_flags;
    edp_form form;
    int8_t source, destination;
    uint8_t size;
    int64_t constant;
} edp_data_flow;

typedef struct {
    const char *name;
    uintptr_t address;
    uintptr_t target;          /* of a direct branch, else 0 */
    edp_memory_operand memory; /* what push, pop, call and ret do to the stack is left out */
    edp_data_flow data;
    edp_flow flow;
    edp_string_operation string; /* `memory.size` is then that of an element */
    edp_repetition repetition;
    uint16_t popped_bytes; /* by a return, beyond its address */
    uint8_t length, condition;
    uint8_t relative_at;    /* where the rip-relative displacement lies among its bytes, or 0 */
    int8_t source_register; /* the whole register that it jumps to, or writes to memory */
    bool is_atomic;         /* it has a lock prefix, or is an exchange */
    bool is_compare_exchange, is_random, is_nop;
    bool is_state_transfer;    /* xsave, xrstor and their kin */
    bool has_unknown_accesses; /* a gather, a masked move or the like: `memory` does not tell which bytes */
} edp_instruction;

/* `bytes` are those at `address`, and `size` of them may be read. */
edp_instruction edp_decode(uintptr_t address, const uint8_t *bytes, size_t size);

#endif
