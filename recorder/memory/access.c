/* Turns the program's accesses into events, and checks that their memory is alive. */
#include "memory/access.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/deadlines.h"
#include "memory/early_blocks.h"
#include "memory/heap.h"
#include "memory/places.h"
#include "memory/primitives.h"
#include "memory/shadow.h"
#include "sched/clock.h"
#include "sched/endings.h"
#include "sched/exits.h"
#include "sched/frame_pointers.h"
#include "sched/frames.h"
#include "sched/history.h"
#include "sched/objects.h"
#include "sched/observer.h"
#include "sched/sites.h"
#include "trace/manners.h"
#include "trace/schedule.h"

#include <string.h>

enum { LARGEST_COMPARED = 256 };

/* The plain write whose hook has returned last. */
static struct {
    const volatile void *address;
    size_t size;
    edp_event *event;
    uint64_t old_value;
    bool is_private;
} unsettled;

static inline __attribute__((always_inline)) edp_place locate(uintptr_t address) {
    edp_region *region = edp_region_at(address);
    if (!region) return edp_locate_static(address);
    if (region->kind == EDP_STORAGE) return edp_locate_thread_local(region->thread, address);
    if (region->kind == EDP_STACK) {
        edp_object *object = region->object ? region->object : edp_stack_object(region);
        return (edp_place){object, address - region->start, UINT64_MAX, NULL, region};
    }
    edp_block *block = edp_block_in(region, address);
    if (!block || address - block->start < block->unrecorded_bytes) return (edp_place){.rest = UINT64_MAX};
    /* A name would outlast its block, so only an event gives it one. */
    static edp_object unnamed;
    return (edp_place){&unnamed, address - block->start, UINT64_MAX, block, NULL};
}

edp_place edp_locate(uintptr_t address) {
    edp_place place = locate(address);
    if (place.block) place.object = edp_block_object(place.block);
    return place;
}

static inline uint64_t value_at(const volatile void *address, size_t size) {
    typedef int16_t __attribute__((aligned(1), may_alias)) two;
    typedef int32_t __attribute__((aligned(1), may_alias)) four;
    typedef int64_t __attribute__((aligned(1), may_alias)) eight;
    switch (size) {
    case 1: return *(const volatile uint8_t *)address;
    case 2: return (uint64_t)(int64_t) * (const volatile two *)address;
    case 4: return (uint64_t)(int64_t) * (const volatile four *)address;
    case 8: return (uint64_t) * (const volatile eight *)address;
    default: return size <= LARGEST_COMPARED ? edp_mix_bytes(0, (const void *)address, size) : 0;
    }
}

uint64_t edp_value_at(const volatile void *address, size_t size) { return value_at(address, size); }

static inline void set_value(edp_event *event, size_t size, uint64_t value) {
    if (!event || size > 8 || (size & (size - 1))) return;
    event->value = value;
    event->value_kind = value >> 40 && !(value >> 47) ? EDP_ADDRESS : EDP_INTEGER;
}

static void settle_write(void) {
    edp_run.settle = NULL;
    uint64_t value = value_at(unsettled.address, unsettled.size);
    edp_history *history = edp_run.running->now.history;
    set_value(unsettled.event, unsettled.size, value);
    if (EDP_UNLIKELY(edp_tracks_deadlines)) edp_note_deadlines((uintptr_t)unsettled.address, unsettled.size);
    if (EDP_UNLIKELY(edp_run.wide_write.end)) edp_look_at_wide_write(edp_run.running, true);
    if (value != unsettled.old_value && !unsettled.is_private) edp_past(history, history->steps)->traits |= EDP_CHANGES;
}

static const char *verb(edp_op op) { return op == EDP_READ || op == EDP_LOAD ? "read" : "write"; }

static __attribute__((noinline)) EDP_NORETURN void fail_in_block(const edp_block *block, uint64_t offset, size_t size,
                                                                 edp_op op) {
    if (block->freed)
        edp_fail("use after free (%s of a block allocated at %s and freed at %s)", verb(op), edp_site_text(block->site),
                 edp_site_text(block->freed_site));
    edp_fail("heap overflow (%s of %zu bytes at offset %zu of a block of %zu bytes allocated at %s)", verb(op), size,
             (size_t)offset, block->size, edp_site_text(block->site));
}

static __attribute__((noinline)) void write_to_unknown_memory(const edp_task *task, uintptr_t address) {
    /* A bad pointer crashes here. */
    __asm__ volatile("orb $0, (%0)" : : "r"(address) : "memory");
    edp_unchecked("mapped-memory", edp_format("The write at %s goes to memory that the recorder does not track.",
                                              edp_site_text(edp_site(task))));
    edp_spoil_process();
}

static __attribute__((noinline)) void report_foreign_storage(const edp_thread *owner) {
    edp_unchecked("unseen-accesses", edp_format("The instruction at %s uses a library's thread-local variable of %s, "
                                                "such as errno, which is not recorded.", edp_here(), owner->name));
}

