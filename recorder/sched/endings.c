/* The last step of a task, and the verdict on those that are left when none can step. */
#include "sched/endings.h"
#include "base/process.h"
#include "base/streams.h"
#include "base/system.h"
#include "sched/history.h"
#include "sched/interrupts.h"
#include "sched/scheduler.h"
#include "sched/sites.h"
#include "sched/turns.h"

#include <stdarg.h>
#include <stdio.h>

static bool failed;

void edp_stop(edp_op op, const char *text, uint32_t site) {
    edp_task *task = edp_run.running;
    edp_settle_and_end_skip();
    if (task->now.processor && op != EDP_END) edp_take_processor(task->now.processor);
    task->now.progress = EDP_ENDING;
    task->now.next_op = op;
    task->now.target = (void *)text;
    task->now.last_site = site;
    for (;;) edp_yield();
}

void edp_halt(void) { edp_stop(EDP_HALT, NULL, edp_site(edp_run.running)); }

void edp_exit(void) { edp_stop(EDP_EXIT, NULL, edp_site(edp_run.running)); }

void edp_fail(const char *format, ...) {
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    EDP_REAL(vsnprintf)(text, sizeof text, format, arguments);
    va_end(arguments);
    if (edp_process.debugged && !edp_run.probing) {
        edp_print("stopped for the debugger: %s", text);
        __asm__ volatile("int3");
    }
    edp_stop(EDP_FAIL, text, edp_site_from_backtrace(edp_run.running->now.at));
}

void edp_stop_at_limit(const char *reason) {
    edp_settle_and_end_skip();
    edp_print("%s", reason);
    edp_run.outcome = EDP_LIMIT;
    for (;;) edp_yield();
}

void edp_note(const char *text) {
    edp_step();
    edp_emit(edp_run.running, EDP_NOTE, edp_text_id(text));
}

void edp_needs(const char *format, ...) {
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    EDP_REAL(vsnprintf)(text, sizeof text, format, arguments);
    va_end(arguments);
    edp_note(edp_format("needs: %s", text));
}

static void stand_for_outside(void *unused) {
    (void)unused;
    edp_exit();
}

/* Its exit keeps the analyzer from calling a blocked task a deadlock, and leaves that to edp_close_run. */
void edp_expect_outside(void) { edp_spawn(stand_for_outside, NULL, "the outside"); }

void edp_doubt(const char *name, const char *sentence) {
    edp_run.doubt = name;
    edp_run.doubt_sentence = sentence;
}

static void report_doubt(void) { edp_unchecked(edp_run.doubt, edp_run.doubt_sentence); }

static void halt_instead_of_bug(edp_task *task) {
    task->now.next_op = EDP_HALT;
    report_doubt();
}

void edp_take_last_step(edp_task *task) {
    if (edp_run.doubt && task->now.next_op == EDP_FAIL) halt_instead_of_bug(task);
    bool spins = task->now.progress == EDP_SPINNING;
    edp_op op = spins ? EDP_HALT : task->now.next_op;
    const char *text = task->now.target;
    edp_record(op, task->id, op == EDP_FAIL ? edp_text_id(text) : 0, task->now.last_site);
    task->now.progress = EDP_STOPPED;
    task->now.halted_in_spin = spins;
    if (op == EDP_END) edp_task_end(task);
    edp_run.halted |= op == EDP_HALT && !spins;
    edp_run.exited |= op == EDP_EXIT && task->now.function != stand_for_outside;
    failed |= op == EDP_FAIL;
    if (op == EDP_FAIL && !edp_process.linked) {
        edp_flush_streams();
        edp_print("%s failed: %s", task->name, text);
    }
}

static bool spins(const edp_task *task) { return task->now.progress == EDP_SPINNING || task->now.halted_in_spin; }

/* A spinning task is stuck if its loop would go on for ever in the final state. If one is not, the run only
 * repeats another in which that task looked later, so it is pruned. */
static bool all_spins_are_stuck(void) {
    for (edp_task *task = edp_run.main; task; task = task->now.next_created)
        if (spins(task) && !edp_spins_for_ever(task)) return false;
    return true;
}

/* The process does not end before the messages of edpor.h have, so main's exit does not excuse them. */
static bool is_excused(const edp_task *task) {
    if (!edp_run.exited) return false;
    return !(edp_run.main_returned && task->now.handler && task->now.handler->drained_at_exit);
}

bool edp_keeps_process_waiting(const edp_task *task) { return !failed && !edp_run.halted && !is_excused(task); }

/* A wait for a mutex or a task may be part of a cycle, which no exit excuses. */
static void halt_deadlocked_tasks(void) {
    for (edp_task *task = edp_run.main; task; task = task->now.next_created) {
        if (task->now.progress != EDP_WAITING || (is_excused(task) && task->now.next_op == EDP_WAIT)) continue;
        halt_instead_of_bug(task);
        edp_take_last_step(task);
    }
}

void edp_close_run(edp_outside outside) {
    if (edp_run.outcome != EDP_OK) return;
    if (edp_run.doubt) halt_deadlocked_tasks();
    bool stuck = false, any_spins = false;
    for (edp_task *task = edp_run.main; task; task = task->now.next_created) {
        if (task->now.progress == EDP_WAITING) {
            edp_op op = task->now.next_op;
            op = op == EDP_LOCK ? EDP_BLOCKED_LOCK : op == EDP_JOIN ? EDP_BLOCKED_JOIN : EDP_BLOCKED_WAIT;
            edp_emit(task, op, edp_target_id(task));
        }
        edp_close_turn(task);
        any_spins |= spins(task);
        stuck |= (task->now.progress == EDP_WAITING || spins(task)) && !is_excused(task);
    }
    if (outside.waits_for_outside()) stuck = false;
    if (any_spins) {
        bool for_ever = all_spins_are_stuck();
        if (for_ever && stuck && outside.handles_signals()) {
            edp_unchecked("signals", "A loop that no task can end may wait for the program's signal handler.");
            for_ever = false;
        }
        if (for_ever && stuck && edp_run.doubt) {
            report_doubt();
            for_ever = false;
        }
        edp_run.halted |= !for_ever;
        for (edp_task *task = edp_run.main; task; task = task->now.next_created) {
            if (task->now.progress != EDP_SPINNING) continue;
            if (for_ever) edp_record(EDP_BLOCKED_WAIT, task->id, edp_endless_loop_flag(), task->now.last_site);
            else edp_take_last_step(task);
        }
    }
    edp_run.outcome = failed ? EDP_FAILED : edp_run.halted ? EDP_PRUNED : stuck ? EDP_DEADLOCK : EDP_OK;
}
