#include "kernel/file.h"
#include "base/members.h"
#include "base/process.h"
#include "sched/clock.h"
#include "sched/objects.h"
#include "sched/sync.h"

typedef struct {
    void (*perform)(void *);
    void *argument;
} deed;

typedef struct {
    edp_watch *watch;
    edp_news news;
} letter;

/* What ends a sleep on each side. */
static const uint32_t waking_events[] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLHUP | POLLERR};

static uint32_t events_of(const edp_file *file, edp_side side) {
    return file->kind->events ? file->kind->events(file, side) : side == EDP_INPUT ? POLLIN : POLLOUT;
}

static uint64_t due_of(const edp_file *file) { return file->kind->due ? file->kind->due(file) : EDP_NEVER; }

uint32_t edp_join_events(const uint32_t events[2]) {
    uint32_t all = events[EDP_INPUT] | events[EDP_OUTPUT];
    if (all & POLLIN) all |= POLLRDNORM;
    if (all & POLLOUT) all |= POLLWRNORM;
    return all;
}

edp_guard *edp_guard_new(const char *name) {
    edp_guard *guard = edp_alloc(sizeof *guard);
    guard->object = edp_object_new(name);
    return guard;
}

void *edp_file_new(size_t size, const edp_file_kind *kind, edp_guard *guard, unsigned input_cell,
                   unsigned output_cell) {
    edp_file *file = edp_alloc(size);
    *file = (edp_file){.kind = kind, .guard = guard, .cell = {input_cell, output_cell}, .references = 1};
    file->bells[EDP_INPUT] = (edp_bell){.object = guard->object, .cell = input_cell};
    file->bells[EDP_OUTPUT] = (edp_bell){.object = guard->object, .cell = output_cell};
    return file;
}

void *edp_file_ready(edp_file *file, int flags) {
    edp_bell *bell = &file->bells[EDP_INPUT];
    file->flags = flags;
    if (!(events_of(file, EDP_INPUT) & waking_events[EDP_INPUT])) bell->first = edp_arm_bell(bell);
    return file;
}

edp_change edp_begin_change(const edp_file *file, unsigned sides) {
    unsigned cells = 0;
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++)
        if (sides >> side & 1) cells |= 1 << file->cell[side];
    if (cells == EDP_BOTH_SIDES) edp_touch_unobserved(file->guard->object, EDP_UPDATE, 0, UINT64_MAX);
    else edp_touch_unobserved(file->guard->object, EDP_UPDATE, cells / 2, cells / 2 + 1);
    return (edp_change){.guard = file->guard, .cells = cells};
}

static void add_deed(struct list *deeds, void (*perform)(void *), void *argument) {
    deed *added = edp_alloc(sizeof *added);
    *added = (deed){perform, argument};
    list_push(deeds, added);
}

void edp_in_order(edp_change *change, void (*perform)(void *), void *argument) {
    add_deed(&change->in_order, perform, argument);
}

void edp_afterwards(edp_change *change, void (*perform)(void *), void *argument) {
    add_deed(&change->afterwards, perform, argument);
}

/* A signal handler that came in between could wait for these consequences, which would wait for it. */
void edp_end_change(edp_change *change) {
    edp_task *self = edp_self();
    edp_flag *earlier[2] = {NULL, NULL}, *told = change->in_order.count ? edp_flag_for(change->guard->object) : NULL;
    for (unsigned cell = 0; cell < 2; cell++) {
        if (!(change->cells >> cell & 1)) continue;
        if (change->guard->cells[cell].knower != self) earlier[cell] = change->guard->cells[cell].told;
        if (told) change->guard->cells[cell].told = told;
        change->guard->cells[cell].knower = self;
    }
    self->now.kernel_depth++;
    self->now.waits_briefly = true;
    if (earlier[0]) edp_wait(earlier[0]);
    if (earlier[1] && earlier[1] != earlier[0]) edp_wait(earlier[1]);
    self->now.waits_briefly = false;
    EACH(deed, each, change->in_order) each->perform(each->argument);
    if (told) edp_signal(told);
    EACH(deed, each, change->afterwards) each->perform(each->argument);
    self->now.kernel_depth--;
}

static void deliver_letter(void *argument) {
    const letter *sent = argument;
    sent->watch->tell(sent->watch, &sent->news);
}

static void send_letter(edp_change *change, edp_watch *watch, edp_news news) {
    letter *sent = edp_alloc(sizeof *sent);
    *sent = (letter){watch, news};
    edp_in_order(change, deliver_letter, sent);
}

/* Notes what the watch does not know yet. Returns whether there is any such thing. */
static bool gather_news(edp_watch *watch, unsigned sides, unsigned stirred, edp_news *news) {
    static const uint32_t own_event[] = {POLLIN, POLLOUT};
    uint32_t relevant = watch->wanted | POLLERR | POLLHUP;
    bool differs = false;
    *news = (edp_news){.sides = sides, .due = EDP_NEVER};
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++) {
        if (!(sides >> side & 1)) continue;
        uint32_t events = news->events[side] = events_of(watch->file, side) & relevant;
        bool concerns_it = stirred == EDP_BOTH_SIDES || (stirred >> side & 1 && watch->wanted & own_event[side]);
        news->is_arrival |= (watch->wants_edges && concerns_it) || events & ~watch->told[side];
        differs |= events != watch->told[side];
        watch->told[side] = events;
    }
    if (sides & EDP_INPUT_SIDE) {
        if (watch->wanted & POLLIN) news->due = due_of(watch->file);
        news->is_arrival |= news->due < watch->told_due || (news->due != EDP_NEVER && stirred & EDP_INPUT_SIDE);
        differs |= news->due != watch->told_due;
        watch->told_due = news->due;
    }
    return differs || news->is_arrival;
}

