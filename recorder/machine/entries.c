/* Each routine has the call frame information that lets unwinders and debuggers pass from it to the program's own
 * frame, even where that is run as a translation. */
#include "machine/entries.h"
#include "sched/regions.h"

#define TEXT(value) #value
#define CONSTANT(name, value) __asm__(".set " #name ", %c0" : : "i"(value))
#define LARGE_CONSTANT(name, value) __asm__(".set " #name ", " TEXT(value))

EDP_KEPT struct edp_dispatch edp_dispatch;

/* Only an asm statement in a function may have operands. */
static __attribute__((used)) void define_constants(void) {
    CONSTANT(RECORDING, offsetof(struct edp_run, recording));
    CONSTANT(STACK, offsetof(edp_task, stack));
    CONSTANT(STACK_START, offsetof(edp_region, start));
    CONSTANT(EXPOSED_FROM, offsetof(edp_region, exposed_from));
    CONSTANT(STACK_END, offsetof(edp_region, end));
    CONSTANT(ANNOUNCED_START, offsetof(edp_task, now.announced.start));
    CONSTANT(ANNOUNCED_END, offsetof(edp_task, now.announced.end));
    CONSTANT(BYTES_LEFT, offsetof(edp_task, now.announced.bytes_left));
    CONSTANT(ANNOUNCED_WRITES, offsetof(edp_task, now.announced.writes));
    CONSTANT(IS_AWAITED, offsetof(edp_task, now.announced.is_awaited));
    CONSTANT(ANNOUNCED_EVENT, offsetof(edp_task, now.announced.next_event));
    CONSTANT(JUMPS, offsetof(struct edp_dispatch, jumps));
    CONSTANT(RETURNS, offsetof(struct edp_dispatch, returns));
    CONSTANT(STUBS, offsetof(struct edp_dispatch, stubs));
    CONSTANT(NEXT, offsetof(struct edp_dispatch, next));
    CONSTANT(RUNTIME, offsetof(struct edp_dispatch, runtime));
    CONSTANT(C_LIBRARY, offsetof(struct edp_dispatch, c_library));
    CONSTANT(HAS_XSAVE, offsetof(struct edp_dispatch, has_xsave));
}
LARGE_CONSTANT(FUNCTION_MARK, EDP_FUNCTION_MARK);

_Static_assert(EDP_RED_ZONE == 128 && EDP_CACHED_ADDRESSES == 4096 && offsetof(edp_registers, flags) == 128,
               "the assembly below has these numbers");

