#include "inputs/threads.h"
#include "inputs/marks.h"
#include "inputs/outside.h"
#include "sched/clock.h"
#include "sched/interrupts.h"
#include "sched/scheduler.h"

#include <string.h>

static edp_twin *new_twin(uint32_t number) {
    edp_twin *twin = edp_alloc(sizeof *twin);
    twin->script = twin->followed = edp_script_thread_numbered(number);
    return twin;
}

/* A thread that the capture lacks has no points. */
edp_twin *edp_own_twin(void) {
    edp_thread *thread = edp_self()->now.thread;
    if (!thread->twin) thread->twin = new_twin(thread == edp_run.main->now.thread ? 0 : CAPTURE_NOBODY - 1);
    return thread->twin;
}

void edp_give_twin(edp_thread *thread) {
    edp_twin *own = edp_own_twin();
    const capture_record *spawn = edp_next_of(&own->script->spawns, &own->spawns);
    if (spawn) thread->twin = new_twin(spawn->subject);
}

static const capture_record *point_at(const edp_twin *own, size_t at) {
    return at < own->followed->points.count ? own->followed->points.items[at].record : NULL;
}

/* ---- Time and randomness ---- */

uint64_t edp_captured_start_of(clockid_t clock) {
    return (unsigned)clock < EDP_CLOCKS ? edp_script.clock_starts[clock] : 0;
}

/* A reading that the twin did not make, or that lies in this thread's past, is worked out from the thread's time. */
uint64_t edp_read_captured_clock(clockid_t clock) {
    enum { READINGS_TO_DOUBLE = 4, MOST_DOUBLINGS = 20 };
    edp_twin *own = edp_own_twin();
    const capture_record *next = point_at(own, own->point);
    bool is_captured = next && capture_kind_of(next) == CAPTURE_CLOCK && next->subject == (uint32_t)clock;
    own->point += is_captured;
    if (is_captured && next->time >= edp_now() && capture_size_of(next) == sizeof(uint64_t)) {
        edp_advance_to(next->time);
        return *(const uint64_t *)next->payload;
    }
    /* A loop that waits for a time must end. */
    unsigned doublings = own->stray_readings++ / READINGS_TO_DOUBLE;
    edp_advance_to(edp_now() + (1 << (doublings < MOST_DOUBLINGS ? doublings : MOST_DOUBLINGS)));
    return edp_captured_start_of(clock) + edp_now();
}

/* Each call gets the bytes of one captured call. What those lack is made up, alike in every run. */
void edp_read_captured_randomness(void *buffer, size_t size) {
    edp_twin *own = edp_own_twin();
    const capture_record *next = edp_next_of(&own->script->randomness, &own->randomness);
    size_t known = !next ? 0 : capture_size_of(next) < size ? capture_size_of(next) : size;
    if (known) memcpy(buffer, next->payload, known);
    for (size_t at = known; at < size; at++)
        ((char *)buffer)[at] = (char)edp_mix(edp_mix(edp_self()->now.thread->key, ++own->random_bytes), 0);
}

/* ---- Order ---- */

static size_t skip_readings(const edp_twin *own) {
    size_t at = own->point;
    while (point_at(own, at) && capture_kind_of(point_at(own, at)) == CAPTURE_CLOCK) at++;
    return at;
}

const capture_record *edp_next_point(void) {
    const edp_twin *own = edp_own_twin();
    return point_at(own, skip_readings(own));
}

static void pass(edp_twin *own, size_t point, edp_mark_kind kind) {
    uint64_t time = point_at(own, point)->time;
    own->point = point + 1;
    own->locks = own->stray_readings = 0;
    edp_mark(kind, time);
    edp_expect_captured_signals();
}

/* A signal handler may run meanwhile. */
static void hold_until(uint64_t time) {
    edp_release_processor();
    edp_hold_until(time);
}

void edp_start_as_captured(void) {
    const capture_record *spawn = edp_own_twin()->script->spawn;
    if (spawn) edp_mark(EDP_STARTS, spawn->time);
}

void edp_lock_as_captured(void) {
    edp_twin *own = edp_own_twin();
    const capture_record *next = edp_next_point();
    own->locks++;
    if (!next || capture_kind_of(next) != CAPTURE_LOCK || own->locks < next->subject) return;
    hold_until(next->time);
    pass(own, skip_readings(own), EDP_LOCKS);
}

static size_t find_point(const edp_twin *own, size_t from, bool stops_at_input) {
    for (const capture_record *record; (record = point_at(own, from)); from++) {
        capture_kind kind = capture_kind_of(record);
        if (kind == CAPTURE_WAKE || (stops_at_input && (kind == CAPTURE_INPUT || kind == CAPTURE_ACCEPT))) break;
    }
    return from;
}

/* The twin took this input with no further wait. If a delay keeps it back, the next batch is the one to wait for. */
static void wake_for_input(const edp_twin *own, size_t at) {
    const capture_record *input = point_at(own, at);
    size_t next = edp_is_delayed(EDP_SENDS, input->time) ? find_point(own, at, false) : SIZE_MAX;
    const edp_point *wake = point_at(own, next) ? &own->followed->points.items[next] : NULL;
    hold_until(wake ? wake->record->time + wake->batch : input->time);
    edp_mark(EDP_WAKES, input->time - 1);
}

/* The wait begins when its whole batch is there. But one that a signal has ended must be asleep when that comes. */
void edp_wake_as_captured(void) {
    edp_twin *own = edp_own_twin();
    edp_expect_captured_signals();
    size_t at = find_point(own, own->point, true);
    if (!point_at(own, at)) return;
    const edp_point *next = &own->followed->points.items[at];
    if (capture_kind_of(next->record) != CAPTURE_WAKE) {
        wake_for_input(own, at);
    } else if (next->was_interrupted) {
        own->point = at + 1;
        edp_expect_captured_signals();
    } else {
        hold_until(next->record->time + next->batch);
        pass(own, at, EDP_WAKES);
        edp_advance_to(next->record->time);
    }
    edp_take_processor(edp_self()->now.processor);
}

/* It passes over an input that a delay keeps back. */
const edp_point *edp_wake_of_next_input(void) {
    const edp_twin *own = edp_own_twin();
    const edp_point *wake = NULL;
    for (size_t at = own->point; point_at(own, at = find_point(own, at, true)); at++) {
        const edp_point *point = &own->followed->points.items[at];
        if (capture_kind_of(point->record) == CAPTURE_WAKE) wake = point;
        else if (!edp_is_delayed(EDP_SENDS, point->record->time)) return wake;
    }
    return NULL;
}

void edp_take_as_captured(const edp_arrival *arrival) {
    edp_twin *own = edp_own_twin();
    own->followed = edp_script_thread_numbered(arrival->record->thread);
    own->answer_time = arrival->answer_time;
    pass(own, arrival->point, EDP_TAKES);
    edp_advance_to(arrival->record->time);
}
