#include "memory/shadow.h"
#include "memory/heap.h"
#include "memory/quick_skips.h"
#include "memory/sharing.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/manners.h"

/* A read that has its event needs a place only to spare a later write one. */
enum { MOST_READERS = 64, MOST_READERS_WITH_EVENTS = 4 };

/* An access, as it meets those before it. */
typedef struct {
    uintptr_t start, end;
    bool writes, is_skipped;
    edp_cell cell; /* 0 for the end of the memory's life, which need not be remembered */
    bool needs_event;
} visit;

typedef struct {
    uint64_t start;
    const edp_task *task;
} turn;

struct edp_holder edp_holder;
EDP_KEPT struct edp_recent_site edp_recent_sites[EDP_RECENT_SITES];

static EDP_KEPT uint64_t holders;
static EDP_KEPT turn *turns;
static EDP_KEPT size_t turn_capacity;
static size_t turn_count;
static uint64_t switches_seen;

static bool is_search(void) { return edp_skip_settings.mode == EDP_SKIPS_IN_SEARCH; }

/* ---- Who made an access ---- */

static void begin_turn_if_new(edp_task *task) {
    if (switches_seen == edp_run.switches) return;
    switches_seen = edp_run.switches;
    if (!task->now.lease) task->now.lease = ++holders;
    edp_holder = (struct edp_holder){task->now.lease, ++holders};
    if (!edp_compares_accesses()) return;
    if (turn_count == turn_capacity) turns = edp_grow(turns, &turn_capacity, turn_count + 1, sizeof *turns);
    turns[turn_count++] = (turn){edp_moment(), task};
}

static const edp_task *task_at(uint64_t moment) {
    size_t low = 0, high = turn_count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (turns[middle].start <= moment) low = middle;
        else high = middle;
    }
    return turns[low].task;
}

static edp_cell start_of_turn(void) { return turns[turn_count - 1].start << EDP_MOMENT_SHIFT; }

static bool is_in_past(edp_cell cell) {
    uint64_t moment = cell >> EDP_MOMENT_SHIFT;
    return !cell || cell >= start_of_turn() || edp_is_in_past(task_at(moment), moment);
}

/* ---- Late events ---- */

static void define_late_event(uint64_t moment, edp_op op, edp_manner manner, uint32_t location, uint32_t site) {
    edp_define(EDP_DEFINE_LATE_EVENT, "lbbii", moment, op, manner, location, site);
}

/* `inside` is any byte of the cell. */
static void give_event(edp_cell *cell, uintptr_t inside) {
    unsigned op = *cell & EDP_CELL_HAS_EVENT;
    if (op == EDP_CELL_HAS_EVENT) return;
    size_t size = (*cell >> EDP_CELL_SIZE_SHIFT) % EDP_VECTOR_SIZE + 1;
    edp_place place = edp_locate(inside - (inside - (*cell >> EDP_CELL_ADDRESS_SHIFT)) % EDP_VECTOR_SIZE);
    uint32_t location = edp_location_id(place.object, place.offset, place.offset + size);
    uint32_t site = (*cell >> EDP_CELL_SITE_SHIFT) % EDP_CELL_SITES;
    define_late_event(*cell >> EDP_MOMENT_SHIFT, EDP_READ + op, EDP_PLAIN, location, site);
    *cell |= EDP_CELL_HAS_EVENT;
}

static void give_event_to_free(edp_block *block) {
    uint32_t location = edp_location_id(edp_block_object(block), 0, UINT64_MAX);
    define_late_event(block->skipped_free, EDP_WRITE, EDP_FREES, location, block->freed_site);
    block->skipped_free = 0;
}

/* ---- Rivals ---- */

/* A search need not hear of a line in which nothing is skipped. */
static void note_skip_in(edp_line *line, uintptr_t base) {
    for (size_t byte = 0; !line->has_skips && is_search() && byte < EDP_LINE; byte++) {
        if (!line->contended[byte / 8]) byte |= 7;
        else if (edp_has_byte(line->contended, byte)) edp_found_shared(base + byte, 1);
    }
    line->has_skips = true;
}

/* `rival` is NULL if that is a read of a crowded byte. */
static void meet_rival(visit *access, edp_line *line, uintptr_t address, size_t size, edp_cell *rival) {
    access->needs_event = true;
    if (!is_search()) {
        if (rival) give_event(rival, address);
        return;
    }
    edp_set_bytes(line->contended, address % EDP_LINE, address % EDP_LINE + size, true);
    if (line->has_skips) edp_found_shared(address, size);
}

