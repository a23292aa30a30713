/* An ADAPTER stands in for a library's queue of callbacks, so that its plumbing stays out of the trace.
 *
 * It covers only what it can do exactly as the library would. A program that imports anything else of the loop runs the
 * library's own code from the start. If a run meets such a thing, the adapter GIVES UP: the task halts, and the search
 * begins again at a lower level. So a verdict never rests on an approximation. */
#ifndef EDP_ADAPTER_H
#define EDP_ADAPTER_H

#include "sched/run.h"

typedef enum {
    EDP_AS_HANDLERS, /* a loop is a handler, and so has one thread */
    EDP_AS_POOLS,    /* a loop may have several */
    EDP_UNADAPTED,
} edp_adapter_level;

/* Whether the program has a library or a queue that an adapter knows. */
extern bool edp_has_known_loop, edp_has_strands;

/* A search begins at the level `loose`, which is EDP_AS_HANDLERS with leave to try orders that a library does not have.
 * If it finds anything in such a run it begins again without, so no schedule of that kind is ever reported. */
extern bool edp_may_add_orders;

/* This run's. Strands are loose at that first level; see strand.c. */
extern edp_adapter_level edp_adapters;
extern bool edp_has_loose_strands;

/* Says that this run may have an order which the library does not have. */
void edp_admit_added_orders(void);

/* Before the first run. `level` is EDPOR_ADAPTERS, for runs that have no schedule, or NULL. */
void edp_prepare_adapters(const char *level);

/* STEPs, the first of a run, in a program that has a loop to adapt. */
void edp_begin_adapting(void);

/* `what` completes "The program ...". */
EDP_NORETURN void edp_give_up(edp_adapter_level next, const char *what);

/* Before each wait for a condition. Suggests the lines of edpor.h if the task looks like a queue's consumer. */
void edp_notice_own_loop(const void *condition);

/* ---- For the adapters' own preparation ---- */

/* The lists end in NULL, and hold patterns as for fnmatch. */
typedef struct {
    const char *name;
    const char *own_modules;
    const char *const *of_loop; /* its functions that have to do with loops */
    const char *const *covered; /* those of them that the adapter answers for */
    const char *version;
    bool is_known_version;
} edp_library;

/* Whether the program's use of the library is covered. If it is not, the report says why. */
bool edp_adapts(const edp_library *library);
void edp_will_adapt(void);
void edp_will_not_adapt(const char *library, const char *why);

/* Whether a module other than those of the library imports a function that matches one of the patterns. */
bool edp_imports_any(const char *own_modules, const char *const *patterns);

/* The library's symbol, or NULL. The second also redirects it. */
void *edp_library_symbol(const char *name);
void *edp_replace(const char *name, const void *replacement);

/* Defines a replacement that gives up, for what a library's other functions or a plug-in might still reach. */
#define EDP_DEFINE_REFUSAL(name, what)                                                                                 \
    static long (*real_##name)(long, long, long, long, long, long);                                                    \
    static long refuse_##name(long a, long b, long c, long d, long e, long f) {                                        \
        if (EDP_ENTER_ADAPTER()) edp_give_up(EDP_UNADAPTED, what);                                                     \
        return EDP_SEEN(real_##name)(a, b, c, d, e, f);                                                                \
    }

/* Opens a replacement: false if the library's own function should run. */
#define EDP_ENTER_ADAPTER() (edp_adapters != EDP_UNADAPTED && EDP_ENTER())

void edp_prepare_asio(void);
void edp_prepare_glib(void);
void edp_prepare_glib_threads(void);
void edp_prepare_libevent(void);
void edp_prepare_own_queues(void);
void edp_prepare_qt(void);

#endif
