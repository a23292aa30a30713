/* The unwinder walks only its caller's stack. A routine whose tables point elsewhere lets it walk a suspended task's. */
#include "boot/backtrace.h"

#include <string.h>
#include <unwind.h>

enum { MOST_FRAMES = 128, RBP = 1 };

/* DWARF's numbers for the registers of a frame. */
static const int kept_registers[EDP_KEPT_REGISTERS] = {3, 6, 12, 13, 14, 15};

static EDP_KEPT edp_call_frames frames;

/* A function calls one of these just before it returns, with its caller's registers already back in place. */
void __edpor_return(void), __edpor_bare_return(void);

typedef enum { ANY_FRAME, RETURNING_FRAME_IS_NEXT, ENDED_AT_RETURNING_FRAME } walk_state;

static _Unwind_Reason_Code collect_frame(struct _Unwind_Context *context, void *argument) {
    walk_state *state = argument;
    if (frames.count == MOST_FRAMES) return _URC_END_OF_STACK;
    edp_call_frame *frame = EDP_PUSH(frames);
    int is_exact;
    /* As in a site, an instruction that a signal interrupted is named by the address after its first byte. */
    frame->return_address = _Unwind_GetIPInfo(context, &is_exact);
    frame->return_address += (uintptr_t)is_exact;
    frame->stack_pointer = _Unwind_GetCFA(context);
    for (size_t i = 0; i < EDP_KEPT_REGISTERS; i++) frame->registers[i] = _Unwind_GetGR(context, kept_registers[i]);
    if (*state == RETURNING_FRAME_IS_NEXT) {
        *state = ENDED_AT_RETURNING_FRAME;
        return _URC_END_OF_STACK;
    }
    uintptr_t function = _Unwind_GetRegionStart(context);
    bool is_return = function == (uintptr_t)__edpor_return || function == (uintptr_t)__edpor_bare_return;
    if (is_return && frame->return_address) *state = RETURNING_FRAME_IS_NEXT;
    return _URC_NO_REASON;
}

/* _Unwind_Backtrace, as if `caller` had called it. It first reports this function's own frame. */
void edp_backtrace_from(_Unwind_Trace_Fn collect, void *argument, const edp_call_frame *caller);
__asm__(".pushsection .text\n"
        ".globl edp_backtrace_from\n"
        ".hidden edp_backtrace_from\n"
        "edp_backtrace_from:\n"
        "  .cfi_startproc\n"
        "  push %rbx\n"
        "  mov %rdx, %rbx\n"
        /* The frame ends at the address in 8(%rbx). The return address and each register lie at an offset from rbx. */
        "  .cfi_escape 0x0F, 3, 0x73, 8, 0x06\n"
        "  .cfi_escape 0x10, 16, 2, 0x73, 0, 0x10, 3, 2, 0x73, 16, 0x10, 6, 2, 0x73, 24\n"
        "  .cfi_escape 0x10, 12, 2, 0x73, 32, 0x10, 13, 2, 0x73, 40, 0x10, 14, 2, 0x73, 48, 0x10, 15, 2, 0x73, 56\n"
        "  call _Unwind_Backtrace@PLT\n"
        "  pop %rbx\n"
        "  ret\n"
        "  .cfi_endproc\n"
        ".popsection");

static walk_state collect_from(edp_call_frame caller) {
    walk_state state = ANY_FRAME;
    size_t own = frames.count;
    edp_backtrace_from(collect_frame, &state, &caller);
    if (frames.count > own) {
        edp_call_frame *items = frames.items;
        memmove(&items[own], &items[own + 1], (--frames.count - own) * sizeof *items);
    }
    return state;
}

/* The compiler's tables still have its registers in its frame, which the call has overwritten. */
static void collect_past_returning_frame(void) {
    edp_call_frame *returning = &frames.items[frames.count - 1], caller = *returning;
    caller.return_address = *(const uintptr_t *)returning->stack_pointer;
    caller.stack_pointer += sizeof(uintptr_t);
    /* Of its own registers only a frame pointer can still be known. */
    *returning = (edp_call_frame){returning->return_address, .registers[RBP] = returning->stack_pointer - sizeof(uintptr_t)};
    collect_from(caller);
}

/* What edp_switch has pushed: the floating-point controls, r15 to r12, rbx, rbp and its return address. */
static edp_call_frame suspended_frame(const uintptr_t *saved) {
    return (edp_call_frame){saved[7], (uintptr_t)&saved[8], {saved[5], saved[6], saved[4], saved[3], saved[2], saved[1]}};
}

const edp_call_frames *edp_backtrace_of(const edp_task *task) {
    walk_state state = ANY_FRAME;
    frames.count = 0;
    edp_pause();
    if (task == edp_run.running) _Unwind_Backtrace(collect_frame, &state);
    else state = collect_from(suspended_frame(task->now.saved_stack_pointer));
    if (state == ENDED_AT_RETURNING_FRAME) collect_past_returning_frame();
    edp_resume();
    return &frames;
}
