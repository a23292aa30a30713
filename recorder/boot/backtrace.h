/* The calls of any task that has begun and not ended, with their registers. */
#ifndef EDP_BACKTRACE_H
#define EDP_BACKTRACE_H

#include "sched/run.h"

/* rbx, rbp and r12 to r15, which a call keeps. */
enum { EDP_KEPT_REGISTERS = 6 };

typedef struct {
    uintptr_t return_address, stack_pointer, registers[EDP_KEPT_REGISTERS];
} edp_call_frame;

typedef EDP_VECTOR(edp_call_frame) edp_call_frames;

/* Innermost first, and valid until the next call. The last frame of a whole stack has the return address 0. */
const edp_call_frames *edp_backtrace_of(const edp_task *task);

#endif
