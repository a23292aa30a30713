/* Where the linker sends calls of libuv (src/toolchain/libuv.rs). While the runtime records they go on to the
 * model, and otherwise to libuv itself, so a program that is run as usual uses its real library. */
#include "models/libuv/model.h"

#include "base/system.h"

uintptr_t uvm_caller;

void *uvm_real(struct entry *entry) {
    if (!__atomic_load_n(&entry->real, __ATOMIC_RELAXED))
        __atomic_store_n(&entry->real, edp_find_real(entry->name, NULL), __ATOMIC_RELAXED);
    return entry->real;
}

void *uvm_enter(uintptr_t caller, struct entry *entry) {
    if (!edp_active()) return uvm_real(entry);
    uvm_caller = caller;
    if (edp_recording()) EDP_NOTE_ENTRY(edp_self(), caller);
    return entry->model;
}

/* Jumps to the function that fits the entry in r11, with the arguments as they were, whatever their types. */
#define KEPT_REGISTERS(each) each(rdi, 0) each(rsi, 8) each(rdx, 16) each(rcx, 24) each(r8, 32) each(r9, 40) \
    each(rax, 48) each(xmm0, 56) each(xmm1, 64)
#define SAVE(name, offset) "movq %" #name ", " #offset "(%rsp)\n"
#define RESTORE(name, offset) "movq " #offset "(%rsp), %" #name "\n"
__asm__(".pushsection .text\n"
        "uvm_dispatch:\n"
        ".cfi_startproc\n"
        "subq $72, %rsp\n"
        ".cfi_adjust_cfa_offset 72\n"
        KEPT_REGISTERS(SAVE)
        "movq 72(%rsp), %rdi\n"
        "movq %r11, %rsi\n"
        "call uvm_enter\n"
        "movq %rax, %r11\n"
        KEPT_REGISTERS(RESTORE)
        "leaq 72(%rsp), %rsp\n"
        ".cfi_adjust_cfa_offset -72\n"
        "jmp *%r11\n"
        ".cfi_endproc\n"
        ".popsection");

#define SAME_AS(name, function)                                                                                        \
    extern char uvm_real_##name[] __asm__("__real_" #name) __attribute__((weak));                                      \
    extern char uvm_model_##name[] __asm__(#function);                                                                 \
    EDP_KEPT struct entry uvm_entry_##name = {uvm_model_##name, uvm_real_##name, #name};                               \
    __asm__(".pushsection .text\n"                                                                                     \
            ".globl __wrap_" #name "\n"                                                                                \
            ".type __wrap_" #name ", @function\n"                                                                      \
            "__wrap_" #name ":\n"                                                                                      \
            "leaq uvm_entry_" #name "(%rip), %r11\n"                                                                   \
            "jmp uvm_dispatch\n"                                                                                       \
            ".popsection");
#define MODELLED(name) SAME_AS(name, edp_##name)
#define FILE_REQUEST(name, type, shape) MODELLED(name)
#define UNCHECKED(name) MODELLED(name)
#include "models/libuv/functions.def"
