/* The hooks that -fsanitize=thread puts before plain accesses, and the rest of its interface. */
#include "memory/access.h"
#include "memory/places.h"
#include "sched/frames.h"

EDP_KEPT bool edp_leaves_frames_to_probes;

static inline void announce(edp_task *task, uintptr_t address, size_t size, edp_op op) {
    if (edp_leaves_frames_to_probes && edp_is_unshared_frame(task->stack, address)) return;
    if (address >= task->stack->exposed_from && address < task->stack->end) edp_note_frame_address(task, address, size);
    edp_plain_access(task, address, size, op);
    edp_announce(task, address, size, op == EDP_WRITE);
}

#define HOOK(name, size, op)                                                                                           \
    EDP_EXPORT void __tsan_##name(void *address) {                                                                     \
        if (EDP_ENTER()) announce(edp_run.recording, (uintptr_t)address, size, op);                                    \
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

/* These come before the copy of a structure. Its instructions' probes show in which order it really goes. */
EDP_EXPORT void __tsan_read_range(void *address, size_t size) {
    if (edp_recording()) edp_note_frame_address(edp_run.recording, (uintptr_t)address, size);
}

EDP_EXPORT void __tsan_write_range(void *, size_t) __attribute__((alias("__tsan_read_range")));

/* A destructor first stores the pointer that is there already, often while it has yet to join a thread. What a
 * constructor finds on a stack is left over from other runs, so there it decides nothing. */
EDP_EXPORT void __tsan_vptr_update(void **address, void *table) {
    if (!EDP_ENTER()) return;
    bool is_kept = !edp_locate((uintptr_t)address).stack && *address == table;
    edp_plain_access(edp_run.recording, (uintptr_t)address, sizeof table, is_kept ? EDP_READ : EDP_WRITE);
    edp_announce(edp_run.recording, (uintptr_t)address, sizeof table, true);
}

/* Each instrumented file calls this from a constructor, also in a library that was just opened. */
EDP_EXPORT void __tsan_init(void) {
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
