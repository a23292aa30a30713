/* The string instructions. One of them may touch any amount of memory, in two places, so the runtime does its work. */
#include "machine/probes.h"
#include "memory/bytes.h"

#include <string.h>

enum { DIRECTION_FLAG = 1 << 10, ZERO_FLAG = 1 << 6, ARITHMETIC_FLAGS = 0x8D5 };

static uint64_t read_element(const edp_probe *probe, uintptr_t address) {
    uint64_t value = 0;
    edp_probed_access(probe, address, probe->instruction.memory.size, false);
    memcpy(&value, (const void *)address, probe->instruction.memory.size);
    return value;
}

static void write_element(const edp_probe *probe, uintptr_t address, uint64_t value) {
    edp_probed_access(probe, address, probe->instruction.memory.size, true);
    memcpy((void *)address, &value, probe->instruction.memory.size);
}

/* Elements that are moved to the top of a word compare with the same flags, but for parity and the half carry. */
static void compare(edp_registers *registers, uint64_t left, uint64_t right, size_t size) {
    uint64_t flags, unused_bits = 64 - 8 * size;
    __asm__("lea -128(%%rsp), %%rsp; cmp %2, %1; pushfq; pop %0; lea 128(%%rsp), %%rsp"
            : "=r"(flags)
            : "r"(left << unused_bits), "r"(right << unused_bits)
            : "cc");
    registers->flags = (registers->flags & ~(uint64_t)ARITHMETIC_FLAGS) | (flags & ARITHMETIC_FLAGS);
}

static void run_once(const edp_probe *probe, edp_registers *registers) {
    uint64_t *general = registers->general, value = general[EDP_RAX];
    edp_string_operation operation = probe->instruction.string;
    size_t size = probe->instruction.memory.size, step = registers->flags & DIRECTION_FLAG ? -size : size;
    if (operation != EDP_STORE_STRING && operation != EDP_SCAN_STRING) {
        value = read_element(probe, general[EDP_RSI]);
        general[EDP_RSI] += step;
    }
    if (operation == EDP_LOAD_STRING) {
        /* Like any write of 32 bits, it clears the rest of the register. */
        memcpy(&general[EDP_RAX], &value, size < sizeof(uint32_t) ? size : sizeof value);
        return;
    }
    if (operation == EDP_MOVE_STRING || operation == EDP_STORE_STRING) write_element(probe, general[EDP_RDI], value);
    else compare(registers, value, read_element(probe, general[EDP_RDI]), size);
    general[EDP_RDI] += step;
}

static void access_range(const void *probe, const void *address, size_t size, edp_op op) {
    edp_probed_access(probe, (uintptr_t)address, size, op == EDP_WRITE);
}

/* Whether it is just a memcpy or a memset, and has been done as one. */
static bool run_at_once(const edp_probe *probe, edp_registers *registers) {
    uint64_t *general = registers->general;
    size_t element = probe->instruction.memory.size, size = general[EDP_RCX] * element;
    void *to = (void *)general[EDP_RDI];
    const edp_accessor accessor = {access_range, probe};
    if (registers->flags & DIRECTION_FLAG) return false;
    if (probe->instruction.string == EDP_MOVE_STRING && general[EDP_RDI] - general[EDP_RSI] >= size) {
        edp_copy_by(accessor, to, (const void *)general[EDP_RSI], size);
        general[EDP_RSI] += size;
    } else if (probe->instruction.string == EDP_STORE_STRING) {
        edp_fill_by(accessor, to, &general[EDP_RAX], element, size);
    } else {
        return false;
    }
    general[EDP_RDI] += size;
    general[EDP_RCX] = 0;
    return true;
}

void edp_run_string_instruction(const edp_probe *probe, edp_registers *registers) {
    edp_repetition repetition = probe->instruction.repetition;
    if (repetition == EDP_ONCE) {
        run_once(probe, registers);
        return;
    }
    if (run_at_once(probe, registers)) return;
    while (registers->general[EDP_RCX]) {
        run_once(probe, registers);
        registers->general[EDP_RCX]--;
        if (repetition == (registers->flags & ZERO_FLAG ? EDP_WHILE_UNEQUAL : EDP_WHILE_EQUAL)) break;
    }
}
