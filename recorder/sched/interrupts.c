#include "sched/interrupts.h"
#include "base/system.h"
#include "sched/scheduler.h"
#include "sched/sync.h"

void edp_make_interruptible(edp_thread *thread, edp_task *task) {
    edp_key key = edp_mix_text(thread->key, "processor");
    edp_mutex *processor = edp_mutex_find(key);
    if (!processor) processor = edp_mutex_add(key, edp_format("the processor of %s", thread->name));
    task->now.processor = thread->processor = processor;
}

void edp_take_processor(edp_mutex *processor) {
    edp_task *self = edp_run.running;
    if (!processor || self->now.held_processor || !edp_run.concurrent || edp_run.probing) return;
    self->now.kernel_depth++;
    edp_step_when_able(EDP_LOCK, processor);
    self->now.kernel_depth--;
    processor->holder = self;
    self->now.held_processor = processor;
    edp_catch_up(self, processor->time);
    edp_record(EDP_LOCK, self->id, processor->id, EDP_NONE);
}

void edp_release_processor(void) {
    edp_task *self = edp_run.running;
    edp_mutex *processor = self->now.held_processor;
    if (!processor) return;
    self->now.kernel_depth++;
    edp_step();
    self->now.kernel_depth--;
    processor->holder = NULL;
    processor->time = self->now.time;
    self->now.held_processor = NULL;
    edp_wake_all(&processor->parked);
    edp_record(EDP_UNLOCK, self->id, processor->id, EDP_NONE);
}

void edp_allow_interrupt(bool blocks) {
    edp_task *self = edp_run.running;
    if (self->now.kernel_depth) return;
    edp_release_processor();
    if (!blocks) edp_take_processor(self->now.processor);
}

void edp_enter_kernel(void) {
    edp_task *self = edp_run.running;
    edp_settle();
    if (self->now.processor) edp_allow_interrupt(false);
    self->now.kernel_depth++;
}

void edp_leave_kernel(void) { edp_run.running->now.kernel_depth--; }
