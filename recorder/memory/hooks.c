/* The hooks that -fsanitize=thread puts before plain accesses, and the rest of its interface. */
#include "base/process.h"
#include "memory/access.h"
#include "memory/places.h"

#define HOOK(name, size, op)                                                                                           \
    EDP_EXPORT void __tsan_##name(void *address) {                                                                     \
        if (EDP_ENTER()) edp_plain_access(edp_run.recording, (uintptr_t)address, size, op);                            \
    }
#define HOOKS(size)                                                                                                    \
    HOOK(read##size, size, EDP_READ)                                                                                   \
    HOOK(write##size, size, EDP_WRITE)                                                                                 \
    HOOK(unaligned_read##size, size, EDP_READ)                                                                         \
    HOOK(unaligned_write##size, size, EDP_WRITE)

HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)
HOOK(vptr_read, 8, EDP_READ)

EDP_EXPORT void __tsan_read_range(void *address, size_t size) {
    if (EDP_ENTER()) edp_access(address, size, EDP_READ);
}

EDP_EXPORT void __tsan_write_range(void *address, size_t size) {
    if (EDP_ENTER()) edp_access(address, size, EDP_WRITE);
}

/* A destructor first stores the pointer that is there already, often while it has yet to join a thread. What a
 * constructor finds on a stack is left over from other runs, so there it decides nothing. */
EDP_EXPORT void __tsan_vptr_update(void **address, void *table) {
    if (!EDP_ENTER()) return;
    bool is_kept = !edp_locate((uintptr_t)address).stack && *address == table;
    edp_access(address, sizeof table, is_kept ? EDP_READ : EDP_WRITE);
}

/* Each instrumented file calls this from a constructor, also in a library that was just opened. */
EDP_EXPORT void __tsan_init(void) {
    /* clang's constructor runs before the runtime's, and gcc's after it. */
    extern const char __executable_start[], _etext[];
    bool is_in_executable = EDP_CALLER >= (uintptr_t)__executable_start && EDP_CALLER < (uintptr_t)_etext;
    edp_process.has_hooks |= is_in_executable || edp_recording();
    if (edp_recording() && !edp_is_program_code(EDP_CALLER)) edp_scan_modules();
}

/* Libraries annotate their locks for ThreadSanitizer. The recorder sees the operations themselves. */
#define IGNORED(name)                                                                                                  \
    EDP_INTERCEPT int name(void) { return 0; }
IGNORED(__tsan_acquire)
IGNORED(__tsan_release)
IGNORED(__tsan_ignore_thread_begin)
IGNORED(__tsan_ignore_thread_end)
IGNORED(__tsan_mutex_create)
IGNORED(__tsan_mutex_destroy)
IGNORED(__tsan_mutex_pre_lock)
IGNORED(__tsan_mutex_post_lock)
IGNORED(__tsan_mutex_pre_unlock)
IGNORED(__tsan_mutex_post_unlock)
IGNORED(__tsan_mutex_pre_signal)
IGNORED(__tsan_mutex_post_signal)
IGNORED(__tsan_mutex_pre_divert)
IGNORED(__tsan_mutex_post_divert)
IGNORED(AnnotateHappensBefore)
IGNORED(AnnotateHappensAfter)
IGNORED(AnnotateBenignRace)
IGNORED(AnnotateBenignRaceSized)
IGNORED(AnnotateIgnoreReadsBegin)
IGNORED(AnnotateIgnoreReadsEnd)
IGNORED(AnnotateIgnoreWritesBegin)
IGNORED(AnnotateIgnoreWritesEnd)
