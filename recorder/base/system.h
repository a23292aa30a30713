/* System calls and library functions that bypass the runtime's own interception. */
#ifndef EDP_SYSTEM_H
#define EDP_SYSTEM_H

#include "base/compiler.h"

/* The library function that an interceptor hides. */
#define EDP_REAL(name) EDP_REAL_AS(__typeof__(&name), #name, NULL)
#define EDP_REAL_AS(type, name, version)                                                                               \
    __extension__({                                                                                                    \
        static EDP_KEPT void *real_;                                                                                   \
        if (EDP_UNLIKELY(!real_)) real_ = edp_find_real(name, version);                                                \
        (type) real_;                                                                                                  \
    })
void *edp_find_real(const char *name, const char *version);

/* Passes the system call filter, and returns minus the error number on failure. */
long edp_syscall(long number, long a, long b, long c, long d, long e, long f);
#define edp_syscall3(number, a, b, c) edp_syscall(number, (long)(a), (long)(b), (long)(c), 0, 0, 0)
void edp_signal_return(void);
extern const char edp_unfiltered_start[], edp_unfiltered_end[];

/* While this is set, the kernel hands the runtime each system call from outside that range. */
extern volatile char edp_filtering;

/* Returns the setting before. */
bool edp_filter_syscalls(bool on);

/* The text lasts for the run. */
const char *edp_format(const char *format, ...) __attribute__((format(printf, 1, 2)));

void edp_print(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_die(const char *format, ...) __attribute__((format(printf, 1, 2)));
EDP_NORETURN void edp_die_for_memory(void);
/* EDPOR_ERROR: the file by which dying tells the search that the program is not at fault. */
extern const char *edp_error_path;
EDP_NORETURN void edp_quit(int status);

/* NULL if the system refuses. A nonzero `address` is taken exactly or not at all. */
void *edp_map(uintptr_t address, size_t size);
bool edp_is_mapped(uintptr_t address);

#endif
