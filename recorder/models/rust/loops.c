/* Tasks of tokio that sleep or yield in a loop, and so would have orders without end.
 *
 * A ROUND is one poll. It is FUTILE if it comes from a sleep or a yield, goes into the next, and leaves all as it was
 * but for the upkeep of its timers. A run is as real without such a round, so the task is then HELD: it is polled again
 * only when no task can step. The search moves that round behind each change that it could see.
 *
 * A task whose rounds do change something is held from a bound on, and that is reported as unchecked. So is a program
 * that could count futile rounds: by the time that they take, or by a try_lock that fails against them.
 *
 * Whether a task is held depends only on its own past. When none can step, all that has happened is in its past. */
#include "base/process.h"
#include "base/system.h"
#include "memory/heap.h"
#include "memory/places.h"
#include "models/rust/hooks.h"
#include "sched/endings.h"
#include "sched/history.h"
#include "sched/sites.h"
#include "sched/sync.h"
#include "sched/watchdogs.h"

#include <inttypes.h>
#include <string.h>

/* A round with more of these is taken for a change. */
enum { MOST_WRITES = 200, MOST_SLEEPS = 8 };

typedef struct {
    size_t count;
    edp_span spans[MOST_SLEEPS];
} sleep_list;

typedef struct loop {
    const char *label;
    uintptr_t callers_frames; /* the future of a block_on may be among them */
    bool has_company;         /* it has been spawned, or has spawned a task */
    uint64_t busy_rounds;
    /* How its last round ended. */
    bool has_yielded;
    sleep_list sleeps;
    /* While it is held. */
    edp_key key;
    edp_flag *released;
    struct loop *next_held;
} loop;

typedef struct overwritten {
    edp_span span;
    struct overwritten *older;
    char bytes[];
} overwritten;

typedef struct edp_round {
    loop *of;
    struct edp_round *outer;
    uint64_t expiries_before;
    uint32_t blocks_before, write_count;
    uint8_t traits_before_upkeep;
    bool has_changed, has_yielded, has_slept, has_short_timer;
    bool is_seen_by_try;
    const uint8_t *uses_of_tick; /* of the latest that it has got from an interval */
    uint32_t site; /* of its sleep or yield */
    sleep_list sleeps; /* those that are pending, whose bytes are the timers' own */
    overwritten *newest_write;
} round_state;

/* The rounds since the last release that are not known to be futile. */
static uint64_t news, expiries;
static loop *held_loops;
static const char *stuck_yielder;
/* A task that has gone on after it was held, and might have slept any number of times meanwhile. */
static const char *shortened_sleeper;

static round_state *present_round(void) { return edp_run.probing ? NULL : edp_self()->now.round; }

/* ---- What a round does ---- */

EDP_EXPORT void edpor_rust_begin_upkeep(void) {
    edp_task *self = edp_self();
    if (!self->now.upkeep_depth++ && present_round()) present_round()->traits_before_upkeep = self->now.history->traits;
}

EDP_EXPORT void edpor_rust_end_upkeep(void) {
    edp_task *self = edp_self();
    if (!--self->now.upkeep_depth && present_round()) self->now.history->traits = present_round()->traits_before_upkeep;
}

void edp_note_rust_use_of_time(void) {
    if (!shortened_sleeper) return;
    edp_unchecked("loop-time", edp_format("The program looks at the time after the %s has slept in a loop, of which "
                                          "only the first rounds are tried.", shortened_sleeper));
}

EDP_EXPORT void edpor_rust_note_use_of_deadline(void) {
    if (edp_self()->now.upkeep_depth) return;
    edp_self()->now.history->traits |= EDP_READS_CLOCK;
    edp_note_rust_use_of_time();
}

static void check_tick(const round_state *round) {
    if (round->uses_of_tick && *round->uses_of_tick) edp_note_rust_use_of_time();
}

EDP_EXPORT void edpor_rust_watch_tick(const uint8_t *uses) {
    round_state *round = present_round();
    if (!round) return;
    check_tick(round);
    round->uses_of_tick = uses;
}