/* ---- Building blocks ---- */
__asm__(
    ".macro routine name\n"
    "  .globl \\name; .type \\name, @function\n"
    "\\name:\n"
    "  .cfi_startproc\n"
    ".endm\n"
    ".macro hidden_routine name\n"
    "  .hidden \\name\n"
    "  routine \\name\n"
    ".endm\n"
    ".macro end_routine name\n"
    "  .cfi_endproc\n"
    "  .size \\name, . - \\name\n"
    ".endm\n"
    ".macro save register\n"
    "  push \\register; .cfi_adjust_cfa_offset 8\n"
    ".endm\n"
    ".macro restore register\n"
    "  pop \\register; .cfi_adjust_cfa_offset -8\n"
    ".endm\n"

    /* These two keep the arithmetic flags in rax, which is much faster than popf. */
    ".macro save_flags\n"
    "  lahf; seto %al\n"
    ".endm\n"
    ".macro restore_flags\n"
    "  add $0x7F, %al; sahf\n"
    ".endm\n"

    /* Pushes an edp_registers, calls `filter` with it, and then `work` unless that returned NULL. The program's
     * stack pointer is `gap` bytes above the return address. Without a filter there is always work. */
    ".macro with_registers gap, work, filter\n"
    "  pushfq; .cfi_adjust_cfa_offset 8\n"
    "  .irp name, r15, r14, r13, r12, r11, r10, r9, r8, rdi, rsi, rbp, rsp, rbx, rdx, rcx, rax\n"
    "    save %\\name\n"
    "  .endr\n"
    "  .cfi_rel_offset rbx, 24\n"
    "  mov %rsp, %rbx; .cfi_def_cfa_register rbx\n"
    "  lea 144+\\gap(%rsp), %rax; mov %rax, 32(%rsp)\n"
    "  and $-16, %rsp\n"
    "  .ifnb \\filter\n"
    "    mov %rbx, %rdi; call \\filter\n"
    "    test %rax, %rax; jz 8f\n"
    "  .endif\n"
    "  mov %rbx, %rdi; mov %rax, %rsi; lea \\work(%rip), %r11\n"
    "  call with_vectors\n"
    "8:mov %rbx, %rsp; .cfi_def_cfa_register rsp\n"
    "  movzwl 128(%rsp), %eax; rol $8, %ax; shr $3, %al; and $1, %al\n"
    "  restore_flags\n"
    "  .irp name, rax, rcx, rdx, rbx, rbp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15\n"
    "    restore %\\name\n"
    "  .endr\n"
    "  .cfi_restore rbx\n"
    "  lea 8(%rsp), %rsp; .cfi_adjust_cfa_offset -8\n"
    ".endm\n"

    /* Sets edp_dispatch.next for the address on top of the stack, from a cache or else by `resolve`. */
    ".macro look_up cache, resolve\n"
    "  save %rax; save %rcx; save %rdx\n"
    "  save_flags\n"
    "  mov 24(%rsp), %rcx; mov %ecx, %edx; shr $12, %edx; xor %ecx, %edx; and $4095, %edx; shl $4, %edx\n"
    "  add edp_dispatch+\\cache(%rip), %rdx\n"
    "  sub (%rdx), %rcx\n"
    "  mov 8(%rdx), %rdx; mov %rdx, edp_dispatch+NEXT(%rip)\n"
    "  restore_flags\n"
    "  pop %rdx; jrcxz 1f\n"
    "  pop %rcx; pop %rax; .cfi_adjust_cfa_offset -24\n"
    "  call resolving_\\resolve\n"
    "  jmp 2f\n"
    "1:pop %rcx; pop %rax\n"
    "2:\n"
    ".endm\n"

    ".macro unless_recording label\n"
    "  cmpq $0, edp_run+RECORDING(%rip); je \\label\n"
    "  cmpb $0, %fs:edp_controlled@tpoff; je \\label\n"
    ".endm\n"
    ".macro if_within span, label\n"
    "  cmp edp_dispatch+\\span(%rip), %r11; jb 7f\n"
    "  cmp edp_dispatch+\\span+8(%rip), %r11; jb \\label\n"
    "7:\n"
    ".endm\n"

    ".pushsection .text\n"

    /* Calls r11 with the vector and x87 registers saved, and their place as its third argument. The mask leaves out
     * only tiles and protection keys, which neither the runtime nor a switch of tasks touches. */
    "with_vectors:\n"
    "  .cfi_startproc\n"
    "  save %rbp; .cfi_rel_offset rbp, 0\n"
    "  mov %rsp, %rbp; .cfi_def_cfa_register rbp\n"
    "  sub $2688, %rsp; and $-64, %rsp\n"
    "  cmpb $0, edp_dispatch+HAS_XSAVE(%rip); je 1f\n"
    "  xor %edx, %edx\n"
    "  .irp offset, 512, 520, 528, 536, 544, 552, 560, 568\n"
    "    mov %rdx, \\offset(%rsp)\n"
    "  .endr\n"
    "  mov $0xE7, %eax; xsave (%rsp); jmp 2f\n"
    "1:fxsave (%rsp)\n"
    "2:cld; emms\n"
    "  mov %rsp, %rdx; call *%r11\n"
    "  cmpb $0, edp_dispatch+HAS_XSAVE(%rip); je 1f\n"
    "  mov $0xE7, %eax; xor %edx, %edx; xrstor (%rsp); jmp 2f\n"
    "1:fxrstor (%rsp)\n"
    "2:testb $4, 129(%rbx); jz 3f\n"
    "  std\n"
    "3:leave; .cfi_def_cfa rsp, 8; .cfi_restore rbp\n"
    "  ret\n"
    "  .cfi_endproc\n"
    ".popsection");

