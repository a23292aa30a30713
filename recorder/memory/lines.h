/* The tables of shadow.h: for each line of the program's memory, the latest accesses of each of its cells. */
#ifndef EDP_LINES_H
#define EDP_LINES_H

#include "sched/skips.h"

enum { EDP_LINE = 512, EDP_LINES_IN_SECTION = 128, EDP_SECTION = EDP_LINE * EDP_LINES_IN_SECTION };

/* An access, or 0. Its moment is in the highest bits, so a later one is greater. */
typedef uint64_t edp_cell;

/* Below its moment, a cell has the site, the last bits of the address, the size less one, and the operation. */
enum { EDP_CELL_SITE_SHIFT = 11, EDP_CELL_ADDRESS_SHIFT = 7, EDP_CELL_SIZE_SHIFT = 3, EDP_CELL_HAS_EVENT = 7 };
enum { EDP_CELL_SITES = 1 << (EDP_MOMENT_SHIFT - EDP_CELL_SITE_SHIFT) };

/* A bit for each byte of a line. The spare bytes let any four be read at once. */
typedef uint8_t edp_byte_set[EDP_LINE / 8 + 4];

/* The latest reads by one task, or by those in its past. */
typedef struct edp_reader {
    const edp_task *task;
    uint64_t latest; /* a moment that is, for edp_is_in_past, as good as the latest */
    edp_cell *cells;
    struct edp_reader *next;
} edp_reader;

/* Lets one task read or write a line without a look at the others. */
typedef struct {
    uint64_t holder;     /* a lease or a turn; 0 if the way is shut */
    edp_cell fresh_from; /* but only cells that hold no less */
    edp_cell *cells;     /* NULL if accesses need not be remembered */
} edp_way;

typedef struct {
    edp_way ways[2]; /* to read, to write */
    uint8_t shift;   /* a cell is 1 << shift bytes, and no access has covered only a part of one */
    bool has_skips, has_rival_writers;
    edp_byte_set skippable; /* alive, recorded, and not known as shared */
    edp_byte_set crowded;   /* read by a task that has no place among the readers */
    edp_byte_set contended; /* in a search: accessed in an order that could be reversed */
    edp_cell *writes;
    const edp_task *writer; /* unless there are rival writers, all writes are in its past as of `written_at` */
    uint64_t written_at;
    edp_reader *readers;
    uint64_t generation;
} edp_line;

/* The sections whose lines were last asked for. */
enum { EDP_RECENT_SECTIONS = 1024 };
extern EDP_NEAR struct edp_recent_section {
    uintptr_t number; /* inverted, so that 0 is none */
    edp_line **lines;
} edp_recent_sections[EDP_RECENT_SECTIONS];

/* NULL if there is none, and also if its section is not a recent one. */
static inline edp_line *edp_recent_line(uintptr_t address) {
    const struct edp_recent_section *section = &edp_recent_sections[address / EDP_SECTION % EDP_RECENT_SECTIONS];
    return section->number == ~(address / EDP_SECTION) ? section->lines[address / EDP_LINE % EDP_LINES_IN_SECTION] : NULL;
}

/* A way that was last taken with no look at the cells' contents or the memory's. It is forgotten when
 * its line is to change. One for reads and one for writes. */
enum { EDP_RECENT_WAYS = 1024 };
extern EDP_NEAR struct edp_recent_way {
    uint64_t key, lease;
    edp_cell *cells;
    const edp_line *line;
} edp_recent_ways[2][EDP_RECENT_WAYS];

static inline struct edp_recent_way *edp_recent_way_to(uintptr_t address, bool writes) {
    return &edp_recent_ways[writes][address / EDP_LINE % EDP_RECENT_WAYS];
}

bool edp_has_lines(void);

static inline bool edp_has_byte(const edp_byte_set set, size_t byte) { return set[byte / 8] >> byte % 8 & 1; }
void edp_set_bytes(edp_byte_set set, size_t low, size_t high, bool value);

/* The line that holds the address, made if there is none. Only a line from here may be changed. */
edp_line *edp_line_to_change(uintptr_t address);

/* The start of the first line that exists from that of `address` on, or else at least `end`. */
uintptr_t edp_next_line(uintptr_t address, uintptr_t end);

edp_cell *edp_new_cells(const edp_line *line);
edp_reader *edp_add_reader(edp_line *line);

/* Makes its cells small enough that both offsets are borders. */
void edp_split_cells(edp_line *line, size_t low, size_t high);

/* Whole lines of memory that is gone for good. */
void edp_drop_lines(uintptr_t start, uintptr_t end);

/* Between runs: back to no lines at all, or to those that there were at the last edp_keep_lines. */
void edp_keep_lines(void);
void edp_reset_lines(bool to_kept);

#endif
