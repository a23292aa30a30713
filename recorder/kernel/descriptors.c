#include "kernel/descriptors.h"
#include "base/process.h"
#include "kernel/calls.h"
#include "kernel/real_file.h"
#include "kernel/transfer.h"
#include "sched/objects.h"
#include "sched/sites.h"

#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

/* Main's lane has the numbers below the quiet ones and, like any lane that is full, those from select's limit on. */
enum { FIRST_QUIET = 448, FIRST_IN_LANES = 512, LANE_SIZE = 16, SELECT_LIMIT = 1024, LIMIT = 1 << 16, MAIN_LANE = 0 };
enum { OTHER_LANES = (SELECT_LIMIT - FIRST_IN_LANES) / LANE_SIZE };

typedef struct {
    edp_descriptor *descriptor; /* under the number's own cell; it stays after its close */
    bool is_taken;              /* under its lane's cell */
    bool is_known;
} slot;

static EDP_KEPT bool is_inherited[SELECT_LIMIT];

static struct list real_numbers;
static slot *slots;
static size_t slot_count;
static edp_object *numbers, *lanes;
static int lowest_free_in_main_lane;

/* A closed number that is used again may, in a real process, stand for what another lane has opened. */
static uint64_t lanes_in_use, lanes_used_after_close;
static const char *first_use_after_close;

void edp_prepare_descriptors(void) {
    struct pollfd all[SELECT_LIMIT / 4];
    for (int first = 0; first < SELECT_LIMIT; first += SELECT_LIMIT / 4) {
        for (int i = 0; i < SELECT_LIMIT / 4; i++) all[i] = (struct pollfd){first + i, 0, POLLNVAL};
        edp_syscall3(SYS_poll, all, SELECT_LIMIT / 4, 0);
        for (int i = 0; i < SELECT_LIMIT / 4; i++) is_inherited[first + i] = !(all[i].revents & POLLNVAL);
    }
}

bool edp_has_real_descriptors(void) { return real_numbers.count; }

void edp_close_descriptors(void) {
    EACH(void, number, real_numbers) edp_syscall3(SYS_close, (intptr_t)number - 1, 0, 0);
}

/* The list holds them plus 1, so that none is NULL. */
static void close_after_run(int number) { list_add(&real_numbers, (void *)(intptr_t)(number + 1)); }

static void close_real(int number) {
    if (!list_has(&real_numbers, (void *)(intptr_t)(number + 1))) return;
    list_remove(&real_numbers, (void *)(intptr_t)(number + 1));
    edp_syscall3(SYS_close, number, 0, 0);
}

static edp_descriptor *new_descriptor(edp_file *file, int number, int flags, bool is_real) {
    edp_descriptor *made = edp_alloc(sizeof *made);
    *made = (edp_descriptor){.file = file, .number = number, .closes_on_exec = flags & O_CLOEXEC, .is_real = is_real};
    return made;
}

/* The pointer lasts until the next step. */
static slot *slot_at(int number) {
    if ((size_t)number >= slot_count) {
        size_t count = 2 * (size_t)number + 16;
        slots = memcpy(edp_alloc(count * sizeof *slots), slots, slot_count * sizeof *slots);
        slot_count = count;
    }
    slot *found = &slots[number];
    if (!found->is_known && number < SELECT_LIMIT && is_inherited[number]) {
        found->is_taken = true;
        if (number != edp_trace_descriptor())
            found->descriptor = new_descriptor(edp_inherited_file(number), number, 0, true);
    }
    found->is_known = true;
    return found;
}

static bool is_valid(long number) { return (int)number >= 0 && (int)number < LIMIT; }

static bool is_quiet_number(int number) { return number >= FIRST_QUIET && number < FIRST_IN_LANES; }

edp_descriptor *edp_descriptor_at(long number) {
    edp_descriptor *found = is_valid(number) ? slot_at((int)number)->descriptor : NULL;
    return found && !found->is_closed ? found : NULL;
}

bool edp_is_standard_output(long number) {
    if (number != 1 && number != 2) return false;
    if ((size_t)number >= slot_count || !slots[number].is_known) return true;
    return edp_descriptor_at(number) && edp_is_output_file(edp_descriptor_at(number)->file);
}

static void touch_number(int number, edp_op op) {
    if (is_quiet_number(number) || !edp_recording()) return;
    if (!numbers) numbers = edp_object_named("descriptors");
    edp_touch_unobserved(numbers, op, (uint64_t)number, (uint64_t)number + 1);
}

static unsigned lane_of(int number) {
    return number >= FIRST_IN_LANES && number < SELECT_LIMIT ? 1 + (number - FIRST_IN_LANES) / LANE_SIZE : MAIN_LANE;
}