/* ---- From translations ---- */
__asm__(
    ".pushsection .text\n"

    /* Its caller seems to be the probe's site: the return address is where the word at CFA - 136 points. */
    "hidden_routine edp_enter_probe\n"
    "  .cfi_def_cfa_offset 144\n"
    "  .cfi_escape 0x10, 16, 4, 0x08, 136, 0x1C, 0x06\n"
    "  with_registers 136, edp_run_probe, edp_filter_translated\n"
    "  ret\n"
    "end_routine edp_enter_probe\n"

    "hidden_routine edp_breakpoint_in_caller\n"
    "  .cfi_def_cfa_offset 144\n"
    "  .cfi_escape 0x10, 16, 4, 0x08, 136, 0x1C, 0x06\n"
    "  save %rcx; mov 16(%rsp), %rcx; mov (%rcx), %rcx\n"
    "  movzbl -1(%rcx), %ecx; lea -0xCC(%rcx), %ecx; jrcxz 1f\n"
    "  pop %rcx; ret\n"
    /* At a `ret`, gdb would ignore the description of the frame. */
    "1:restore %rcx; int3; nop\n"
    "  ret\n"
    "end_routine edp_breakpoint_in_caller\n"

    ".irp name, jump, return, stub, exit\n"
    "resolving_\\name:\n"
    "  .cfi_startproc\n"
    "  .cfi_undefined rip\n"
    "  with_registers 136, edp_resolve_\\name\n"
    "  ret\n"
    "  .cfi_endproc\n"
    ".endr\n"

    ".macro go_on\n"
    "  lea 136(%rsp), %rsp\n"
    "  jmp *edp_dispatch+NEXT(%rip)\n"
    ".endm\n"
    /* Its frame is described for a call from the program, which a debugger may be stepping over. */
    "hidden_routine edp_enter_jump\n"
    "  .cfi_def_cfa_offset 144\n"
    "  look_up JUMPS, jump\n"
    "  go_on\n"
    "end_routine edp_enter_jump\n"
    "hidden_routine edp_enter_return\n"
    "  look_up RETURNS, return\n"
    "  go_on\n"
    "end_routine edp_enter_return\n"
    "hidden_routine edp_enter_exit\n"
    "  call resolving_exit\n"
    "  go_on\n"
    "end_routine edp_enter_exit\n"

    "hidden_routine edp_enter_native\n"
    "  look_up STUBS, stub\n"
    "  push edp_dispatch+NEXT(%rip); pop (%rsp)\n"
    "  jmp *%r11\n"
    "end_routine edp_enter_native\n"
    ".popsection");

