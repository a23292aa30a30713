#include "memory/lines.h"
#include "base/process.h"

#include <string.h>

enum { WIDEST_SHIFT = 9 };

/* A place in a section, and what it held before this run or this snapshot. */
typedef struct {
    edp_line **place, *before;
} change;

EDP_KEPT struct edp_recent_section edp_recent_sections[EDP_RECENT_SECTIONS];
EDP_KEPT struct edp_recent_way edp_recent_ways[2][EDP_RECENT_WAYS];

static EDP_KEPT edp_table sections;
static EDP_KEPT void *spare_lines, *spare_readers, *spare_cells[WIDEST_SHIFT + 1];
static EDP_KEPT EDP_VECTOR(change) changes;
static EDP_KEPT size_t kept_changes;
static EDP_KEPT uint64_t generation; /* older lines belong to the snapshot */

static void *take(void **spares, size_t size) {
    void **spare = *spares;
    if (!spare) return edp_keep(size);
    *spares = *spare;
    return memset(spare, 0, size);
}

static void give_back(void **spares, void *memory) {
    if (!memory) return;
    *(void **)memory = *spares;
    *spares = memory;
}

static size_t size_of_cells(unsigned shift) { return (EDP_LINE >> shift) * sizeof(edp_cell); }

edp_cell *edp_new_cells(const edp_line *line) { return take(&spare_cells[line->shift], size_of_cells(line->shift)); }

edp_reader *edp_add_reader(edp_line *line) {
    edp_reader *reader = take(&spare_readers, sizeof *reader);
    *reader = (edp_reader){.cells = edp_new_cells(line), .next = line->readers};
    return line->readers = reader;
}

static void discard(edp_line *line) {
    if (!line) return;
    for (edp_reader *reader = line->readers, *next; reader; reader = next) {
        next = reader->next;
        give_back(&spare_cells[line->shift], reader->cells);
        give_back(&spare_readers, reader);
    }
    give_back(&spare_cells[line->shift], line->writes);
    give_back(&spare_lines, line);
}

static void copy_line(edp_line *copy, const edp_line *line) {
    size_t size = size_of_cells(line->shift);
    *copy = *line;
    copy->ways[0].holder = copy->ways[1].holder = 0;
    copy->readers = NULL;
    if (line->writes) copy->writes = memcpy(edp_new_cells(line), line->writes, size);
    for (const edp_reader *reader = line->readers; reader; reader = reader->next) {
        edp_reader *added = edp_add_reader(copy);
        added->task = reader->task;
        added->latest = reader->latest;
        memcpy(added->cells, reader->cells, size);
    }
}

static edp_key section_key(uintptr_t address) { return __builtin_bswap64(address / EDP_SECTION * EDP_SCATTER); }

bool edp_has_lines(void) { return sections.count; }

/* Of a line that is to change. */
static edp_line **place_of_line(uintptr_t address) {
    edp_recent_way_to(address, false)->key = edp_recent_way_to(address, true)->key = 0;
    struct edp_recent_section *recent = &edp_recent_sections[address / EDP_SECTION % EDP_RECENT_SECTIONS];
    if (recent->number != ~(address / EDP_SECTION)) {
        edp_line **lines = edp_find(&sections, section_key(address));
        if (!lines) lines = edp_insert(&sections, section_key(address), edp_keep(EDP_LINES_IN_SECTION * sizeof *lines));
        *recent = (struct edp_recent_section){~(address / EDP_SECTION), lines};
    }
    return &recent->lines[address / EDP_LINE % EDP_LINES_IN_SECTION];
}

edp_line *edp_line_to_change(uintptr_t address) {
    edp_line **place = place_of_line(address), *before = *place;
    if (before && before->generation == generation) return before;
    if (edp_process.linked) *EDP_PUSH(changes) = (change){place, before};
    edp_line *line = *place = take(&spare_lines, sizeof *line);
    if (before) copy_line(line, before);
    else line->shift = WIDEST_SHIFT;
    line->generation = generation;
    return line;
}

uintptr_t edp_next_line(uintptr_t address, uintptr_t end) {
    for (address -= address % EDP_LINE; address < end; address = edp_round_up(address + 1, EDP_SECTION)) {
        edp_line **lines = edp_find(&sections, section_key(address));
        uintptr_t section_end = edp_round_up(address + 1, EDP_SECTION);
        for (uintptr_t at = address; lines && at < section_end && at < end; at += EDP_LINE)
            if (lines[at / EDP_LINE % EDP_LINES_IN_SECTION]) return at;
    }
    return address;
}

void edp_drop_lines(uintptr_t start, uintptr_t end) {
    for (uintptr_t at = start; (at = edp_next_line(at, end)) < end; at += EDP_LINE) {
        edp_line **place = place_of_line(at);
        if ((*place)->generation == generation) discard(*place);
        else *EDP_PUSH(changes) = (change){place, *place};
        *place = NULL;
    }
}

static edp_cell *split(const edp_line *line, edp_cell *wide, unsigned wide_shift) {
    if (!wide) return NULL;
    edp_cell *cells = edp_new_cells(line);
    for (size_t i = 0; i < (size_t)EDP_LINE >> line->shift; i++) cells[i] = wide[i >> (wide_shift - line->shift)];
    give_back(&spare_cells[wide_shift], wide);
    return cells;
}

void edp_split_cells(edp_line *line, size_t low, size_t high) {
    unsigned wide_shift = line->shift, shift = (unsigned)__builtin_ctzl(low | high);
    if (shift >= wide_shift) return;
    line->shift = (uint8_t)shift;
    line->ways[0].holder = line->ways[1].holder = 0;
    line->writes = split(line, line->writes, wide_shift);
    for (edp_reader *reader = line->readers; reader; reader = reader->next)
        reader->cells = split(line, reader->cells, wide_shift);
}

void edp_set_bytes(edp_byte_set set, size_t low, size_t high, bool value) {
    while (low < high) {
        size_t count = high - low < 8 - low % 8 ? high - low : 8 - low % 8;
        unsigned bits = ((1u << count) - 1) << low % 8;
        set[low / 8] = (uint8_t)(value ? set[low / 8] | bits : set[low / 8] & ~bits);
        low += count;
    }
}

void edp_keep_lines(void) {
    kept_changes = changes.count;
    generation++;
}

void edp_reset_lines(bool to_kept) {
    if (!to_kept) kept_changes = 0;
    while (changes.count > kept_changes) {
        change last = changes.items[--changes.count];
        discard(*last.place);
        *last.place = last.before;
    }
}