static bool has_rival_writes(const edp_line *line) {
    return line->writer && (line->has_rival_writers || !edp_is_in_past(line->writer, line->written_at));
}

/* NULL if the line has too many. */
static edp_reader *place_for_reads(edp_line *line, bool is_skipped) {
    size_t count = 0;
    edp_reader *reader;
    for (reader = line->readers; reader && reader->task != edp_run.running; reader = reader->next) count++;
    bool is_welcome = count < (is_skipped || is_search() ? MOST_READERS : MOST_READERS_WITH_EVENTS);
    if (!reader && !is_welcome) return NULL;
    for (edp_reader *other = line->readers; other && !reader; other = other->next)
        if (edp_is_in_past(other->task, other->latest)) reader = other;
    if (!reader) reader = edp_add_reader(line);
    reader->task = edp_run.running;
    reader->latest = edp_moment();
    return reader;
}

/* Both return the way that the task's next such accesses of the line may take. */
static edp_way read_line(visit *access, edp_line *line, uintptr_t base, size_t low, size_t high) {
    bool has_rivals = has_rival_writes(line);
    edp_reader *reader = place_for_reads(line, access->is_skipped);
    for (size_t i = low >> line->shift; i < high >> line->shift; i++) {
        /* An earlier read has had the race, and orders this one. */
        bool has_seen_write = !is_search() && reader && has_rivals && reader->cells[i] > line->writes[i];
        if (has_rivals && !has_seen_write && !is_in_past(line->writes[i]))
            meet_rival(access, line, base + (i << line->shift), (size_t)1 << line->shift, &line->writes[i]);
        if (reader) reader->cells[i] = access->cell;
    }
    if (reader) return (edp_way){edp_holder.lease, has_rivals ? start_of_turn() : 0, reader->cells};
    edp_set_bytes(line->crowded, low, high, true);
    access->needs_event = true;
    return (edp_way){0};
}

/* Returns whether the line has any. */
static bool meet_crowd(visit *access, edp_line *line, uintptr_t base, size_t low, size_t high) {
    if (!line->readers) return false;
    unsigned any = 0;
    for (size_t i = 0; i < sizeof line->crowded; i++) any |= line->crowded[i];
    for (size_t byte = low; any && byte < high; byte++)
        if (edp_has_byte(line->crowded, byte)) meet_rival(access, line, base + byte, 1, NULL);
    if (any) edp_set_bytes(line->crowded, low, high, false);
    return any;
}

static edp_way write_line(visit *access, edp_line *line, uintptr_t base, size_t low, size_t high) {
    size_t first = low >> line->shift, end = high >> line->shift, width = (size_t)1 << line->shift;
    bool has_rivals = line->has_rival_writers = has_rival_writes(line);
    for (size_t i = first; has_rivals && i < end; i++)
        if (!is_in_past(line->writes[i])) meet_rival(access, line, base + i * width, width, &line->writes[i]);
    has_rivals |= meet_crowd(access, line, base, low, high);
    for (edp_reader *reader = line->readers; reader; reader = reader->next) {
        if (edp_is_in_past(reader->task, reader->latest)) continue;
        has_rivals = true;
        for (size_t i = first; i < end; reader->cells[i++] = 0)
            if (!is_in_past(reader->cells[i])) meet_rival(access, line, base + i * width, width, &reader->cells[i]);
    }
    if (!access->cell) return (edp_way){0};
    if (!line->writes) line->writes = edp_new_cells(line);
    for (size_t i = first; i < end; i++) line->writes[i] = access->cell;
    line->writer = edp_run.running;
    line->written_at = edp_moment();
    return (edp_way){edp_holder.lease, has_rivals ? start_of_turn() : 0, line->writes};
}

static edp_way visit_line(visit *access, edp_line *line, uintptr_t base) {
    size_t low = access->start > base ? access->start - base : 0;
    size_t high = access->end - base < EDP_LINE ? access->end - base : EDP_LINE;
    for (edp_way *way = line->ways; way < line->ways + 2; way++)
        if (way->holder != edp_holder.lease && way->holder != edp_holder.turn) way->holder = 0;
    if (!access->cell) edp_set_bytes(line->skippable, low, high, false);
    if (!edp_compares_accesses()) return (edp_way){.holder = edp_holder.lease};
    if (access->is_skipped) note_skip_in(line, base);
    edp_split_cells(line, low, high);
    return (access->writes ? write_line : read_line)(access, line, base, low, high);
}