void edp_note_rust_busy_lock(const edp_task *holder) {
    if (holder->now.round && holder != edp_self()) holder->now.round->is_seen_by_try = true;
}

EDP_EXPORT void edpor_rust_note_spawn(void) {
    if (present_round()) present_round()->of->has_company = true;
}

/* A timer that fires only when no task can step has a fixed place in the run, so its round cannot be left out. */
EDP_EXPORT void edpor_rust_note_timer(bool is_short) {
    round_state *round = present_round();
    if (!round) return;
    round->has_short_timer |= is_short;
    round->has_changed |= !is_short;
}

/* A poll counts for the task that has posted it. */
EDP_EXPORT void edpor_rust_note_pause(bool is_yield) {
    (void)EDP_ENTER();
    edp_task *self = edp_self();
    edp_count_wait(self->now.handler ? self->now.creator : self);
    round_state *round = present_round();
    if (!round) return;
    round->has_yielded |= is_yield;
    round->has_slept |= !is_yield;
    round->site = edp_site(self);
}

EDP_EXPORT void edpor_rust_note_sleep(uintptr_t start, size_t size, bool is_pending) {
    round_state *round = present_round();
    if (!round) return;
    sleep_list *sleeps = &round->sleeps;
    for (size_t i = sleeps->count; i--;)
        if (sleeps->spans[i].start == start) sleeps->spans[i] = sleeps->spans[--sleeps->count];
    if (!is_pending) return;
    if (sleeps->count == MOST_SLEEPS) round->has_changed = true;
    else sleeps->spans[sleeps->count++] = (edp_span){start, start + size};
}

static void keep_old_bytes(round_state *round, uintptr_t address, size_t size) {
    overwritten *added = edp_alloc(sizeof *added + size);
    *added = (overwritten){{address, address + size}, round->newest_write};
    memcpy(added->bytes, (const void *)address, size);
    round->newest_write = added;
}

/* No other task can see a plain write that the round undoes, unless a mutex lets it look in between. */
void edp_note_rust_write(uintptr_t address, size_t size) {
    const edp_task *self = edp_self();
    round_state *round = present_round();
    if (!round || round->has_changed || self->now.upkeep_depth) return;
    const edp_block *block = edp_locate(address).block;
    if (block && block->owner == self && !block->of_library && block->number > round->blocks_before) return;
    if (self->now.locks_held || ++round->write_count > MOST_WRITES) round->has_changed = true;
    else keep_old_bytes(round, address, size);
}

/* ---- Whether it is futile ---- */

static bool is_in_a_sleep(const sleep_list *sleeps, uintptr_t address) {
    for (size_t i = 0; i < sleeps->count; i++)
        if (edp_within(sleeps->spans[i], address)) return true;
    return false;
}

static bool is_written_in(const overwritten *writes, uintptr_t address) {
    while (writes && !edp_within(writes->span, address)) writes = writes->older;
    return writes;
}

static bool has_undone_its_writes(const round_state *round) {
    for (const overwritten *write = round->newest_write; write; write = write->older) {
        const edp_block *block = edp_locate(write->span.start).block;
        if (block && block->freed) return false;
        for (uintptr_t at = write->span.start; at < write->span.end; at++) {
            bool differs = write->bytes[at - write->span.start] != *(const char *)at;
            if (differs && !is_in_a_sleep(&round->sleeps, at) && !is_written_in(write->older, at)) return false;
        }
    }
    return true;
}

static bool are_same(const sleep_list *one, const sleep_list *other) {
    return one->count == other->count && !memcmp(one->spans, other->spans, one->count * sizeof *one->spans);
}

static bool is_futile(const round_state *round) {
    const edp_task *self = edp_self();
    if (round->has_changed || self->now.history->traits & (EDP_CHANGES | EDP_READS_CLOCK)) return false;
    bool goes_round = round->has_yielded || (round->has_slept && round->has_short_timer);
    return goes_round && are_same(&round->sleeps, &round->of->sleeps) && has_undone_its_writes(round);
}

EDP_EXPORT loop *edpor_rust_loop(const char *label, uintptr_t callers_frames, bool is_spawned) {
    loop *made = edp_alloc(sizeof *made);
    *made = (loop){.label = label, .callers_frames = callers_frames, .has_company = is_spawned};
    return made;
}

