/* A STRAND runs its callbacks on a loop, one at a time and in the order of their posts. */
#ifndef EDP_STRAND_H
#define EDP_STRAND_H

#include "models/loops/loop.h"

typedef struct edp_strand edp_strand;

/* How an idle strand gets its turn on the loop. */
typedef enum {
    EDP_BY_POST,
    EDP_BY_DEFER,   /* as edp_loop_post_afterwards */
    EDP_BY_DISPATCH /* at once in a callback of the loop, and else by a post */
} edp_strand_start;

/* How a batch gives the loop the next, until the strand is idle again. */
typedef enum { EDP_RENEWS_BY_POST, EDP_RENEWS_BY_DEFER, EDP_RENEWS_BY_DEFER_UNLESS_DISPATCHED } edp_strand_renewal;

/* The strand for what lies at this address. The first call makes it. */
edp_strand *edp_strand_at(const void *address, edp_loop *loop);

/* STEPs. */
void edp_strand_post(edp_strand *strand, edp_callback *callback, edp_strand_start start, edp_strand_renewal renewal);

/* STEP. Says that the library's own code runs a callback of this strand, which it may do for all or for none. */
void edp_strand_bypass(edp_strand *strand);

bool edp_is_in_strand(const edp_strand *strand);

/* STEP, after the loop's end. The number of callbacks that the loop has run, if each batch counts as one. */
size_t edp_count_in_batches(const edp_loop *loop, size_t callbacks);

#endif
