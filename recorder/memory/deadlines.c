#include "memory/deadlines.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/heap.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/sites.h"

#include <stdlib.h>

enum { MICROSECOND = 1000, MILLISECOND = 1000000, WORD = 8, HALF_WORD = 4 };

/* Larger things are taken for buffers. */
enum { LARGEST_WRITE = 256, LARGEST_AREA = 1 << 20, NEAR_FRAMES = 32 << 10 };

/* libevent marks the deadlines of its common timeouts in the bits above their microseconds. */
enum { LIBEVENT_MARK = 5, LIBEVENT_MARK_SHIFT = 28, LIBEVENT_MICROSECOND_BITS = 20 };

typedef struct {
    uint64_t run;
    uintptr_t address;
    size_t size;
    bool is_listed;
    const edp_task *writer;
    uint32_t threads_made; /* by the writer, before the write */
    const edp_mutex *mutex;
} place;

bool edp_tracks_deadlines;

static struct list places;

/* Main's frames around this call will be looked through, so they must not hold the deadlines of an earlier run. */
void edp_track_deadlines(void) {
    const edp_task *self = edp_run.running;
    edp_tracks_deadlines = true;
    if (edp_process.cleared_size || edp_run.concurrent) return;
    uintptr_t here = self->now.stack_pointer, start = self->stack->start + EDP_STACK_GUARD;
    if (here < start + NEAR_FRAMES || here + NEAR_FRAMES > self->stack->end) return;
    edp_process.cleared_from = here - NEAR_FRAMES;
    edp_process.cleared_size = 2 * NEAR_FRAMES;
}

static uint64_t number_at(uintptr_t address, size_t size) {
    uint64_t number = 0;
    if (size == WORD) __builtin_memcpy(&number, (const void *)address, WORD);
    else __builtin_memcpy(&number, (const void *)address, HALF_WORD);
    return number;
}

static bool is_pointer(uint64_t word) { return edp_region_at(word) || edp_is_mapped(word); }

/* Rust keeps the nanoseconds in half a word. But what follows a time_t may be a pointer, which differs by process. */
static uint64_t fraction_in(uint64_t word) {
    uint64_t half = (uint32_t)word;
    if (word >> LIBEVENT_MARK_SHIFT == LIBEVENT_MARK) return word % (1 << LIBEVENT_MICROSECOND_BITS);
    if (half >= EDP_SECOND) return 0;
    return word == half || (edp_may_be_nanoseconds(half) && !is_pointer(word)) ? half : 0;
}

/* At the time 0 if there is none. Whole seconds may be followed by their fraction, as in a timeval or a timespec. */
static edp_deadline deadline_at(uintptr_t address, size_t size) {
    edp_deadline found = {0};
    if (!edp_decode_time(number_at(address, size), &found.time, &found.unit)) return found;
    bool has_next_word = (address + WORD) % EDP_PAGE || edp_region_at(address + WORD);
    bool may_have_fraction = found.unit == EDP_SECOND && size == WORD && has_next_word;
    uint64_t fraction = may_have_fraction ? fraction_in(number_at(address + WORD, WORD)) : 0;
    if (!fraction) return found;
    uint64_t unit = fraction >= MILLISECOND || edp_may_be_nanoseconds(fraction) ? 1 : MICROSECOND;
    return (edp_deadline){found.time + fraction * unit, unit};
}

/* As far as the task knows, whose clock may have caught up with another's since. A double may round a reading up. */
static bool is_to_come(uintptr_t address, size_t size) {
    uint64_t reading = edp_run.running->now.last_reading;
    return deadline_at(address, size).time > (reading ? reading : edp_now()) + MICROSECOND;
}

static void add_place(uintptr_t address, size_t size) {
    static EDP_KEPT edp_table by_address;
    const edp_task *self = edp_run.running;
    edp_key key = edp_mix(0, address);
    place *found = edp_find(&by_address, key);
    if (!found) found = edp_insert(&by_address, key, edp_keep(sizeof *found));
    if (found->run != edp_process.run || !found->is_listed) list_push(&places, found);
    const edp_mutex *mutex = self->now.last_lock && self->now.last_lock->holder == self ? self->now.last_lock : NULL;
    *found = (place){edp_process.run, address, size, true, self, self->now.threads_made, mutex};
}

static void look_through(uintptr_t address, uintptr_t end) {
    for (; address + WORD <= end; address += WORD)
        if (is_to_come(address, WORD)) add_place(address, WORD);
}

void edp_note_deadlines(uintptr_t address, size_t size) {
    if (size < HALF_WORD || size > LARGEST_WRITE || edp_run.probing) return;
    if (size == HALF_WORD && is_to_come(address, size)) add_place(address, size);
    look_through(address, address + size);
    uint64_t time, unit;
    bool may_be_fraction = address % EDP_PAGE >= WORD && edp_decode_time(number_at(address - WORD, WORD), &time, &unit);
    if (may_be_fraction && unit == EDP_SECOND) look_through(address - WORD, address);
}

void edp_note_deadlines_in_frame(uintptr_t pointer) {
    enum { LARGEST_TIMER = 128 };
    if (pointer % WORD || pointer + LARGEST_TIMER > edp_run.running->stack->end || edp_run.probing) return;
    look_through(pointer, pointer + LARGEST_TIMER);
}

static void look_through_area(uintptr_t start, uintptr_t end) {
    if (end - start <= LARGEST_AREA) look_through(edp_round_up(start, WORD), end);
}

static void look_through_chunk(const edp_region *chunk) {
    for (size_t at = 0; at < chunk->blocks.count; at++) {
        const edp_block *block = chunk->blocks.items[at];
        if (!block->freed && !block->of_library) look_through_area(block->start, block->start + block->size);
    }
}