/* ---- From the program's native code, which has no red zone ---- */
__asm__(
    ".pushsection .text\n"
    ".globl edp_native_entries, edp_native_entries_end\n"
    ".hidden edp_native_entries, edp_native_entries_end\n"
    "edp_native_entries:\n"

    /* Before an access relative to the frame pointer. It has no work if the frame is private. */
    "routine __edpor_frame_access\n"
    "  save %rcx; mov edp_run+RECORDING(%rip), %rcx; jrcxz 2f\n"
    "  save %rax; save_flags\n"
    "  mov STACK(%rcx), %rcx\n"
    "  cmp EXPOSED_FROM(%rcx), %rbp; jae 1f\n"
    "  cmp STACK_START(%rcx), %rbp; jb 1f\n"
    "  restore_flags; restore %rax\n"
    "2:restore %rcx\n"
    "  ret\n"
    "  .cfi_adjust_cfa_offset 16\n"
    "1:restore_flags; restore %rax; restore %rcx\n"
    "  jmp probing\n"
    "end_routine __edpor_frame_access\n"

    /* Before any other access. */
    "routine __edpor_access\n"
    "accessing:\n"
    "  save %rcx; mov edp_run+RECORDING(%rip), %rcx; jrcxz 1f\n"
    "  restore %rcx\n"
    "  jmp probing\n"
    "  .cfi_adjust_cfa_offset 8\n"
    "1:restore %rcx\n"
    "  ret\n"
    "probing:\n"
    "  with_registers 0, edp_run_probe, edp_filter_native\n"
    "  ret\n"
    "end_routine __edpor_access\n"

    /* Before a simple access of a known size. The caller has put its address in rcx, and below the return address first
     * the old rcx and then any register that is stored. This does what filter.c would in the two usual cases: the
     * access that a hook has just announced, and one of a private frame. */
    ".macro simple_access name, size, writes, stores_register\n"
    "routine \\name\n"
    "  mov %rax, -24(%rsp); mov %rdx, -32(%rsp); save_flags\n"
    "  unless_recording 2f\n"
    "  mov edp_run+RECORDING(%rip), %rdx\n"
    "  .if \\stores_register\n"
    "    mov %rcx, -40(%rsp); mov -16(%rsp), %rcx; shl $16, %rcx; shr $16, %rcx; mov STACK(%rdx), %rdx\n"
    "    cmp STACK_START(%rdx), %rcx; jb 1f; cmp STACK_END(%rdx), %rcx; jb 4f\n"
    "1:  mov -40(%rsp), %rcx; mov edp_run+RECORDING(%rip), %rdx\n"
    "  .endif\n"
    "  cmpq $0, ANNOUNCED_EVENT(%rdx); je 5f\n"
    "  cmp ANNOUNCED_START(%rdx), %rcx; jne 3f\n"
    "  cmpq $\\size, BYTES_LEFT(%rdx); jne 3f\n"
    "  cmpb $\\writes, ANNOUNCED_WRITES(%rdx); jne 4f\n"
    "  mov edp_next_event(%rip), %rcx; cmp ANNOUNCED_EVENT(%rdx), %rcx; jne 4f\n"
    "  movq $0, BYTES_LEFT(%rdx); movb $0, IS_AWAITED(%rdx)\n"
    "2:restore_flags; mov -8(%rsp), %rcx; mov -24(%rsp), %rax; mov -32(%rsp), %rdx\n"
    "  ret\n"
    "3:cmp ANNOUNCED_START(%rdx), %rcx; jb 5f; cmp ANNOUNCED_END(%rdx), %rcx; jae 5f\n"
    "  cmpq $0, BYTES_LEFT(%rdx); jne 4f\n"
    "5:mov STACK(%rdx), %rdx\n"
    "  cmp STACK_START(%rdx), %rcx; jb 4f; cmp EXPOSED_FROM(%rdx), %rcx; jb 2b\n"
    "4:restore_flags; mov -8(%rsp), %rcx; mov -24(%rsp), %rax; mov -32(%rsp), %rdx\n"
    "  jmp accessing\n"
    "end_routine \\name\n"
    ".endm\n"
    ".irp size, 1, 2, 4, 8, 16\n"
    "  simple_access __edpor_read\\size, \\size, 0, 0\n"
    "  simple_access __edpor_write\\size, \\size, 1, 0\n"
    ".endr\n"
    "simple_access __edpor_write_register, 8, 1, 1\n"

    /* Before a return: of a function that takes an address in its frame, and of one that does not. */
    ".macro before_return name, kind\n"
    "routine \\name\n"
    "  unless_recording 1f\n"
    "  save %rcx; mov edp_run+RECORDING(%rip), %rcx; mov STACK(%rcx), %rcx\n"
    "  mov EXPOSED_FROM(%rcx), %rcx; sub $16, %rcx; cmp %rsp, %rcx\n"
    "  restore %rcx\n"
    "  jbe 2f\n"
    "1:ret\n"
    "2:with_registers 0, edp_run_\\kind, edp_filter_\\kind\n"
    "  ret\n"
    "end_routine \\name\n"
    ".endm\n"
    "before_return __edpor_return, return\n"
    "before_return __edpor_bare_return, bare_return\n"

    /* Runs what lies 13 bytes after the call as a translation. That ends with a jump to the return address. */
    "routine __edpor_translate\n"
    "  save %rax; save_flags\n"
    "  addq $13, 8(%rsp)\n"
    "  unless_recording 1f\n"
    "  restore_flags; pop %rax\n"
    "  lea -120(%rsp), %rsp; push 120(%rsp)\n"
    "  jmp edp_enter_jump\n"
    "1:restore_flags; restore %rax\n"
    "  ret\n"
    "end_routine __edpor_translate\n"

    /* Jumps to the function in r11, or to its translation. gdb steps through a routine of this name. */
    "routine __x86_indirect_thunk\n"
    "following:\n"
    "  unless_recording 1f\n"
    "  if_within RUNTIME, 1f\n"
    "  test $0xFF8, %r11d; jz 2f\n"
    "  cmpl $FUNCTION_MARK & 0xFFFFFFFF, -8(%r11); jne 2f\n"
    "  cmpl $FUNCTION_MARK >> 32, -4(%r11); jne 2f\n"
    "1:jmp *%r11\n"
    "2:lea -128(%rsp), %rsp; push %r11; .cfi_adjust_cfa_offset 136\n"
    "  jmp edp_enter_jump\n"
    "end_routine __x86_indirect_thunk\n"
    "edp_native_entries_end:\n"

    /* The compiler sends each of the runtime's calls through a pointer to one of these. */
    "hidden_routine __x86_indirect_thunk_r11\n"
    "  if_within C_LIBRARY, 1f\n"
    "  jmp following\n"
    "1:jmp *%r11\n"
    "end_routine __x86_indirect_thunk_r11\n"
    ".irp name, rax, rcx, rdx, rbx, rbp, rsi, rdi, r8, r9, r10, r12, r13, r14, r15\n"
    "hidden_routine __x86_indirect_thunk_\\name\n"
    "  mov %\\name, %r11\n"
    "  jmp __x86_indirect_thunk_r11\n"
    "end_routine __x86_indirect_thunk_\\name\n"
    ".endr\n"
    ".popsection");