EDP_EXPORT void edpor_rust_begin_round(loop *of) {
    edp_task *self = edp_self();
    edp_settle_and_end_skip();
    round_state *round = edp_alloc(sizeof *round);
    *round = (round_state){.of = of, .outer = self->now.round, .expiries_before = expiries};
    round->blocks_before = self->now.blocks[0];
    round->has_changed = !edp_run.concurrent || (!of->has_yielded && !of->sleeps.count);
    self->now.round = round;
    self->now.history->traits = 0;
    news++;
    /* A task's writes to its own stack are not all seen. */
    bool has_callers = of->callers_frames >= self->stack->start && of->callers_frames < self->now.stack_top;
    if (has_callers && !round->has_changed)
        keep_old_bytes(round, of->callers_frames, self->now.stack_top - of->callers_frames);
}

static bool is_past_bound(const round_state *round) {
    loop *of = round->of;
    of->busy_rounds += round->has_yielded || (round->has_slept && round->has_short_timer);
    if (!of->has_company || of->busy_rounds <= edp_process.loop_bound || !(round->has_yielded || round->has_slept))
        return false;
    edp_unchecked("loop-bound", edp_format("The %s keeps %s at %s. After %" PRIu64 " rounds it went on only when no "
                                           "other task could; a larger EDPOR_LOOP_BOUND allows more.",
                                           of->label, round->has_yielded ? "yielding" : "sleeping",
                                           edp_site_text(round->site), (uint64_t)edp_process.loop_bound));
    return true;
}

/* Returns whether the task is to be held. */
EDP_EXPORT bool edpor_rust_end_round(bool is_pending) {
    edp_task *self = edp_self();
    edp_settle_and_end_skip();
    const round_state *round = self->now.round;
    bool was_futile = is_pending && is_futile(round);
    if (was_futile && round->expiries_before == expiries) news--;
    if (was_futile && round->is_seen_by_try)
        edp_unchecked("loop-bound", edp_format("A try_lock fails against the loop of the %s, of which only the first "
                                               "rounds are tried.", round->of->label));
    check_tick(round);
    round->of->has_yielded = round->has_yielded;
    round->of->sleeps = round->sleeps;
    self->now.round = round->outer;
    if (round->outer) round->outer->has_changed = true;
    return was_futile || (is_pending && is_past_bound(round));
}

/* ---- Holding ---- */

/* It gives up before any other wait does. If that does not release it, the loop can end only after another has. */
EDP_EXPORT void edpor_rust_hold(loop *held) {
    (void)EDP_ENTER();
    held->key = edp_self()->key;
    held->released = edp_flag_new("a change that would end its loop");
    loop **link = &held_loops;
    while (*link && (*link)->key < held->key) link = &(*link)->next_held;
    held->next_held = *link;
    *link = held;
    edp_block_until(EDP_WAIT, held->released, 0);
    edp_wait(held->released);
    if (!held->has_yielded) shortened_sleeper = held->label;
}

void edp_release_rust_loops(void) {
    bool is_held = false;
    stuck_yielder = NULL;
    for (const loop *each = held_loops; each; each = each->next_held) {
        is_held |= each->key == edp_self()->key;
        if (each->has_yielded) stuck_yielder = each->label;
    }
    if (is_held && !news) return;
    news = !is_held;
    expiries++;
    loop *each = held_loops;
    held_loops = NULL;
    for (loop *next; each; each = next) {
        next = each->next_held;
        edp_signal(each->released);
    }
}

/* For the timer of a paused clock. tokio moves that only when no task is ready, as one that yields always is. */
EDP_EXPORT bool edpor_rust_await_or_idle(edp_flag *flag, uint64_t deadline) {
    (void)EDP_ENTER();
    if (edp_block_until(EDP_WAIT, flag, deadline)) {
        edp_wait(flag);
        return true;
    }
    if (stuck_yielder)
        edp_unchecked("tokio", edp_format("The %s keeps yielding, which may keep the paused clock from ever moving.",
                                          stuck_yielder));
    return false;
}
