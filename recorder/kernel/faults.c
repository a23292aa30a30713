#include "kernel/faults.h"
#include "base/system.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sync.h"

#include <string.h>

/* A transfer of up to this many bytes is cut at each place, a longer one at so many places. */
enum { MOST_CUTS = 8 };

static const struct {
    const char *name, *effect;
} kinds[EDP_FAULT_KINDS] = {
    [EDP_FAULT_SHORT_IO] = {"short-io", "moves only some of its bytes"},
    [EDP_FAULT_EINTR] = {"eintr", "fails with EINTR"},
    [EDP_FAULT_EAGAIN] = {"eagain", "fails with EAGAIN"},
    [EDP_FAULT_RESET] = {"reset", "finds its connection reset"},
    [EDP_FAULT_ALLOC] = {"alloc", "finds no memory"},
};

static EDP_KEPT bool is_tried[EDP_FAULT_KINDS];
static EDP_KEPT uint64_t most_faults;
static uint64_t faults;

static edp_fault_kind kind_named(const char *name, size_t length) {
    for (edp_fault_kind kind = 0; kind < EDP_FAULT_KINDS; kind++)
        if (strlen(kinds[kind].name) == length && !memcmp(kinds[kind].name, name, length)) return kind;
    edp_die("EDPOR_FAULTS takes short-io, eintr, eagain, reset and alloc, not \"%.*s\"", (int)length, name);
}

void edp_allow_faults(const char *names, uint64_t most) {
    most_faults = most;
    while (*names) {
        size_t length = 0;
        while (names[length] && names[length] != ',') length++;
        is_tried[kind_named(names, length)] = true;
        names += length + (names[length] == ',');
    }
    edp_caveat(edp_format("Only runs with at most %llu injected fault%s were tried; --max-faults changes that.",
                          (unsigned long long)most, most == 1 ? "" : "s"));
}

bool edp_tries_fault(edp_fault_kind kind) { return is_tried[kind] && !edp_run.probing; }

static bool may_have_another(edp_op op) {
    edp_touch_unobserved(edp_object_named("injected faults"), op, 0, UINT64_MAX);
    return faults < most_faults;
}

/* Returns 0 for no fault, or else which of its forms it takes. Calls without a fault do not conflict. */
static unsigned choose_fault(edp_fault_kind kind, unsigned forms) {
    if (!edp_tries_fault(kind) || !forms || !may_have_another(EDP_LOAD)) return 0;
    unsigned form = edp_choose(1 + forms);
    if (!form || !may_have_another(EDP_UPDATE)) return 0;
    faults++;
    edp_needs("the fault %s, in which a call %s", kinds[kind].name, kinds[kind].effect);
    return form;
}

bool edp_fault(edp_fault_kind kind) { return choose_fault(kind, 1); }

/* The first and the last cut leave one byte on its own, and the others are spread evenly between them. */
size_t edp_short_size(size_t size) {
    size_t places = size ? size - 1 : 0, cuts = places < MOST_CUTS ? places : MOST_CUTS;
    unsigned cut = choose_fault(EDP_FAULT_SHORT_IO, (unsigned)cuts);
    if (!cut) return size;
    return cuts == 1 ? 1 : 1 + (cut - 1) * (places - 1) / (cuts - 1);
}