static void enter_lane(unsigned lane) {
    if (!edp_recording()) return;
    if (!lanes) lanes = edp_object_named("free descriptors");
    edp_touch_unobserved(lanes, EDP_UPDATE, lane, lane + 1);
}

static int take_first_free(int from, int end) {
    for (int number = from; number < end; number++) {
        if (slot_at(number)->is_taken) continue;
        slot_at(number)->is_taken = true;
        return number;
    }
    return -EMFILE;
}

static int reserve_in_main_lane(int least) {
    enter_lane(MAIN_LANE);
    int from = least > lowest_free_in_main_lane ? least : lowest_free_in_main_lane;
    int number = take_first_free(from, FIRST_QUIET);
    if (number < 0) number = take_first_free(from > SELECT_LIMIT ? from : SELECT_LIMIT, LIMIT);
    if (number >= 0 && from == lowest_free_in_main_lane) lowest_free_in_main_lane = number + 1;
    return number;
}

/* Threads that have one creator get different lanes. Two that do share a lane only conflict more. */
static uint64_t rank_of(const edp_thread *thread) {
    enum { SPREAD = 11 };
    uint64_t rank = 0, weight = 1;
    for (const edp_task *task = thread->task; task && task->now.creator; task = task->now.creator, weight *= SPREAD)
        rank += task->now.birth_order * weight;
    return thread->task ? rank : thread->key;
}

static int reserve(int least) {
    const edp_thread *thread = edp_self()->now.thread;
    int number = -EMFILE, first = FIRST_IN_LANES + (int)(rank_of(thread) % OTHER_LANES) * LANE_SIZE;
    if (thread->key && least <= first) {
        enter_lane(lane_of(first));
        number = take_first_free(first, first + LANE_SIZE);
    }
    if (number < 0) number = reserve_in_main_lane(least);
    if (number >= 0) lanes_in_use |= UINT64_C(1) << lane_of(number);
    return number;
}

static void give_back(int number) {
    if (!is_quiet_number(number)) enter_lane(lane_of(number));
    slot_at(number)->is_taken = false;
    if (number < lowest_free_in_main_lane) lowest_free_in_main_lane = number;
}

static long publish(edp_descriptor *descriptor) {
    touch_number(descriptor->number, EDP_STORE);
    slot_at(descriptor->number)->descriptor = descriptor;
    return descriptor->number;
}

long edp_install(edp_file *file, int flags) {
    int number = reserve(0);
    if (number >= 0) return publish(new_descriptor(file, number, flags, false));
    edp_release_file(file);
    return number;
}

long edp_install_pair(edp_file *first, edp_file *second, int flags, long numbers_at) {
    if (!numbers_at) return -EFAULT;
    int pair[2];
    pair[0] = (int)edp_install(first, flags);
    pair[1] = (int)edp_install(second, flags);
    if (pair[1] < 0) {
        edp_close(pair[0]);
        return pair[1];
    }
    edp_copy_out(numbers_at, pair, sizeof pair);
    return 0;
}

/* An inherited descriptor that the program has closed is still open, for the next run, until its number is needed. */
static long copy_real(int from, int to) {
    if (to < SELECT_LIMIT && is_inherited[to]) edp_spoil_process();
    return from == to ? to : edp_syscall3(SYS_dup3, from, to, O_CLOEXEC);
}

long edp_install_real(edp_opener *opener) {
    int number = opener->is_quiet ? take_first_free(FIRST_QUIET, EDP_FIRST_OWN_DESCRIPTOR) : -EMFILE;
    if (number < 0) number = reserve(0);
    if (number < 0) return number;
    long opened = opener->open(opener), result = opened < 0 ? opened : copy_real((int)opened, number);
    if (opened >= 0 && opened != number) edp_syscall3(SYS_close, opened, 0, 0);
    if (result < 0) {
        give_back(number);
        return opened < 0 ? opened : -EMFILE;
    }
    /* The run may end before the descriptor is in the table. */
    close_after_run(number);
    edp_descriptor *made = new_descriptor(opener->describe(opener, number), number, 0, true);
    made->closes_on_exec = made->file->flags & O_CLOEXEC;
    made->is_quiet = is_quiet_number(number);
    return publish(made);
}

/* A file on disk has nothing to do when its last descriptor goes. */
static bool is_counted(const edp_descriptor *descriptor) { return edp_can_be_polled(descriptor->file); }

/* Right after an event of the number's cell. */
static edp_descriptor *find_open(int number) {
    edp_descriptor *found = slot_at(number)->descriptor;
    if (!found || !found->is_closed) return found;
    if (!first_use_after_close && edp_recording()) first_use_after_close = edp_here();
    lanes_used_after_close |= UINT64_C(1) << lane_of(number);
    return NULL;
}

