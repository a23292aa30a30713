#include "memory/sharing.h"
#include "base/system.h"
#include "sched/regions.h"

#include <inttypes.h>

enum { MOST_FOUND = 256, AREA_SHIFT = 48 };

static EDP_KEPT EDP_VECTOR(edp_span) known; /* sorted, and without overlaps */

/* Sorted too. With too many, the closest become one. */
static EDP_KEPT edp_span *found;
static size_t found_count;

/* Stacks and the heap lie at fixed addresses. Modules and main's thread-local storage do not, so each gets an area above
 * all real addresses. 0 for other memory, whose accesses always have events. */
static uint64_t lasting_address(uintptr_t address) {
    if (edp_region_at(address)) return address;
    for (size_t i = 0; i < edp_modules.count; i++) {
        const edp_module *module = edp_modules.items[i];
        if (!edp_within(module->data, address)) continue;
        return module->is_system ? 0 : ((i + 2) << AREA_SHIFT) + address - module->base;
    }
    uintptr_t offset = address - (edp_run.main->now.thread->pointer - edp_thread_storage_size());
    return offset < edp_thread_storage_size() ? (UINT64_C(1) << AREA_SHIFT) + offset : 0;
}

/* The first of the ranges that ends after the address. */
static size_t place_among(const edp_span *ranges, size_t count, uint64_t address) {
    size_t low = 0;
    while (low < count) {
        size_t middle = low + (count - low) / 2;
        if (ranges[middle].end <= address) low = middle + 1;
        else count = middle;
    }
    return low;
}

static bool overlaps_known(uint64_t start, size_t size) {
    size_t place = place_among(known.items, known.count, start);
    return place < known.count && known.items[place].start < start + size;
}

bool edp_is_known_as_shared(uintptr_t address, size_t size) {
    uint64_t start = lasting_address(address);
    return !start || overlaps_known(start, size);
}

static void join_with_next(size_t place) {
    if (found[place + 1].end > found[place].end) found[place].end = found[place + 1].end;
    for (found_count--, place++; place < found_count; place++) found[place] = found[place + 1];
}

static size_t narrowest_gap(void) {
    size_t best = 0;
    for (size_t i = 1; i + 1 < found_count; i++)
        if (found[i + 1].start - found[i].end < found[best + 1].start - found[best].end) best = i;
    return best;
}

void edp_found_shared(uintptr_t address, size_t size) {
    uint64_t start = lasting_address(address);
    size_t place = place_among(known.items, known.count, start);
    bool is_known = place < known.count && known.items[place].start <= start && start + size <= known.items[place].end;
    if (!start || is_known) return;
    if (!found) found = edp_keep((MOST_FOUND + 1) * sizeof *found);
    place = place_among(found, found_count, start - 1);
    if (place < found_count && found[place].start <= start) {
        if (found[place].end < start + size) found[place].end = start + size;
    } else {
        for (size_t i = found_count++; i > place; i--) found[i] = found[i - 1];
        found[place] = (edp_span){start, start + size};
    }
    while (place + 1 < found_count && found[place + 1].start <= found[place].end) join_with_next(place);
    if (found_count > MOST_FOUND) join_with_next(narrowest_gap());
}

void edp_report_shared(void) {
    const char *text = "";
    for (size_t i = 0; i < found_count; i++)
        text = edp_format("%s %" PRIu64 "-%" PRIu64, text, found[i].start, found[i].end);
    if (found_count) edp_unchecked("shared-memory", text + 1);
}

static uint64_t take_number(const char **text) {
    uint64_t number = 0;
    for (; **text >= '0' && **text <= '9'; ++*text) number = number * 10 + (uint64_t)(**text - '0');
    return number;
}

void edp_read_shared_ranges(const char *text) {
    for (uint64_t earlier_end = 0; *text;) {
        text += *text == ' ';
        edp_span range = {take_number(&text), 0};
        if (*text++ == '-') range.end = take_number(&text);
        if (range.start < earlier_end || range.start >= range.end)
            edp_die("the ranges of EDPOR_SKIP must be START-END, in rising order");
        *EDP_PUSH(known) = range;
        earlier_end = range.end;
    }
}