/* An event costs the same whatever its size, and a line does not. So a search that keeps moving large blocks is better
 * off without skips. */
static void count_line(void) {
    enum { FREE_LINES = 1 << 15, LINES_FOR_AN_ACCESS = 4 };
    static uint64_t lines;
    if (++lines < FREE_LINES + LINES_FOR_AN_ACCESS * edp_moment()) return;
    edp_unchecked("long-run", "The run's accesses are too wide for skips.");
    edp_stop_at_limit("the run ends here, to be made again without skips");
}

/* Returns the way of the last line. */
static edp_way make_visit(visit *access) {
    edp_way way = {0};
    begin_turn_if_new(edp_run.running);
    for (uintptr_t base = access->start - access->start % EDP_LINE;; base += EDP_LINE) {
        if (!access->cell) base = edp_next_line(base, access->end);
        if (base >= access->end) return way;
        if (access->cell && is_search() && edp_run.concurrent) count_line();
        way = visit_line(access, edp_line_to_change(base), base);
    }
}

static edp_cell cell_of_event(void) { return edp_moment() << EDP_MOMENT_SHIFT | EDP_CELL_HAS_EVENT; }

static bool changes(edp_op op) { return op != EDP_READ && op != EDP_LOAD; }

static void note_use_of(edp_region *stack, uintptr_t address) {
    if (stack && address < stack->shadowed_from) stack->shadowed_from = address - address % EDP_LINE;
}

/* ---- Accesses ---- */

static bool is_alive(const edp_place *place, size_t size) {
    const edp_block *block = place->block;
    if (block && block->has_holes && edp_is_in_hole(block->start + place->offset, size)) return false;
    if (block) return !block->freed && size <= block->size && place->offset <= block->size - size;
    return !place->stack || !place->stack->released;
}

void edp_shadow_event(const edp_place *place, uintptr_t address, size_t size, edp_op op) {
    if (edp_run.probing) return;
    if (place->block && place->block->skipped_free) {
        if (is_search()) edp_found_shared(address, 1);
        else give_event_to_free(place->block);
    }
    /* It is about to fail, and may have any size. */
    if (!is_alive(place, size) && size > EDP_LINE) size = EDP_LINE;
    note_use_of(place->stack, address);
    make_visit(&(visit){address, address + size, changes(op), .cell = cell_of_event()});
}

/* Lets edp_skip_quickly take the task's next accesses of this object and line. */
static void open_way(edp_way way, const edp_place *place, uintptr_t address, size_t size, bool writes) {
    const edp_task *task = edp_run.running;
    uintptr_t base = address - address % EDP_LINE, start = address - place->offset;
    if (!way.holder || address + size > base + EDP_LINE) return;
    /* Each byte of another task's stack must get its mark, and that task may clear the marks when it runs. */
    if (place->stack && place->stack != task->stack) {
        if (!way.cells) return;
        way = (edp_way){edp_holder.turn, start_of_turn(), way.cells};
    }
    uintptr_t end = place->block ? start + place->block->size : place->stack ? place->stack->end : address + place->rest;
    if (place->block) start += place->block->unrecorded_bytes;
    if (start < base) start = base;
    if (end > base + EDP_LINE) end = base + EDP_LINE;
    edp_line *line = edp_line_to_change(base);
    line->ways[writes] = way;
    if (edp_has_byte(line->skippable, address - base) && edp_has_byte(line->skippable, address + size - 1 - base)) return;
    if (edp_is_known_as_shared(start, end - start)) {
        if (edp_is_known_as_shared(address, size)) return;
        start = address;
        end = address + size;
    }
    edp_set_bytes(line->skippable, start - base, end - base, true);
}

/* Only a late event needs one. */
static uint32_t site_for_cell(const edp_task *task) {
    bool is_needed = edp_skip_settings.mode == EDP_SKIPS_ALONE;
    edp_rough_site site = is_needed ? edp_find_rough_site(task) : (edp_rough_site){0, EDP_BY_INSTRUCTION};
    uint64_t key = site.known_by == EDP_BY_CALLS ? edp_key_by_calls(task, task->now.at) : ~task->now.at;
    if (site.known_by != EDP_BY_MORE && site.id < EDP_CELL_SITES && !edp_leaves_frames_to_probes)
        edp_recent_sites[key % EDP_RECENT_SITES] = (struct edp_recent_site){key, site.id << EDP_CELL_SITE_SHIFT};
    return site.id;
}

