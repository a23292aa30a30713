/* System calls and library functions that bypass the runtime's own interception. */
#include "base/system.h"
#include "base/storage.h"

#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>

/* Unwinders recognize a signal frame by these exact bytes of edp_signal_return. */
__asm__(".pushsection .text\n"
        ".globl edp_syscall, edp_signal_return, edp_unfiltered_start, edp_unfiltered_end\n"
        ".hidden edp_syscall, edp_signal_return, edp_unfiltered_start, edp_unfiltered_end\n"
        "edp_unfiltered_start:\n"
        "edp_syscall:\n"
        "  .cfi_startproc\n"
        "  mov %rdi, %rax; mov %rsi, %rdi; mov %rdx, %rsi; mov %rcx, %rdx\n"
        "  mov %r8, %r10; mov %r9, %r8; mov 8(%rsp), %r9\n"
        "  syscall\n"
        "  ret\n"
        "  .cfi_endproc\n"
        "  nop\n"
        "edp_signal_return:\n"
        "  movq $15, %rax\n"
        "  syscall\n"
        "  hlt\n"
        "edp_unfiltered_end:\n"
        ".popsection");

EDP_KEPT const char *edp_error_path;

/* mknod makes the file without a descriptor, of which there may be none left. */
static EDP_NORETURN void give_up(void) {
    if (edp_error_path) edp_syscall3(SYS_mknod, edp_error_path, S_IFREG | 0600, 0);
    edp_quit(2);
}

void *edp_find_real(const char *name, const char *version) {
    void *function = version ? dlvsym(RTLD_NEXT, name, version) : dlsym(RTLD_NEXT, name);
    if (function) return function;
    static const char message[] = "edpor: a function of the C library is missing: ";
    edp_syscall3(SYS_write, 2, message, sizeof message - 1);
    for (; *name; name++) edp_syscall3(SYS_write, 2, name, 1);
    give_up();
}

void edp_resume_unwinding(void *exception) { EDP_REAL_AS(void (*)(void *), "_Unwind_Resume", NULL)(exception); }

void *edp_memmove(void *to, const void *from, size_t size) {
    return EDP_REAL_AS(void *(*)(void *, const void *, size_t), "memmove", NULL)(to, from, size);
}

void *edp_memset(void *to, int byte, size_t size) {
    return EDP_REAL_AS(void *(*)(void *, int, size_t), "memset", NULL)(to, byte, size);
}

int edp_memcmp(const void *a, const void *b, size_t size) {
    return EDP_REAL_AS(int (*)(const void *, const void *, size_t), "memcmp", NULL)(a, b, size);
}

size_t edp_strlen(const char *text) { return EDP_REAL_AS(size_t(*)(const char *), "strlen", NULL)(text); }

int edp_strcmp(const char *a, const char *b) {
    return EDP_REAL_AS(int (*)(const char *, const char *), "strcmp", NULL)(a, b);
}

static const char *format_list(const char *format, va_list arguments) {
    va_list again;
    va_copy(again, arguments);
    size_t size = (size_t)EDP_REAL(vsnprintf)(NULL, 0, format, again) + 1;
    va_end(again);
    char *text = edp_alloc(size);
    EDP_REAL(vsnprintf)(text, size, format, arguments);
    return text;
}

const char *edp_format(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *text = format_list(format, arguments);
    va_end(arguments);
    return text;
}

/* Allocates nothing, since it also reports that memory ran out. */
static void print_list(const char *format, va_list arguments) {
    char line[1024] = "edpor: ";
    size_t length = strlen(line);
    EDP_REAL(vsnprintf)(line + length, sizeof line - length, format, arguments);
    length = strlen(line);
    /* Names in the text are the user's, and must not steer the terminal. */
    for (unsigned char *at = (unsigned char *)line; *at; at++)
        if (*at < ' ' || *at == 0x7F || (*at == 0xC2 && at[1] >= 0x80 && at[1] < 0xA0)) *at = '?';
    line[length] = '\n';
    edp_syscall3(SYS_write, 2, line, length + 1);
}

void edp_print(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_list(format, arguments);
    va_end(arguments);
}

void edp_die(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    print_list(format, arguments);
    va_end(arguments);
    give_up();
}

void edp_die_for_memory(void) { edp_die("the recorder is out of memory; the system refused more, as at `ulimit -v`"); }

void edp_quit(int status) {
    for (;;) edp_syscall3(SYS_exit_group, status, 0, 0);
}

void *edp_map(uintptr_t address, size_t size) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    long result = edp_syscall(SYS_mmap, (long)address, (long)size, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (result < 0) return NULL;
    if (!address || (uintptr_t)result == address) return (void *)result;
    edp_syscall3(SYS_munmap, result, size, 0);
    return NULL;
}

bool edp_is_mapped(uintptr_t address) {
    char is_resident;
    return !edp_syscall3(SYS_mincore, address / EDP_PAGE * EDP_PAGE, 1, &is_resident);
}

EDP_KEPT volatile char edp_filtering;

bool edp_filter_syscalls(bool on) {
    bool before = edp_filtering;
    edp_filtering = on;
    return before;
}