static inline void check_static(edp_object *variable, uint64_t offset, edp_op op) {
    if (EDP_UNLIKELY(variable == edp_early_heap)) edp_check_early_block(offset, verb(op));
    if (op == EDP_LOAD || !edp_run.concurrent) return;
    edp_stamp(&variable->accessed_in);
    if (EDP_UNLIKELY(variable->synchronized_in == edp_process.run)) edp_overwrite_primitive(variable);
}

/* Nearly all runs are short, have no skips, and should not pay for them. */
static inline bool may_have_skips(void) {
    return !edp_run.concurrent || edp_skip_settings.mode >= EDP_SKIPS_ALONE || edp_schedule.has_skips;
}

enum { CHECKS_FREED = 1, MAY_BE_SKIPPED = 2 };

static inline __attribute__((always_inline)) edp_begun_access begin(edp_task *task, uintptr_t address, size_t size,
                                                                    edp_op op, unsigned options) {
    bool writes = op != EDP_READ && op != EDP_LOAD;
    edp_settle();
    edp_place place = locate(address);
    /* A range may run over several variables. */
    while (EDP_UNLIKELY(place.object && size > place.rest)) {
        edp_event *part = edp_begin_access(task, address, place.rest, op).event;
        if (place.rest > EDP_VECTOR_SIZE && op != EDP_UPDATE) edp_set_manner(part, EDP_TEARS, 0);
        address += place.rest;
        size -= place.rest;
        place = locate(address);
        options &= ~MAY_BE_SKIPPED;
    }
    if (!place.object) {
        if (EDP_UNLIKELY(place.thread) && place.thread != task->now.thread) report_foreign_storage(place.thread);
        if (!place.rest && writes) write_to_unknown_memory(task, address);
        return (edp_begun_access){NULL, 0, false};
    }
    if (EDP_UNLIKELY(place.thread) && place.thread != task->now.thread) {
        edp_visit_storage(place.thread);
        options &= ~MAY_BE_SKIPPED;
    } else if (EDP_UNLIKELY(place.thread) && edp_observer) {
        edp_observer->on_thread_local(place.object, address - place.offset);
    }
    task->now.subject = address;
    bool is_skipped = options & MAY_BE_SKIPPED && may_have_skips() && edp_try_to_skip(task, &place, address, size, op);
    uint32_t site = is_skipped ? 0 : edp_site(task);
    uint64_t signature = (address * EDP_SCATTER + (size << 32) + site) | (uint64_t)1 << 63;
    edp_begun_access access = {.signature = signature, .is_skipped = is_skipped};
    if (edp_run.concurrent && !is_skipped) access.event = edp_step_to_access(task, &place, address, size, op, site);
    if (place.block) {
        bool beyond = place.offset + size > place.block->size || place.offset + size < size;
        if (EDP_UNLIKELY((place.block->freed && options & CHECKS_FREED) || beyond))
            fail_in_block(place.block, place.offset, size, op);
        if (EDP_UNLIKELY(place.block->has_holes)) edp_check_holes(address, size);
    } else if (place.stack) {
        access.is_private = place.stack == task->stack;
        task->now.used_own_stack |= access.is_private;
        if (EDP_UNLIKELY(place.stack->released))
            edp_fail("use after return (%s of a local variable of a task that has ended)", verb(op));
        if (!access.is_private) edp_visit_frame(place.stack, address, size, writes);
    } else {
        check_static(place.object, place.offset, op);
    }
    if (size >= sizeof(uintptr_t) && op != EDP_WRITE && op != EDP_STORE && edp_run.concurrent)
        edp_learn_frame_pointers(task, (const void *)address, size);
    /* A pointer into the stack may be among the bytes. */
    if (writes && size > sizeof(uintptr_t) && !edp_is_private_frame(task->stack, address)) edp_expose_frames(task);
    return access;
}

edp_begun_access edp_begin_access(edp_task *task, uintptr_t address, size_t size, edp_op op) {
    return begin(task, address, size, op, CHECKS_FREED);
}

static __attribute__((noinline)) edp_begun_access begin_or_skip(edp_task *task, uintptr_t address, size_t size,
                                                                edp_op op) {
    return begin(task, address, size, op, CHECKS_FREED | MAY_BE_SKIPPED);
}

/* A lone run would only spin for longer. */
edp_begun_access edp_begin_atomic_access(edp_task *task, uintptr_t address, size_t size, edp_op op) {
    bool may_skip = !edp_run.concurrent || edp_skip_settings.mode == EDP_SKIPS_IN_SEARCH ||
                    (edp_schedule.has_skips && edp_prepare_to_skip(task) && edp_must_skip());
    return may_skip ? begin_or_skip(task, address, size, op) : edp_begin_access(task, address, size, op);
}

void edp_unobserved_access(edp_task *task, uintptr_t address, size_t size, edp_op op) {
    begin_or_skip(task, address, size, op);
}

