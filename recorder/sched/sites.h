/* Names for places in the code. */
#ifndef EDP_SITES_H
#define EDP_SITES_H

#include "sched/run.h"

/* Text for a fail, a label or a name, which reports turn into `file:line` or a function's name. */
const char *edp_here(void);
const char *edp_describe_code(uintptr_t return_address);
const char *edp_describe_function(uintptr_t function);

/* Where the innermost instrumented function has called a library that now calls us, as std::thread::join does. */
uintptr_t edp_call_into_library(const edp_task *task);

uint32_t edp_site(const edp_task *task);
/* From the frame with this return address on, or from the one that a signal has interrupted. */
enum { EDP_INTERRUPTED = 1 };
uint32_t edp_site_from_backtrace(uintptr_t innermost);
const char *edp_site_text(uint32_t site);

static inline edp_event *edp_emit(const edp_task *task, edp_op op, uint32_t target) {
    return edp_record(op, task->id, target, edp_site(task));
}

/* For accesses that will most likely have no event. It is edp_site, until an instruction has been reached in very many
 * ways, as by recursion. From then on it leaves out the callers. */
typedef struct {
    uint32_t id;
    enum { EDP_BY_CALLS, EDP_BY_INSTRUCTION, EDP_BY_MORE } known_by;
} edp_rough_site;
edp_rough_site edp_find_rough_site(const edp_task *task);

#endif
