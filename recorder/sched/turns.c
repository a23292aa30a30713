#include "sched/turns.h"
#include "sched/interrupts.h"
#include "sched/sites.h"

static void take_step(edp_task *self, uint32_t as, edp_op op, uint32_t target, uint32_t site) {
    edp_step();
    edp_record(op, self->id = as, target, site);
}

void edp_begin_turn(void) {
    edp_task *self = edp_run.running;
    if (self->now.handler || self->now.has_adapter || self->now.turn || self->now.locks_held || edp_run.probing) return;
    if (!self->now.loop) self->now.loop = edp_handler_new("event loop", false);
    self->now.kernel_depth++;
    edp_release_processor();
    edp_step();
    edp_task *turn = edp_add_turn(self->now.loop, "turn of the event loop");
    edp_emit(self, EDP_POST, turn->id);
    take_step(self, turn->id, EDP_BEGIN, 0, EDP_NONE);
    self->now.turn = turn;
    self->now.kernel_depth--;
}

void edp_end_turn(void) {
    edp_task *self = edp_run.running;
    const edp_task *turn = self->now.turn;
    if (!turn || self->now.locks_held || edp_run.probing) return;
    self->now.kernel_depth++;
    edp_release_processor();
    take_step(self, turn->id, EDP_END, 0, EDP_NONE);
    take_step(self, self->own_id, EDP_JOIN, turn->id, edp_site(self));
    self->now.turn = NULL;
    self->now.kernel_depth--;
}

void edp_close_turn(const edp_task *task) {
    if (task->now.turn) edp_record(EDP_BLOCKED_JOIN, task->own_id, task->now.turn->id, EDP_NONE);
}