bool edp_try_to_skip(edp_task *task, const edp_place *place, uintptr_t address, size_t size, edp_op op) {
    if (!edp_prepare_to_skip(task) || !is_alive(place, size)) return false;
    if (edp_run.concurrent && edp_is_known_as_shared(address, size)) return false;
    uint32_t site = site_for_cell(task);
    bool fits_cell = size <= EDP_VECTOR_SIZE && site < EDP_CELL_SITES;
    /* A lone run must be able to give the event later. */
    if (!fits_cell && edp_run.concurrent && !is_search() && !edp_must_skip()) return false;
    if (!edp_skip_access(task)) return false;
    begin_turn_if_new(task);
    if (!edp_compares_accesses() && size > EDP_VECTOR_SIZE) return true;
    edp_cell cell = cell_of_event();
    if (fits_cell) cell = edp_skip.now | (edp_cell)site << EDP_CELL_SITE_SHIFT | edp_cell_of(address, size, op);
    visit access = {address, address + size, changes(op), .is_skipped = true, .cell = cell, .needs_event = !fits_cell};
    note_use_of(place->stack, address);
    open_way(make_visit(&access), place, address, size, access.writes);
    if (access.needs_event && edp_compares_accesses() && !is_search()) {
        uint32_t location = edp_location_id(edp_locate(address).object, place->offset, place->offset + size);
        edp_manner manner = size > EDP_VECTOR_SIZE && op != EDP_UPDATE ? EDP_TEARS : EDP_PLAIN;
        define_late_event(edp_moment(), op, manner, location, site);
        edp_cut_skip_short(task);
    }
    return true;
}

bool edp_try_to_skip_free(edp_task *task, edp_block *block) {
    bool may_skip = edp_prepare_to_skip(task) && !block->freed && !edp_is_known_as_shared(block->start, block->size + 1);
    if (!may_skip || !edp_skip_access(task)) return false;
    begin_turn_if_new(task);
    if (edp_compares_accesses()) block->skipped_free = edp_moment();
    return true;
}

/* The line of a small block, if the running task may write all of it without a look at the others. */
static edp_line *own_line_around(const edp_block *block) {
    if (!edp_run.is_skipping || block->start % EDP_LINE + block->size > EDP_LINE) return NULL;
    edp_line *line = edp_recent_line(block->start);
    return line && line->ways[true].holder == edp_holder.lease && !line->ways[true].fresh_from ? line : NULL;
}

static void set_skippable(edp_line *line, const edp_block *block, bool value) {
    edp_set_bytes(line->skippable, block->start % EDP_LINE, block->start % EDP_LINE + block->size, value);
}

void edp_shadow_allocation(const edp_block *block) {
    edp_line *line = own_line_around(block);
    if (line && !edp_is_known_as_shared(block->start, block->size)) set_skippable(line, block, true);
}

void edp_shadow_free(edp_block *block) {
    if (edp_run.probing || !(edp_has_lines() || block->skipped_free)) return;
    edp_line *line = block->freed ? NULL : own_line_around(block);
    if (line) {
        set_skippable(line, block, false);
        return;
    }
    visit access = {block->start, block->start + block->size, true, .is_skipped = !block->freed && block->skipped_free};
    if (block->size) make_visit(&access);
    if (!block->skipped_free || !(access.needs_event || block->freed)) return;
    if (!is_search()) give_event_to_free(block);
    else if (block->freed) edp_found_shared(block->start, 1);
}

void edp_shadow_end_of_life(uintptr_t address, size_t size) {
    if (!edp_run.probing && edp_has_lines()) make_visit(&(visit){address, address + size, true});
}

static void shadow_end_of_frames(edp_region *stack, uintptr_t start, uintptr_t end) {
    if (edp_run.probing || !edp_compares_accesses()) return;
    note_use_of(stack, start);
    make_visit(&(visit){start, end, true, .cell = cell_of_event()});
}

static void shadow_end_of_stack(edp_region *stack) {
    if (stack->shadowed_from == stack->end) return;
    make_visit(&(visit){stack->shadowed_from, stack->end, true});
    edp_drop_lines(stack->shadowed_from, stack->end);
}

void edp_start_shadow(void) { edp_stack_watch = (struct edp_stack_watch){shadow_end_of_frames, shadow_end_of_stack}; }
