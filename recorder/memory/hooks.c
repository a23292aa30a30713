/* The hooks that -fsanitize=thread puts before plain accesses, and the rest of its interface. */
#include "memory/access.h"
#include "memory/places.h"
#include "memory/quick_skips.h"
#include "sched/frames.h"

EDP_KEPT bool edp_leaves_frames_to_probes;

/* An EXACT hook is sure to be followed by its access, which therefore has no probe. src/toolchain/assembly calls those. */
typedef enum { ANNOUNCING, EXACT } hook_kind;

static inline bool is_in_exposed_frame(const edp_task *task, uintptr_t address) {
    return address < task->stack->end && address >= task->stack->exposed_from;
}

static inline void finish_hook(edp_task *task, uintptr_t address, size_t size, edp_op op, hook_kind kind) {
    if (kind == ANNOUNCING) edp_announce(task, address, size, op == EDP_WRITE);
    else task->now.announced.next_event = NULL;
}

static inline void finish_skipped(edp_task *task, uintptr_t at, uintptr_t address, size_t size, edp_op op,
                                  hook_kind kind) {
    task->now.at = at;
    finish_hook(task, address, size, op, kind);
}

static inline __attribute__((always_inline)) bool try_quickly(edp_task *task, uintptr_t at, uintptr_t address,
                                                              size_t size, edp_op op, hook_kind kind) {
    if (!edp_skip_quickly(task, at, address, size, op)) return false;
    finish_skipped(task, at, address, size, op, kind);
    return true;
}

static inline __attribute__((always_inline)) void run_hook(edp_task *task, uintptr_t at, uintptr_t address, size_t size,
                                                           edp_op op, hook_kind kind) {
    EDP_NOTE_ENTRY(task, edp_true_caller(at));
    if (edp_leaves_frames_to_probes && edp_is_unshared_frame(task->stack, address)) return;
    if (is_in_exposed_frame(task, address)) {
        edp_note_frame_address(task, address, size);
        if (try_quickly(task, at, address, size, op, kind)) return;
    }
    edp_plain_access(task, address, size, op);
    finish_hook(task, address, size, op, kind);
}

/* The rarer parts are functions of their own, so that the commoner ones save no registers. */
#define HOOK_OF_KIND(name, size, op, kind)                                                                             \
    static __attribute__((noinline)) void slow_##name(uintptr_t address, edp_task *task, uintptr_t at) {               \
        run_hook(task, at, address, size, op, kind);                                                                   \
    }                                                                                                                  \
    static __attribute__((noinline)) void quick_##name(uintptr_t address, edp_task *task, uintptr_t at) {              \
        if (size > 1 && edp_skip_as_before(task, at, address, size, op, 2))                                            \
            finish_skipped(task, at, address, size, op, kind);                                                         \
        else if (!try_quickly(task, at, address, size, op, kind)) slow_##name(address, task, at);                      \
    }                                                                                                                  \
    EDP_EXPORT void __tsan_##name(uintptr_t address) {                                                                 \
        edp_task *task = edp_recording();                                                                              \
        if (EDP_UNLIKELY(!task)) return;                                                                               \
        uintptr_t at = (uintptr_t)__builtin_return_address(0);                                                         \
        task->now.stack_pointer = (uintptr_t)__builtin_dwarf_cfa();                                                    \
        if (EDP_UNLIKELY(is_in_exposed_frame(task, address))) slow_##name(address, task, at);                          \
        else if (edp_skip_as_before(task, at, address, size, op, 1)) finish_skipped(task, at, address, size, op, kind);\
        else if (edp_skip.last) quick_##name(address, task, at);                                                       \
        else slow_##name(address, task, at);                                                                           \
    }
#define HOOK(name, size, op) HOOK_OF_KIND(name, size, op, ANNOUNCING)
#define HOOKS(size)                                                                                                    \
    HOOK(read##size, size, EDP_READ)                                                                                   \
    HOOK(write##size, size, EDP_WRITE)                                                                                 \
    HOOK_OF_KIND(edpor_exact_read##size, size, EDP_READ, EXACT)                                                        \
    HOOK_OF_KIND(edpor_exact_write##size, size, EDP_WRITE, EXACT)                                                      \
    EDP_EXPORT void __tsan_unaligned_read##size(uintptr_t) __attribute__((alias("__tsan_read" #size)));                \
    EDP_EXPORT void __tsan_unaligned_write##size(uintptr_t) __attribute__((alias("__tsan_write" #size)));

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
    const edp_region *region = edp_region_at((uintptr_t)address);
    bool is_kept = !(region && region->kind == EDP_STACK) && *address == table;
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
