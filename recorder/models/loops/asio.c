/* The runtime's side of the adapter for Asio and Boost.Asio. The program's side is include/edpor_asio.h. */
#include "models/loops/strand.h"

extern const char __start_edpor_asio[] __attribute__((weak)), __start_edpor_asio_uncovered[] __attribute__((weak)),
    __start_edpor_asio_unknown[] __attribute__((weak)), __start_edpor_asio_strands[] __attribute__((weak));

/* Hints for the number of threads. */
enum { ANY_THREADS = -1, THREAD_POOL = 0 };

static bool is_adapted;

typedef struct {
    edp_callback callback;
    void (*complete)(void *scheduler, void *operation);
    void *scheduler, *operation;
} completion;

/* The scheduler keeps the loop. Each use reads that, so a use after its destruction is seen. */
EDP_EXPORT void *edpor_asio_open(const void *scheduler, int threads) {
    if (!is_adapted || !EDP_ENTER_ADAPTER()) return NULL;
    /* Some hints turn locks or wake-ups off, and only Asio's own code shows what that breaks. */
    if (threads < ANY_THREADS || (threads == 1 && edp_adapters == EDP_AS_POOLS)) return NULL;
    return edp_loop_at(scheduler, "io_context", threads == THREAD_POOL || threads > 1 ? EDP_AS_POOLS : edp_adapters);
}

static void run_completion(edp_callback *callback) {
    const completion *self = (completion *)callback;
    self->complete(self->scheduler, self->operation);
}

static edp_callback *callback_for(void (*complete)(void *, void *), void *scheduler, void *operation) {
    /* An operation begins with a link and its function. */
    uintptr_t function = ((const uintptr_t *)operation)[1];
    completion *made = edp_alloc(sizeof *made);
    *made = (completion){{.run = run_completion, .named_after = function}, complete, scheduler, operation};
    return &made->callback;
}

EDP_EXPORT void edpor_asio_post(void *loop, void (*complete)(void *, void *), void *scheduler, void *operation,
                                bool is_private) {
    EDP_NOTE_CALLER(edp_self());
    (is_private ? edp_loop_post_afterwards : edp_loop_post)(loop, callback_for(complete, scheduler, operation));
}

EDP_EXPORT void *edpor_asio_strand_at(void *loop, const void *address) { return edp_strand_at(address, loop); }

EDP_EXPORT void edpor_asio_post_to_strand(void *strand, void (*complete)(void *, void *), void *scheduler,
                                          void *operation, edp_strand_start start, edp_strand_renewal renewal) {
    EDP_NOTE_CALLER(edp_self());
    edp_strand_post(strand, callback_for(complete, scheduler, operation), start, renewal);
}

EDP_EXPORT void edpor_asio_bypass_strand(void *strand) {
    EDP_NOTE_CALLER(edp_self());
    edp_strand_bypass(strand);
}

EDP_EXPORT bool edpor_asio_is_in_strand(const void *strand) { return edp_is_in_strand(strand); }

EDP_EXPORT size_t edpor_asio_run(void *loop) {
    EDP_NOTE_CALLER(edp_self());
    return edp_count_in_batches(loop, edp_loop_run(loop, EDP_UNTIL_IDLE, loop).callbacks);
}

EDP_EXPORT void edpor_asio_hold(void *loop, int change) {
    EDP_NOTE_CALLER(edp_self());
    edp_loop_hold(loop, change);
}

EDP_EXPORT void edpor_asio_stop(void *loop) {
    EDP_NOTE_CALLER(edp_self());
    edp_loop_stop(loop);
}

EDP_EXPORT bool edpor_asio_is_inside(const void *loop) { return edp_is_in_loop(loop); }

EDP_EXPORT void edpor_asio_refuse(const char *what) {
    EDP_NOTE_CALLER(edp_self());
    edp_give_up(EDP_UNADAPTED, what);
}

void edp_prepare_asio(void) {
    if (__start_edpor_asio_unknown) edp_will_not_adapt("Asio", "it is of another version, or compiled separately");
    else if (__start_edpor_asio_uncovered) edp_will_not_adapt("Asio", "the program uses timers, sockets or polling");
    else if ((is_adapted = __start_edpor_asio)) edp_will_adapt();
    edp_has_strands = __start_edpor_asio_strands;
}