static void signal_flag(void *flag) { edp_signal(flag); }

void edp_publish(edp_change *change, edp_file *file, unsigned sides, unsigned stirred) {
    for (edp_side side = EDP_INPUT; side <= EDP_OUTPUT; side++) {
        if (!(sides >> side & 1)) continue;
        /* A new deadline, or a shutdown while the output is full, ends a sleep too. */
        bool is_news = stirred == EDP_BOTH_SIDES || (file->kind->due && stirred >> side & 1);
        if (!is_news && !(events_of(file, side) & waking_events[side])) continue;
        edp_flag *flag = edp_take_bell(&file->bells[side]);
        if (flag) edp_afterwards(change, signal_flag, flag);
    }
    edp_news news;
    EACH(edp_watch, watch, file->watches) {
        if (gather_news(watch, sides, stirred, &news)) send_letter(change, watch, news);
    }
}

edp_news edp_set_watch(edp_file *file, edp_watch *watch, uint32_t wanted, bool wants_edges) {
    /* Linux tells the newest first. */
    if (!list_has(&file->watches, watch)) list_insert(&file->watches, 0, watch);
    if (wanted & POLLRDNORM) wanted |= POLLIN;
    if (wanted & POLLWRNORM) wanted |= POLLOUT;
    *watch = (edp_watch){watch->tell, file, wanted, {0, 0}, EDP_NEVER, wants_edges};
    edp_news news;
    gather_news(watch, EDP_BOTH_SIDES, EDP_NO_SIDE, &news);
    return news;
}

void edp_drop_watch(edp_watch *watch) { list_remove(&watch->file->watches, watch); }

/* A reader that last left the input empty need not look before it sleeps. Whether it would have come before or after
 * the writer then makes no second class. */
typedef struct {
    uint64_t run;
    edp_flag *flag;
} memory_of_input;

static edp_flag **flag_left_by_self(const edp_file *file) {
    static EDP_KEPT edp_table memories;
    const edp_bell *bell = &file->bells[EDP_INPUT];
    edp_key key = edp_mix(edp_mix(edp_self()->key, bell->object->key), (uint64_t)file->cell[EDP_INPUT]);
    memory_of_input *memory = edp_find(&memories, key);
    if (!memory) memory = edp_insert(&memories, key, edp_keep(sizeof *memory));
    if (memory->run != edp_process.run) *memory = (memory_of_input){edp_process.run, bell->first};
    EDP_JOINS_RUN_STAMPED(memory, run);
    return &memory->flag;
}

typedef struct {
    long result;
    edp_flag *flag; /* signalled when it is worth trying again */
    uint64_t due;
} outcome;

static outcome try_once(edp_file *file, edp_side side, bool blocks, edp_attempt *attempt, void *argument) {
    edp_change change = edp_begin_change(file, 1 << side);
    outcome tried = {.result = attempt(file, &change, argument)};
    if (tried.result == EDP_NEEDS_BOTH_SIDES) {
        edp_end_change(&change);
        change = edp_begin_change(file, EDP_BOTH_SIDES);
        tried.result = attempt(file, &change, argument);
    }
    bool is_empty = side == EDP_INPUT && !(events_of(file, side) & waking_events[side]);
    if (blocks && (is_empty || tried.result == -EAGAIN)) tried.flag = edp_arm_bell(&file->bells[side]);
    tried.due = side == EDP_INPUT ? due_of(file) : EDP_NEVER;
    edp_end_change(&change);
    return tried;
}

long edp_keep_trying(edp_file *file, edp_side side, bool blocks, edp_attempt *attempt, void *argument) {
    if (!blocks) return try_once(file, side, false, attempt, argument).result;
    uint64_t timeout = file->timeouts[side], deadline = timeout ? edp_now() + timeout : EDP_NEVER;
    bool has_memory = side == EDP_INPUT && !file->kind->due && !file->kind->shares_guard;
    edp_flag **left = has_memory ? flag_left_by_self(file) : &(edp_flag *){NULL};
    outcome tried = {.flag = *left, .due = EDP_NEVER};
    for (;;) {
        edp_sleep sleep = {&file->bells[side], tried.flag, edp_earlier(deadline, tried.due), .restarts = !timeout};
        if (sleep.flag && !edp_sleep_for_bell(&sleep)) return -EINTR;
        tried = try_once(file, side, true, attempt, argument);
        *left = tried.flag;
        if (tried.result != -EAGAIN) return tried.result;
        /* If the bell is not armed as it was, something has happened since, and the time is not up. */
        if (sleep.is_woken || tried.flag != sleep.flag) continue;
        if (!edp_time_out(&sleep)) return -EINTR;
        if (sleep.until == deadline) return -EAGAIN;
        tried.flag = NULL;
    }
}

void edp_retain_file(edp_file *file) {
    edp_change change = edp_begin_change(file, EDP_BOTH_SIDES);
    file->references++;
    edp_end_change(&change);
}

void edp_release_file(edp_file *file) {
    edp_change change = edp_begin_change(file, EDP_BOTH_SIDES);
    if (!--file->references) {
        struct list watches = list_move(&file->watches);
        EACH(edp_watch, watch, watches) send_letter(&change, watch, (edp_news){.is_gone = true});
        if (file->kind->release) file->kind->release(file, &change);
    }
    edp_end_change(&change);
}
