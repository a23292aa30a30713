/* A Rust program as a whole: its failures, its output, and the state that stays out of the trace. */
#include "base/process.h"
#include "base/system.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/heap.h"
#include "memory/places.h"
#include "models/library.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"

#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>

/* Its locks and channels exist only as models. */
const bool edp_always_schedule = true;

/* ---- Failures ---- */

EDP_EXPORT uint32_t edpor_rust_site(void) {
    (void)EDP_ENTER();
    return edp_site_from_backtrace(edp_self()->now.at);
}

EDP_EXPORT void edpor_rust_fail(const char *text, uint32_t site) {
    (void)EDP_ENTER();
    if (edp_process.debugged && !edp_run.probing) {
        edp_print("stopped for the debugger: %s", text);
        __asm__ volatile("int3");
    }
    edp_stop(EDP_FAIL, edp_format("%s", text), site);
}

EDP_EXPORT void edpor_rust_unchecked(const char *name, const char *what) {
    (void)EDP_ENTER();
    edp_unchecked(name, edp_format("The program %s at %s.", what, edp_here()));
}

EDP_EXPORT void edpor_rust_needs(const char *what) {
    (void)EDP_ENTER();
    edp_needs("%s", what);
}

EDP_EXPORT void edpor_rust_halt(void) {
    (void)EDP_ENTER();
    edp_halt();
}

/* ---- Settings ---- */

static EDP_KEPT bool is_fifo;

static __attribute__((constructor(101))) void read_settings(void) { is_fifo = EDP_REAL(getenv)("EDPOR_TOKIO_FIFO"); }

EDP_EXPORT bool edpor_rust_is_fifo(void) { return is_fifo; }

/* ---- What stays out of the trace ---- */

EDP_EXPORT void edpor_rust_redirect(const void *function, const void *replacement) {
    edp_redirect(function, replacement);
}

EDP_EXPORT void edpor_rust_write(int descriptor, const char *bytes, size_t size) {
    for (long written; size && !edp_run.probing; bytes += written, size -= (size_t)written)
        if ((written = edp_syscall3(SYS_write, descriptor, bytes, size)) <= 0) return;
}

/* Each is a part of a symbol. A thread's count of panics is its own, and the global one only says whether to look at
 * it. std's table of threads, for reports of stack overflows, stays empty. Each poll sets up tokio's context afresh.
 * mio's numbers for its selectors need only differ. */
static bool is_unrecorded(const char *name) {
    static const char *const parts[] = {"GLOBAL_PANIC_COUNT", "LOCAL_PANIC_COUNT", "14stack_overflow11thread_info",
                                        "5tokio7runtime7context7CONTEXT", "3mio3sys4unix8selector7NEXT_ID",
                                        "UNRECORDED_BY_EDPOR"};
    size_t length = strlen(name);
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (EDP_REAL(memmem)(name, length, parts[i], strlen(parts[i]))) return true;
    return false;
}

/* It comes before the program's own constructors. */
static __attribute__((constructor(101))) void narrow_the_trace(void) {
    edp_is_unrecorded_variable = is_unrecorded;
    /* Rust passes most values by their address, so else two events in three would be on a task's own stack. */
    edp_leaves_frames_to_probes = true;
}

static edp_block *block_with(uintptr_t address) {
    edp_region *region = edp_region_at(address);
    return region && region->kind == EDP_HEAP ? edp_block_in(region, address) : NULL;
}

EDP_EXPORT void edpor_rust_unrecord_counts(uintptr_t value) {
    edp_block *block = block_with(value);
    if (block) block->unrecorded_bytes = 2 * sizeof(size_t);
}

/* No other task knows of the block yet, so it may become another object. */
EDP_EXPORT void edpor_rust_mark_internal(uintptr_t value, const char *owner) {
    edp_block *block = block_with(value);
    if (!block) return;
    block->object = NULL;
    block->name = edp_format("the state of the %s", owner);
    edp_block_object(block)->internal = true;
}

/* Only the keys of hash maps are asked for in this way. */
EDP_INTERCEPT ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
    enum { INSECURE = 4, HASH_KEYS = 16 };
    if (!EDP_ENTER()) return EDP_REAL(getrandom)(buffer, size, flags);
    if (flags != INSECURE || size != HASH_KEYS) return EDP_SEEN(EDP_REAL(getrandom))(buffer, size, flags);
    memset(buffer, 1, size);
    return (ssize_t)size;
}
