/* What every file of the runtime asks of the compiler and the linker. */
#ifndef EDP_COMPILER_H
#define EDP_COMPILER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The runtime's own calls of these, and those that the compiler emits, are not the program's accesses. */
#ifndef EDP_DEFINES_STRING_FUNCTIONS
__asm__(".set memcpy, edp_memmove\n.set memmove, edp_memmove\n.set memset, edp_memset\n"
        ".set memcmp, edp_memcmp\n.set bcmp, edp_memcmp\n.set strlen, edp_strlen\n.set strcmp, edp_strcmp");
#endif

/* An exception that passes the runtime's frames goes on in the unwinder's translation, and so lands in one. */
__asm__(".set _Unwind_Resume, edp_resume_unwinding");

/* Everything else is hidden from shared libraries. */
#define EDP_EXPORT __attribute__((visibility("default")))
/* On a declaration, this saves each use of a variable an instruction. */
#define EDP_NEAR __attribute__((visibility("hidden")))
#define EDP_NORETURN __attribute__((noreturn))

#define EDP_PAGE ((size_t)4096)
#define EDP_NONE UINT32_MAX
#define EDP_UNLIKELY(condition) __builtin_expect(!!(condition), 0)

/* A variable that keeps its value from run to run. */
#define EDP_KEPT __attribute__((section("edpor_kept")))

/* Weak, so that a program's own function of that name wins. */
#define EDP_INTERCEPT EDP_EXPORT __attribute__((weak))

static inline uintptr_t edp_round_up(uintptr_t value, uintptr_t unit) { return (value + unit - 1) & ~(unit - 1); }

#endif
