/* A strand gives its loop a BATCH of callbacks. The first post to an idle strand is a batch of its own, and all that is
 * posted until a batch ends makes the next. So each post races with the others and with the end of a batch.
 *
 * A LOOSE strand is only a queue of the loop's handler, and has no such races. While the loop has no other client, that
 * gives the very same orders. Beside others it adds some, which edp_may_add_orders allows. */
#include "models/loops/strand.h"
#include "memory/primitives.h"
#include "sched/endings.h"
#include "sched/frames.h"
#include "sched/objects.h"
#include "sched/sync.h"

#define CELLS (UINT64_C(1) << 40)

struct edp_strand {
    edp_loop *loop;
    edp_object *object, *callbacks;
    edp_queue *queue; /* if it is loose */
    /* Under `object`. */
    struct list waiting;
    size_t posts;
    edp_strand_renewal renewal;
    bool is_busy, is_bypassed;
};

typedef struct {
    edp_callback callback;
    edp_strand *strand;
    struct list members;
} batch;

static struct list strands;

edp_strand *edp_strand_at(const void *address, edp_loop *loop) {
    edp_object *object = edp_object_at(address, "strand");
    EACH(edp_strand, each, strands) {
        if (each->object == object) return each;
    }
    edp_strand *made = edp_alloc(sizeof *made);
    *made = (edp_strand){loop, object, edp_object_at(address, "callback of strand")};
    if (edp_has_loose_strands) made->queue = edp_loop_add_queue(loop, object);
    list_push(&strands, made);
    return made;
}

bool edp_is_in_strand(const edp_strand *strand) {
    const edp_callback *running = edp_self()->now.callback;
    return running && list_has(&running->strands, strand);
}

static void refuse_mixed_use(const edp_strand *strand) {
    if (strand->posts && strand->is_bypassed)
        edp_give_up(EDP_UNADAPTED, "uses a strand through executors of two kinds");
}

void edp_strand_bypass(edp_strand *strand) {
    edp_touch(strand->object, EDP_LOAD);
    strand->is_bypassed = true;
    refuse_mixed_use(strand);
}

/* ---- In batches ---- */

static void run_batch(edp_callback *callback);

static edp_callback *next_batch(edp_strand *strand) {
    const edp_callback *first = strand->waiting.items[0];
    batch *made = edp_alloc(sizeof *made);
    *made = (batch){{.run = run_batch, .named_after = first->named_after, .kind = "strand callback"}, strand,
                    list_move(&strand->waiting)};
    return &made->callback;
}

static void refuse_unwinding(const batch **unfinished) {
    if (*unfinished) edp_give_up(EDP_UNADAPTED, "leaves a strand by an exception or pthread_exit");
}

static void run_batch(edp_callback *callback) {
    __attribute__((cleanup(refuse_unwinding))) const batch *unfinished = (batch *)callback;
    edp_strand *strand = unfinished->strand;
    bool is_dispatched = edp_self()->now.callback != callback;
    struct list *entered = &edp_self()->now.callback->strands;
    list_push(entered, strand);
    EACH(edp_callback, member, unfinished->members) {
        /* Tells the callbacks apart, when runs are compared for order races. */
        edp_touch_range(strand->callbacks, EDP_LOAD, member->cell, member->cell + 1);
        member->run(member);
    }
    list_remove(entered, strand);
    unfinished = NULL;
    edp_touch(strand->object, EDP_UPDATE);
    if (!(strand->is_busy = strand->waiting.count)) return;
    bool defers = strand->renewal == EDP_RENEWS_BY_DEFER || (strand->renewal != EDP_RENEWS_BY_POST && !is_dispatched);
    (defers ? edp_loop_post_afterwards : edp_loop_post)(strand->loop, next_batch(strand));
}

static void post_for_batch(edp_strand *strand, edp_callback *callback, edp_strand_start start,
                           edp_strand_renewal renewal) {
    edp_share_frames(edp_self(), 0);
    list_push(&strand->waiting, callback);
    if (strand->is_busy) return;
    strand->is_busy = true;
    strand->renewal = renewal;
    if (start == EDP_BY_DISPATCH && edp_is_in_loop(strand->loop)) run_batch(next_batch(strand));
    else if (start == EDP_BY_DEFER) edp_loop_post_afterwards(strand->loop, next_batch(strand));
    else edp_loop_post(strand->loop, next_batch(strand));
}

/* ---- Loosely ---- */

static void post_loosely(edp_strand *strand, edp_callback *callback, edp_strand_start start) {
    if (start == EDP_BY_DISPATCH && edp_is_in_loop(strand->loop))
        edp_give_up(EDP_AS_HANDLERS, "dispatches to a strand from another callback");
    callback->queue = strand->queue;
    list_push(&callback->strands, strand);
    edp_loop_post(strand->loop, callback);
}

/* Any callback but a strand's first two may have joined the batch of the one before it. */
size_t edp_count_in_batches(const edp_loop *loop, size_t callbacks) {
    size_t joiners = 0;
    EACH(edp_strand, each, strands) {
        if (each->loop == loop && each->queue && each->posts > 2) joiners += each->posts - 2;
    }
    if (joiners >= EDP_MOST_OPTIONS) edp_give_up(EDP_AS_HANDLERS, "posts very often to a strand");
    if (joiners) edp_doubt("adapter-exact", "A run went wrong after a count of callbacks that may be impossible.");
    return callbacks - edp_choose((unsigned)joiners + 1);
}

void edp_strand_post(edp_strand *strand, edp_callback *callback, edp_strand_start start, edp_strand_renewal renewal) {
    uint64_t cell = callback->cell = edp_new_key(edp_self()) % CELLS;
    if (strand->queue) edp_touch_range(strand->object, EDP_UPDATE, cell, cell + 1);
    else edp_touch(strand->object, EDP_UPDATE);
    strand->posts++;
    refuse_mixed_use(strand);
    if (strand->queue) post_loosely(strand, callback, start);
    else post_for_batch(strand, callback, start, renewal);
}
