/* The version of libuv to imitate, and the bounds that make a search end. */
#include "models/libuv/model.h"

#include "sched/inputs.h"

#include <limits.h>
#include <stdlib.h>

enum { OLDEST_MINOR = 40, NEWEST_MINOR = 52, DEFAULT_ROUNDS = 10, DEFAULT_LATENESS = 10, LARGEST_SETTING = 1000000000 };

/* Rounds in which nothing can vary add no classes, so they get this many times the bound. */
enum { STEADY_FACTOR = 100 };

unsigned uv_version(void);

bool uvm_since(unsigned minor, unsigned patch) {
    static unsigned version;
    if (!version) {
        edp_pause();
        version = uv_version();
        edp_resume();
        if (version >> 8 < (1u << 8 | OLDEST_MINOR))
            edp_die("libuv %u.%u is too old: the recorder needs 1.%d or later", version >> 16, version >> 8 & 0xFF,
                    OLDEST_MINOR);
        if (version >> 8 > (1u << 8 | NEWEST_MINOR))
            edp_caveat(
                edp_format("This libuv is newer than 1.%d, which the model follows. Its new functions run as they are.",
                           NEWEST_MINOR));
    }
    return version >= (1u << 16 | minor << 8 | patch);
}

static unsigned setting(const char *name, unsigned fallback) {
    edp_pause();
    const char *text = getenv(name);
    char *end = NULL;
    unsigned long value = text && *text ? strtoul(text, &end, 10) : 0;
    edp_resume();
    if (!end) return fallback;
    if (*end || value > LARGEST_SETTING) {
        edp_unchecked("libuv-settings",
                      edp_format("%s is not a number up to %d, and was ignored.", name, LARGEST_SETTING));
        return fallback;
    }
    return value;
}

unsigned uvm_rounds(void) {
    static unsigned plus_one;
    if (!plus_one) plus_one = setting("EDPOR_UV_ROUNDS", DEFAULT_ROUNDS) + 1;
    return plus_one - 1;
}

int64_t uvm_lateness(void) {
    static unsigned plus_one;
    if (!plus_one) plus_one = setting("EDPOR_UV_LATENESS", DEFAULT_LATENESS) + 1;
    return plus_one - 1;
}

bool uvm_is_punctual(void) {
    static enum { UNKNOWN, UNSET, SET } state;
    if (state == UNKNOWN) state = setting("EDPOR_UV_LATENESS", UINT_MAX) == UINT_MAX ? UNSET : SET;
    return state == SET;
}

void uvm_bound(const char *what, unsigned rounds, unsigned choosy_rounds) {
    if (edp_inputs) return;
    if (choosy_rounds <= uvm_rounds() && rounds <= (uint64_t)STEADY_FACTOR * uvm_rounds()) return;
    edp_unchecked("loop-bound", edp_format("Runs are pruned after %u rounds of %s. EDPOR_UV_ROUNDS raises the bound.",
                                           (choosy_rounds > uvm_rounds() ? choosy_rounds : rounds) - 1, what));
    edp_halt();
}
