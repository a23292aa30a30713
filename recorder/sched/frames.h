/* Which of a stack's frames other tasks can reach.
 *
 * The compiler's hooks show most uses of a local variable whose address is taken. The remaining accesses to a task's
 * own stack are nearly all to memory that no one else knows of, and far too many to record. So a frame is
 *
 * - SHARED once the task has stored a pointer into its stack elsewhere, or has made a task, while the frame was live.
 *   Its accesses are events, and so is its return;
 * - EXPOSED if its address may have left in a way that cannot be told from leftovers, such as the copy of a structure.
 *   Its accesses are only marked;
 * - else PRIVATE.
 *
 * Which it is depends only on the task's own past. Nothing rests on the guess: another task's access to a private
 * frame, one that conflicts with a marked access, or one whose address it was not seen to get, makes the verdict
 * `incomplete`. */
#ifndef EDP_FRAMES_H
#define EDP_FRAMES_H

#include "sched/regions.h"

enum { EDP_MARKS_IN_LINE = 64 };

/* In a shared frame, code that the wrappers built gets only this many events for a place that no hook has named.
 * It is almost always a counter or a spilled register. */
enum { EDP_FRAME_RATION = 8 };

enum { EDP_SKIPPED_READ = 1, EDP_SKIPPED_WRITE = 2, EDP_OTHERS_READ = 4, EDP_OTHERS_WRITE = 8, EDP_HAS_ADDRESS = 16 };

/* What the first two become when a pointer to their frame leaves. Unlike those, these decide on no event. */
enum { EDP_EARLIER_READ = 32, EDP_EARLIER_WRITE = 64 };

/* What has happened to one byte of a live frame. */
typedef struct {
    uint64_t flags : 8, events : 8, skipped_at : 48;
} edp_mark;

typedef struct {
    uint64_t claim; /* of the stack, when these marks were made */
    edp_mark marks[EDP_MARKS_IN_LINE];
} edp_mark_line;

extern edp_table edp_mark_lines;

static inline edp_key edp_mark_line_key(uintptr_t address) {
    return __builtin_bswap64(address / EDP_MARKS_IN_LINE * EDP_SCATTER);
}

/* Lock-free structures keep a count in the bits that no address uses. */
static inline uintptr_t edp_untagged(uint64_t pointer) { return pointer << 16 >> 16; }

static inline bool edp_is_private_frame(const edp_region *stack, uintptr_t address) {
    return address >= stack->start && address < stack->exposed_from;
}

static inline bool edp_is_unshared_frame(const edp_region *stack, uintptr_t address) {
    return address >= stack->start && address < stack->shared_from;
}

/* Whether this byte of the task's own stack has the mark that edp_admit_frame_access would give it. */
static inline bool edp_is_marked_as_skipped(const edp_region *stack, uintptr_t address, bool writes) {
    const edp_mark_line *line = edp_find(&edp_mark_lines, edp_mark_line_key(address));
    if (!line || line->claim != stack->claim) return false;
    unsigned flags = line->marks[address % EDP_MARKS_IN_LINE].flags;
    return flags & (writes ? EDP_SKIPPED_WRITE : EDP_SKIPPED_READ) && !(flags & EDP_HAS_ADDRESS);
}

/* Both apply to the frames that were live at the task's latest site. `pointer` may lie lower, or be 0. */
void edp_share_frames(edp_task *task, uintptr_t pointer);
void edp_expose_frames(edp_task *task);

/* These bytes have left the task's frames. If a pointer to a frame that is not shared seems to be among them, the marks
 * that it gets from now on outlast its sharing: another task may have come by that pointer. */
void edp_look_for_frame_pointers(edp_task *task, const void *bytes, size_t size);

/* The same for `edp_run.wide_write`. */
void edp_look_at_wide_write(edp_task *task, bool is_done);

/* The compiler takes the address of these bytes of the task's own stack, so their accesses are not rationed. */
void edp_note_frame_address(edp_task *task, uintptr_t address, size_t size);

/* Whether an access without a hook, to an exposed or shared frame of the task's own, is to be an event. */
bool edp_admit_frame_access(edp_task *task, uintptr_t address, size_t size, bool writes, bool is_rationed);

/* The running task has just made the event for an access to another task's stack. STEP if that frame is gone. */
void edp_visit_frame(edp_region *stack, uintptr_t address, size_t size, bool writes);

/* STEP, if the frames below `end` were shared and `may_hold_variables`. They have returned. */
void edp_leave_frames(edp_task *task, uintptr_t end, bool may_hold_variables);

edp_object *edp_stack_object(edp_region *stack);

#endif
