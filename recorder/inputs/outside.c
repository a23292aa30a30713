#include "inputs/outside.h"
#include "inputs/marks.h"
#include "inputs/threads.h"
#include "kernel/signals.h"
#include "sched/interrupts.h"
#include "sched/objects.h"
#include "sched/scheduler.h"
#include "sched/sync.h"

#include <string.h>

/* Peers and signals, under the object `progress`. */
static size_t unfinished;
static edp_object *progress;

/* One for each connection, if there are signals. */
static edp_flag **ends;

void edp_begin_outside(void) {
    progress = edp_object_named("the end of the capture");
    unfinished = edp_script.connections.count + edp_script.signal_count;
    if (!edp_script.signal_count) return;
    ends = edp_alloc(edp_script.connections.count * sizeof *ends);
    for (size_t i = 0; i < edp_script.connections.count; i++) ends[i] = edp_flag_new("the end of a client");
}

/* Each has a cell of its own, so that they do not race with each other. */
static void finish(uint64_t cell) {
    edp_touch_unobserved(progress, EDP_STORE, cell, cell + 1);
    unfinished--;
}

void edp_finish_connection(const edp_connection *connection) {
    finish(connection->place);
    if (ends) edp_signal(ends[connection->place]);
}

/* A signal that ends the program would hide a reply that never comes. So it waits for the clients that were done. */
static void send_signal(void *argument) {
    const edp_arrival *signal = argument;
    edp_hold_until(signal->due);
    edp_mark(EDP_SENDS, signal->record->time);
    for (size_t i = 0; i < edp_script.connections.count; i++)
        if (edp_script.connections.items[i]->last_use < signal->record->time) edp_wait(ends[i]);
    edp_send_signal_from_outside((int)signal->record->subject);
    finish(edp_script.connections.count + signal->record->time);
}

/* A thread that can be interrupted makes three times the events, so it becomes one only now. */
void edp_expect_captured_signals(void) {
    edp_twin *own = edp_own_twin();
    for (; own->signals < own->script->signals.count; own->signals++) {
        const edp_arrival *signal = &own->script->signals.items[own->signals];
        const capture_record *next = edp_next_point();
        if (next && next->time < signal->due) return;
        if (signal->record->subject - 1 >= EDP_SIGNAL_COUNT) continue;
        edp_task *self = edp_self();
        if (!self->now.processor) edp_make_interruptible(self->now.thread, self);
        edp_spawn(send_signal, (void *)signal, "a captured signal");
    }
}

/* A server's timers would go on for ever. They stop at the capture's end, or a horizon later if a client waits. */
bool edp_replay_is_over_by(uint64_t time) {
    if (time <= edp_script.end_time || !edp_run.concurrent) return false;
    if (time - edp_script.end_time > edp_horizon()) return true;
    edp_touch_unobserved(progress, EDP_LOAD, 0, UINT64_MAX);
    return !unfinished;
}

bool edp_capture_was_ended(bool by_signal, int status_or_signal) {
    const capture_record *end = edp_script.end;
    if (!end || !edp_script.signal_count || end->subject != (by_signal ? CAPTURE_KILLED : CAPTURE_EXITED)) return false;
    return capture_size_of(end) == sizeof(int) && !memcmp(end->payload, &status_or_signal, sizeof(int));
}
