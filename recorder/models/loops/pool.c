/* A loop with any number of threads. No handler runs two messages at once, so each thread runs its callbacks as turns.
 *
 * Posts fill a chain of slots, and an idle thread draws the number of the next slot and waits for that. So posts are
 * ordered among themselves, and draws among themselves, but neither against the other. An empty slot ends the chain. */
#include "models/loops/loop.h"
#include "sched/objects.h"
#include "sched/sync.h"
#include "sched/turns.h"

enum { DRAWS, TAIL, FIRST_WORK };

typedef struct slot {
    edp_flag *filled;
    edp_callback *callback;
    struct slot *next;
} slot;

typedef struct {
    edp_loop loop;
    slot *first;
    size_t draws;
    /* Under TAIL. `last` is NULL after the end, and `unfinished` counts only for EDP_UNTIL_IDLE. */
    slot *last;
    long holds, unfinished;
    bool is_used;
    /* Under FIRST_WORK, and soon after `is_used`. Then the last work ends the pool, and a new thread need not look. */
    bool is_known_as_used;
} pool;

static void update(const pool *self, uint64_t cell) { edp_touch_range(self->loop.object, EDP_UPDATE, cell, cell + 1); }

static slot *new_slot(void) {
    slot *made = edp_alloc(sizeof *made);
    made->filled = edp_flag_new("work for a pool");
    return made;
}

/* Right after an update of TAIL. */
static void fill_last(pool *self, edp_callback *callback) {
    slot *last = self->last;
    if (!last) return;
    last->callback = callback;
    self->last = last->next = callback ? new_slot() : NULL;
    edp_signal(last->filled);
}

static void end_if_idle(pool *self) {
    if (!self->holds && !self->unfinished) fill_last(self, NULL);
}

/* Right after an update of TAIL. */
static bool take_first_use(pool *self) {
    bool is_first = !self->is_used;
    self->is_used = true;
    return is_first;
}

static void announce_use(pool *self) {
    update(self, FIRST_WORK);
    self->is_known_as_used = true;
}

static void end_if_unused(pool *self) {
    edp_touch_range(self->loop.object, EDP_LOAD, FIRST_WORK, FIRST_WORK + 1);
    if (self->is_known_as_used) return;
    update(self, TAIL);
    end_if_idle(self);
}

static void post(edp_loop *loop, edp_callback *callback) {
    pool *self = (pool *)loop;
    update(self, TAIL);
    if (!self->last) edp_refuse_late_post();
    self->unfinished++;
    bool is_first = take_first_use(self);
    fill_last(self, callback);
    if (is_first) announce_use(self);
}

static void hold(edp_loop *loop, int change) {
    pool *self = (pool *)loop;
    update(self, TAIL);
    self->holds += change;
    bool is_first = take_first_use(self);
    end_if_idle(self);
    if (is_first) announce_use(self);
}

static void close_pool(edp_loop *loop) {
    update((pool *)loop, TAIL);
    fill_last((pool *)loop, NULL);
}

static void stop(edp_loop *loop) {
    pool *self = (pool *)loop;
    update(self, TAIL);
    if (self->unfinished) edp_refuse_early_stop();
    fill_last(self, NULL);
}

static edp_loop_end run(edp_loop *loop, edp_loop_life life, const void *ticket) {
    (void)ticket;
    pool *self = (pool *)loop;
    const slot *next = self->first;
    size_t passed = 0;
    if (life == EDP_UNTIL_IDLE) end_if_unused(self);
    for (size_t count = 0;; count++) {
        update(self, DRAWS);
        edp_callback *callback = NULL;
        for (size_t drawn = self->draws++; passed <= drawn; passed++, next = next->next) {
            edp_wait(next->filled);
            if (!(callback = next->callback)) return (edp_loop_end){.callbacks = count};
        }
        edp_begin_turn();
        edp_run_callback(callback);
        edp_end_turn();
        if (life == EDP_UNTIL_CLOSED) continue;
        update(self, TAIL);
        self->unfinished--;
        end_if_idle(self);
    }
}

static const edp_loop_kind kind = {post, run, hold, close_pool, stop};

edp_loop *edp_pool_new(void) {
    pool *self = edp_alloc(sizeof *self);
    self->loop.kind = &kind;
    self->first = self->last = new_slot();
    return &self->loop;
}
