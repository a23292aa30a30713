/* The queue of callbacks that all adapters share: first in, first out, and run once.
 *
 * A loop ENDS when no callback is left and nothing holds it. Every callback that is posted runs. Libraries differ in
 * what they do with one that is left over, so the adapter gives up wherever that could happen. All calls but
 * edp_loop_at and edp_is_in_loop are STEPs. */
#ifndef EDP_LOOP_H
#define EDP_LOOP_H

#include "base/list.h"
#include "models/loops/adapter.h"

typedef struct edp_loop edp_loop;

/* An adapter's own structure may begin with this. */
typedef struct edp_callback {
    void (*run)(struct edp_callback *callback);
    uintptr_t named_after; /* a function of the program's */
    const char *kind;      /* for its label, or NULL */
    edp_queue *queue;      /* from edp_loop_add_queue, or NULL */
    struct list strands;   /* that it is in */
    /* The rest is the loop's. */
    edp_loop *loop;
    uint64_t cell;
    edp_flag *done;
    struct list children, put_off;
} edp_callback;

typedef enum {
    EDP_UNTIL_IDLE,  /* it ends by itself */
    EDP_UNTIL_CLOSED /* only after edp_loop_close or a stop */
} edp_loop_life;

typedef struct {
    size_t callbacks; /* that this thread ran */
    bool was_told;    /* it was closed or stopped */
    int status;       /* given to edp_loop_interrupt */
} edp_loop_end;

typedef struct {
    void (*post)(edp_loop *loop, edp_callback *callback);
    edp_loop_end (*run)(edp_loop *loop, edp_loop_life life, const void *ticket);
    void (*hold)(edp_loop *loop, int change);
    void (*close)(edp_loop *loop);
    void (*stop)(edp_loop *loop);
    edp_queue *(*add_queue)(edp_loop *loop);
} edp_loop_kind;

/* The start of each kind's own structure. */
struct edp_loop {
    const edp_loop_kind *kind;
    edp_object *object;
    edp_loop *older;
};

/* The loop for what lies at this address. The first call makes it. With EDP_AS_HANDLERS it has one thread at most. */
edp_loop *edp_loop_at(const void *address, const char *name, edp_adapter_level level);

/* No STEP. A second queue, whose callbacks keep only their own order. NULL if the loop has several threads. */
edp_queue *edp_loop_add_queue(edp_loop *loop, const edp_object *owner);

void edp_loop_post(edp_loop *loop, edp_callback *callback);

/* Called in a callback of the loop, it posts when that callback ends. Elsewhere it posts at once. */
void edp_loop_post_afterwards(edp_loop *loop, edp_callback *callback);

/* The callbacks have the caller's thread identity. `ticket` is for edp_loop_interrupt, and not NULL. */
edp_loop_end edp_loop_run(edp_loop *loop, edp_loop_life life, const void *ticket);

/* Adds 1 or -1 to the holds. The loop ends as soon as the last is gone and it is idle, even before it runs. */
static inline void edp_loop_hold(edp_loop *loop, int change) { loop->kind->hold(loop, change); }

/* Lets the loop end once no callback is left. */
static inline void edp_loop_close(edp_loop *loop) { loop->kind->close(loop); }

/* Ends it now, held or not. */
static inline void edp_loop_stop(edp_loop *loop) { loop->kind->stop(loop); }

/* Stops a loop with one thread if it runs with this ticket, and is lost otherwise. */
void edp_loop_interrupt(edp_loop *loop, const void *ticket, int status);

static inline bool edp_is_in_loop(const edp_loop *loop) {
    const edp_callback *running = edp_self()->now.callback;
    return running && running->loop == loop;
}

/* ---- For the kinds ---- */

edp_loop *edp_serial_loop_new(const char *name);
edp_loop *edp_pool_new(void);
void edp_run_callback(edp_callback *callback);
EDP_NORETURN void edp_refuse_late_post(void);
EDP_NORETURN void edp_refuse_early_stop(void);

#endif