void edp_finish_access(edp_task *task, edp_begun_access access, size_t size, uint64_t value, unsigned traits) {
    if (!access.signature || access.is_skipped) return;
    set_value(access.event, size, value);
    /* The rounds of a loop that retries a timed wait differ in their deadlines. */
    if (EDP_UNLIKELY(task->now.has_timed_out) && edp_looks_like_time(task, value)) value = 0;
    traits |= task->now.machine_state ? EDP_PROBED : EDP_HOOKED;
    if (access.is_private) traits |= EDP_LOCAL;
    edp_observe(task, access.signature ^ value * EDP_SCATTER_AGAIN, traits);
}

/* Seconds and their fraction, copied as one. */
static bool is_time(const edp_task *task, uintptr_t address, size_t size) {
    return size == sizeof(struct timespec) && edp_looks_like_time(task, value_at((void *)address, 8)) &&
           edp_looks_like_time(task, value_at((void *)(address + 8), 8));
}

static inline __attribute__((always_inline)) void complete(edp_task *task, edp_begun_access access, uintptr_t address,
                                                           size_t size, edp_op op) {
    if (!access.signature) return;
    if (EDP_UNLIKELY(size > EDP_VECTOR_SIZE) && access.event && op != EDP_UPDATE && !edp_manner_of(access.event))
        edp_set_manner(access.event, EDP_TEARS, 0);
    uint64_t value = value_at((void *)address, size);
    unsigned traits = size > LARGEST_COMPARED ? EDP_CHANGES : EDP_LOOKS;
    if (op == EDP_READ || op == EDP_LOAD) {
        if (EDP_UNLIKELY(task->now.timer_count)) edp_count_read_as_timer(address, size);
        if (EDP_UNLIKELY(task->now.has_timed_out) && is_time(task, address, size)) value = 0;
        edp_finish_access(task, access, size, value, traits);
        return;
    }
    /* The old value of a stack slot may be a leftover. */
    uint64_t signature = access.signature ^ (access.is_private ? 0 : value * EDP_SCATTER_AGAIN);
    if (!access.is_skipped) edp_observe(task, signature, traits | EDP_UNFINISHED);
    if (EDP_UNLIKELY(task->now.round) && !access.is_private) edp_observer->on_write(address, size);
    edp_run.settle = settle_write;
    unsettled.address = (void *)address;
    unsettled.size = size;
    unsettled.event = access.event;
    unsettled.old_value = value;
    unsettled.is_private = access.is_private || access.is_skipped;
    if (EDP_UNLIKELY(size > sizeof(uintptr_t)) && !edp_is_unshared_frame(task->stack, address))
        edp_run.wide_write = (edp_span){address, address + size};
}

void edp_plain_access(edp_task *task, uintptr_t address, size_t size, edp_op op) {
    complete(task, begin(task, address, size, op, CHECKS_FREED | MAY_BE_SKIPPED), address, size, op);
}

void edp_access(const volatile void *address, size_t size, edp_op op) {
    edp_task *task = edp_run.running;
    /* A model may hand the address, or those among the bytes, to another task. */
    if (edp_is_private_frame(task->stack, (uintptr_t)address)) edp_expose_frames(task);
    if (size) edp_plain_access(task, (uintptr_t)address, size, op);
}

static bool is_c_librarys(edp_place place, uintptr_t address) {
    return (place.block && place.block->of_library) || edp_within(edp_c_library()->data, address);
}

bool edp_may_be_shared(const volatile void *buffer) {
    const edp_task *task = edp_run.running;
    uintptr_t address = (uintptr_t)buffer;
    edp_place place = locate(address);
    return place.object && !task->now.hidden && !is_c_librarys(place, address) &&
           !edp_is_private_frame(task->stack, address);
}

void edp_buffer_access(const volatile void *buffer, size_t size, edp_op op) {
    edp_task *task = edp_run.running;
    uintptr_t address = (uintptr_t)buffer;
    edp_place place = locate(address);
    if (!size || address < EDP_PAGE || task->now.hidden || is_c_librarys(place, address)) return;
    if (place.stack == task->stack) {
        if (op == EDP_READ) {
            edp_expose_frames(task);
            edp_look_for_frame_pointers(task, (const void *)address, size);
        }
        if (edp_is_private_frame(task->stack, address)) return;
        if (!edp_admit_frame_access(task, address, size, op != EDP_READ, false)) return;
    }
    edp_plain_access(task, address, size, op);
}

const char *edp_access_or_freed(const volatile void *address, size_t size, edp_op op) {
    edp_task *task = edp_run.running;
    edp_begun_access access = begin(task, (uintptr_t)address, size, op, 0);
    /* The model that asks keeps state of its own beside this memory. */
    if (op == EDP_WRITE) edp_set_manner(access.event, EDP_LOOKS_FIRST, 0);
    complete(task, access, (uintptr_t)address, size, op);
    const edp_block *block = edp_locate((uintptr_t)address).block;
    return block && block->freed ? edp_site_text(block->freed_site) : NULL;
}

void edp_check_alive(const volatile void *object) {
    const edp_region *region = edp_region_at((uintptr_t)object);
    if (!region || (region->kind == EDP_STACK && region->task == edp_run.main)) return;
    edp_begin_access(edp_run.running, (uintptr_t)object, 1, EDP_LOAD);
}
