#include "base/code.h"

EDP_KEPT uintptr_t edp_return_stub_bias;
EDP_KEPT void (*edp_return_to_translation)(void);

_Static_assert(EDP_RETURN_STUBS == 65536 && EDP_RETURN_STUB_SIZE == 8, "the assembly below has these numbers");

/* Each stub is a call of `returned`.
 *
 * To an unwinder a stub is an empty frame, which returns to the address that it stands for. An expression finds
 * that by way of the stub's call and the word before `returned`. The frame's address is 4 too high, and the
 * stack pointer has a rule of its own, because libgcc tells frames apart by that address alone. */
__asm__(
    ".pushsection .text\n"
    "  .globl edp_return_stubs; .hidden edp_return_stubs\n"
    "  .balign 8\n"
    "  .quad 0\n"
    "  .type called_from_translation, @function\n"
    "called_from_translation:\n"
    "  .cfi_startproc\n"
    "  .cfi_def_cfa rsp, 4\n"
    "  .cfi_escape 0x16, 7, 2, 0x34, 0x1C\n"
    "  .cfi_escape 0x10, 16, 14, 0x80, 1, 0x94, 4, 0x80, 0x7D, 0x22, 0x12, 0x06, 0x22, 0x06, 0x80, 0, 0x22\n"
    "  .quad 0\n"
    "edp_return_stubs:\n"
    "  .set distance, 65536 * 8 + 8 - 5\n"
    "  .rept 65536\n"
    "    .quad 0xE8 + (distance << 8)\n"
    "    .set distance, distance - 8\n"
    "  .endr\n"
    "  .cfi_endproc\n"
    "  .size called_from_translation, . - called_from_translation\n"
    "  .quad edp_return_stub_bias - .\n"
    "returned:\n"
    "  pop %r11; add edp_return_stub_bias(%rip), %r11\n"
    "  lea -128(%rsp), %rsp; push -5(%r11)\n"
    "  jmp *edp_return_to_translation(%rip)\n"
    ".popsection");