void edp_find_early_deadlines(void) {
    if (!edp_tracks_deadlines || edp_run.concurrent) return;
    uintptr_t in_use = edp_run.running->now.stack_pointer, cleared = edp_process.cleared_from;
    edp_settle();
    look_through_area(in_use > cleared ? in_use : cleared, cleared + edp_process.cleared_size);
    for (size_t at = 0; at < edp_modules.count; at++) {
        const edp_module *module = edp_modules.items[at];
        if (!module->is_prebuilt) look_through_area(module->data.start, module->data.end);
    }
    for (size_t at = 0; at <= edp_granules.mask; at++) {
        const edp_region *region = edp_granules.slots[at].value;
        if (region && region->kind == EDP_HEAP && region->run == edp_process.run) look_through_chunk(region);
    }
}

static bool is_known_to(const place *kept, const edp_task *task) {
    if (kept->writer->now.thread == task->now.thread || (kept->mutex && kept->mutex->holder == task)) return true;
    while (task && task->now.creator != kept->writer) task = task->now.creator;
    return task && task->now.birth_order > kept->threads_made;
}

static bool is_alive(const place *kept, const edp_task *self) {
    edp_region *region = edp_region_at(kept->address);
    if (!region || region->kind == EDP_STORAGE) return true;
    if (region == self->stack) return kept->address >= self->now.stack_pointer;
    if (region->kind == EDP_STACK) return !region->released && kept->address >= region->shared_from;
    const edp_block *block = edp_block_in(region, kept->address);
    return block && !block->freed;
}

static void read_place(const place *kept, uint64_t after, struct list *found) {
    edp_deadline deadline = deadline_at(kept->address, kept->size);
    if (deadline.time <= after) return;
    edp_deadline *copy = edp_alloc(sizeof *copy);
    *copy = deadline;
    list_push(found, copy);
}

static int compare_deadlines(const void *first, const void *second) {
    const edp_deadline *one = *(edp_deadline *const *)first, *other = *(edp_deadline *const *)second;
    if (one->time != other->time) return one->time < other->time ? -1 : 1;
    return (one->unit > other->unit) - (one->unit < other->unit);
}

struct list edp_deadlines_after(uint64_t time) {
    const edp_task *self = edp_run.running;
    struct list found = {0};
    size_t kept = 0;
    edp_settle();
    EACH(place, each, places) {
        size_t count = found.count;
        if (is_known_to(each, self) && is_alive(each, self)) read_place(each, time, &found);
        each->is_listed = found.count > count || each->writer != self || each->threads_made < self->now.threads_made;
        if (each->is_listed) places.items[kept++] = each;
    }
    places.count = kept;
    edp_pause();
    qsort(found.items, found.count, sizeof *found.items, compare_deadlines);
    edp_resume();
    return found;
}

/* ---- Deadlines in other forms ---- */

typedef struct reading {
    uintptr_t instruction;
    uint64_t number;
    const struct reading *older;
} reading;

typedef struct edp_timer_count {
    const char *site;
    uint64_t least, numbers[EDP_TIMERS_THAT_NEED_DEADLINES];
    unsigned found;
    const reading *first_readings; /* of each instruction */
} edp_timer_count;

void edp_report_unseen_timers(const char *site) {
    edp_unchecked("timers", edp_format("The loop that reads the clock at %s may have timers whose deadlines the "
                                       "recorder cannot see. They were tried only singly and all at once.", site));
}

void edp_count_timers(uint64_t first_timeout) {
    edp_timer_count *count = edp_run.running->now.timer_count = edp_alloc(sizeof *count);
    *count = (edp_timer_count){edp_here(), first_timeout / MILLISECOND};
}

void edp_stop_counting_timers(void) { edp_run.running->now.timer_count = NULL; }

static bool is_pointer_or_time(uintptr_t address, uint64_t number) {
    uint64_t time, unit;
    if (edp_region_at(number) || edp_module_at(number) || edp_decode_time(number, &time, &unit)) return true;
    return address % EDP_PAGE >= WORD && edp_decode_time(number_at(address - WORD, WORD), &time, &unit) &&
           unit == EDP_SECOND && number < EDP_SECOND && edp_may_be_nanoseconds(number);
}

static void add_number(edp_timer_count *count, uint64_t number) {
    for (unsigned at = 0; at < count->found; at++)
        if (count->numbers[at] == number) return;
    if (count->found + 1 < EDP_TIMERS_THAT_NEED_DEADLINES) {
        count->numbers[count->found++] = number;
    } else if (edp_run.running->now.timer_count) {
        edp_stop_counting_timers();
        edp_report_unseen_timers(count->site);
    }
}

/* A deadline is at least the first timeout in milliseconds. A count of ticks or seconds is less, and shows as one of
 * several numbers that the same instruction reads. */
void edp_count_read_as_timer(uintptr_t address, size_t size) {
    const edp_task *self = edp_run.running;
    edp_timer_count *count = self->now.timer_count;
    uint64_t number = 0;
    for (size_t at = 0; at < size && at < WORD; at++) number |= (uint64_t)((const uint8_t *)address)[at] << 8 * at;
    if (size == 1 || !number || edp_run.probing || is_pointer_or_time(address, number)) return;
    if (number >= count->least) add_number(count, number);
    const reading *first = count->first_readings;
    while (first && first->instruction != self->now.at) first = first->older;
    if (!first) {
        reading *made = edp_alloc(sizeof *made);
        *made = (reading){self->now.at, number, count->first_readings};
        count->first_readings = made;
    } else if (first->number != number) {
        add_number(count, first->number);
        add_number(count, number);
    }
}