void edp_check_closed_descriptors(void) {
    uint64_t concerned = lanes_in_use | lanes_used_after_close;
    bool are_several = concerned & (concerned - 1);
    if (first_use_after_close && are_several)
        edp_unchecked("closed-descriptors",
                      edp_format("The call at %s uses a descriptor that is closed. In a real process its number could "
                                 "by then stand for something that another thread has opened.", first_use_after_close));
}

edp_descriptor *edp_hold(long argument) {
    int number = (int)argument;
    if (!is_valid(number)) return NULL;
    touch_number(number, EDP_LOAD);
    edp_descriptor *found = find_open(number);
    if (found) found->users++;
    return found;
}

/* Users come and go in no order, until a close makes it matter which is the last. */
void edp_let_go(edp_descriptor *descriptor) {
    touch_number(descriptor->number, EDP_LOAD);
    if (descriptor->is_closed) touch_number(descriptor->number, EDP_UPDATE);
    if (!--descriptor->users && descriptor->is_closed && is_counted(descriptor)) edp_release_file(descriptor->file);
}

long edp_with_descriptor(const edp_system_call *call, long (*use)(edp_descriptor *, const edp_system_call *)) {
    edp_descriptor *descriptor = edp_hold(call->arguments[0]);
    if (!descriptor) return -EBADF;
    long result = use(descriptor, call);
    edp_let_go(descriptor);
    return result;
}

void edp_change_settings(const edp_descriptor *descriptor) {
    if (descriptor->is_quiet) return;
    touch_number(descriptor->number, EDP_UPDATE);
    if (descriptor->file->was_duplicated) edp_touch_unobserved(numbers, EDP_UPDATE, 0, UINT64_MAX);
}

/* Returns the file that loses a reference by this, if any. */
static edp_file *mark_closed(edp_descriptor *descriptor) {
    descriptor->is_closed = true;
    if (descriptor->is_real) close_real(descriptor->number);
    return descriptor->users || !is_counted(descriptor) ? NULL : descriptor->file;
}

long edp_close(long argument) {
    int number = (int)argument;
    if (!is_valid(number)) return -EBADF;
    touch_number(number, EDP_UPDATE);
    edp_descriptor *closed = find_open(number);
    if (!closed) return -EBADF;
    edp_file *released = mark_closed(closed);
    give_back(number);
    if (released && edp_recording()) edp_release_file(released);
    return 0;
}

long edp_sys_close(const edp_system_call *call) { return edp_close(call->arguments[0]); }

static edp_descriptor *copy_of(const edp_descriptor *original, int number, int flags) {
    if (original->is_real) {
        copy_real(original->number, number);
        close_after_run(number);
    }
    return new_descriptor(original->file, number, flags, original->is_real);
}

static void add_reference(edp_descriptor *original) {
    edp_change_settings(original);
    original->file->was_duplicated = true;
    if (is_counted(original)) edp_retain_file(original->file);
}

long edp_duplicate(edp_descriptor *original, long least, int flags) {
    if (!is_valid(least)) return -EINVAL;
    int number = reserve((int)least);
    if (number < 0) return number;
    add_reference(original);
    return publish(copy_of(original, number, flags));
}

static long duplicate_onto(edp_descriptor *original, const edp_system_call *call) {
    int number = (int)call->arguments[1], flags = call->number == SYS_dup3 ? (int)call->arguments[2] : 0;
    if (flags & ~O_CLOEXEC || (number == original->number && call->number == SYS_dup3)) return -EINVAL;
    if (number == original->number) return number;
    if (!is_valid(number) || (is_quiet_number(number) && number >= EDP_FIRST_OWN_DESCRIPTOR)) return -EBADF;
    add_reference(original);
    enter_lane(lane_of(number));
    slot_at(number)->is_taken = true;
    touch_number(number, EDP_UPDATE);
    edp_descriptor *replaced = edp_descriptor_at(number);
    edp_file *released = replaced ? mark_closed(replaced) : NULL;
    edp_descriptor *copy = copy_of(original, number, flags);
    copy->is_quiet = is_quiet_number(number);
    slot_at(number)->descriptor = copy;
    if (released) edp_release_file(released);
    return number;
}

static long duplicate(edp_descriptor *original, const edp_system_call *call) {
    return call->number == SYS_dup ? edp_duplicate(original, 0, 0) : duplicate_onto(original, call);
}

long edp_sys_dup(const edp_system_call *call) { return edp_with_descriptor(call, duplicate); }
