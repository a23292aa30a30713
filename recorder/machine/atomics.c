/* The hooks that -fsanitize=thread puts in place of atomic operations. They are really atomic, since they also
 * serve programs that run on real threads. Every memory order counts as sequentially consistent. */
#include "base/process.h"
#include "machine/results.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "sched/frames.h"
#include "sched/history.h"
#include "sched/sync.h"
#include "trace/manners.h"

#define SC __ATOMIC_SEQ_CST

typedef struct {
    edp_task *task;
    edp_begun_access access;
} operation;

static inline operation begin(const volatile void *address, size_t size, edp_op op, int order, uintptr_t caller) {
    static EDP_KEPT bool has_weak_order;
    edp_task *task = edp_recording();
    if (!task) return (operation){.task = NULL};
    EDP_NOTE_ENTRY(task, caller);
    /* Relaxed counters and acquire loads are in every C++ program; a weak store is what publishes data. */
    if (op == EDP_STORE && order != SC && !has_weak_order) {
        has_weak_order = true;
        edp_caveat("The program uses weak memory orders. Only its sequentially consistent behaviours are checked.");
    }
    task->now.stack_pointer = task->now.operands = 0;
    operation begun = {task, edp_begin_atomic_access(task, (uintptr_t)address, size, op)};
    /* clang 14 leaves the load itself in the code. */
    if (op == EDP_LOAD) edp_announce(task, (uintptr_t)address, size, false);
    task->now.announced.is_awaited = false;
    return begun;
}

/* They are a part of the task's state that no frame or saved register need hold. */
static inline void note_operands(operation begun, uint64_t first, uint64_t second) {
    if (begun.task) begun.task->now.operands = edp_mix(first, second);
}

static inline void finish(operation begun, size_t size, int64_t value, bool changes) {
    if (begun.access.event && begun.access.event->op == EDP_UPDATE && !changes)
        edp_set_manner(begun.access.event, EDP_KEEPS, 0);
    if (!begun.task) return;
    uintptr_t pointer = edp_untagged((uint64_t)value);
    if (changes && edp_is_unshared_frame(begun.task->stack, pointer) && !begun.access.is_private)
        edp_share_frames(begun.task, pointer);
    edp_announcement *announced = &begun.task->now.announced;
    bool is_announced = announced->next_event == edp_next_event;
    edp_finish_access(begun.task, begun.access, size, (uint64_t)value, changes ? EDP_CHANGES : EDP_LOOKS);
    /* A spin may have stopped the task here, while others stepped. */
    if (is_announced) announced->next_event = edp_next_event;
}

/* Says so if the add commutes with others. `amount` and `value` are signed. */
static void mark_add(edp_event *event, size_t size, int64_t amount, edp_result_use use) {
    int64_t compared_sum = use.compared_with + amount;
    bool is_count = size >= 4 && (amount == 1 || amount == -1) && compared_sum >= 0 && compared_sum <= EDP_LARGEST_NUMBER;
    if (use.kind == EDP_RESULT_IGNORED)
        edp_set_manner(event, EDP_ADDS, amount >= -EDP_LARGEST_AMOUNT && amount <= EDP_LARGEST_AMOUNT ? (int)amount : 0);
    else if (use.kind == EDP_RESULT_COMPARED && is_count)
        edp_set_manner(event, amount > 0 ? EDP_UP_TO : EDP_DOWN_TO, (int)compared_sum);
}

static bool fails_spuriously(uintptr_t caller) {
    if (!edp_process.explores_spurious || !edp_recording()) return false;
    edp_at(caller);
    return edp_is_spurious("a weak compare-and-swap that fails without cause");
}

/* clang calls one hook for weak and strong swaps, and compares the values itself. So src/toolchain/wrapper.rs puts
 * each swap that may be weak between these two. */
EDP_EXPORT void __tsan_edpor_before_swap(int is_weak) {
    if (is_weak && fails_spuriously(EDP_CALLER)) edp_run.running->now.swap_fails = true;
}

EDP_EXPORT int __tsan_edpor_after_swap(int is_equal) {
    edp_task *task = edp_recording();
    if (!task || !task->now.swap_fails) return is_equal;
    return task->now.swap_fails = false;
}

/* An update's value in the trace is the one that it leaves. */
#define UPDATE(bits, type, name, result)                                                                               \
    EDP_EXPORT type __tsan_atomic##bits##_##name(volatile type *address, type operand, int order) {                    \
        operation begun = begin(address, sizeof(type), EDP_UPDATE, order, EDP_CALLER);                                 \
        note_operands(begun, (uint64_t)operand, 0);                                                                    \
        type old = *address, new;                                                                                      \
        do new = (type)(result);                                                                                       \
        while (!swap##bits(address, &old, new, begun.task));                                                           \
        finish(begun, sizeof(type), shown##bits(new), new != old);                                                     \
        return old;                                                                                                    \
    }

/* With no `use`, the code after the call tells. */
#define ADDS(bits, type)                                                                                               \
    static type add##bits(volatile type *address, type amount, const edp_result_use *use, uintptr_t caller) {          \
        operation begun = begin(address, sizeof(type), EDP_UPDATE, SC, caller);                                        \
        type old = *address;                                                                                           \
        while (!swap##bits(address, &old, (type)(old + amount), begun.task)) continue;                                 \
        if (begun.access.event && amount && sizeof(type) <= 8)                                                         \
            mark_add(begun.access.event, sizeof(type), shown##bits(amount),                                            \
                     use ? *use : edp_use_of_result(caller, sizeof(type)));                                            \
        finish(begun, sizeof(type), shown##bits((type)(old + amount)), amount);                                        \
        return old;                                                                                                    \
    }                                                                                                                  \
    EDP_EXPORT type __tsan_atomic##bits##_fetch_add(volatile type *address, type operand, int order) {                 \
        (void)order;                                                                                                   \
        return add##bits(address, operand, NULL, EDP_CALLER);                                                          \
    }                                                                                                                  \
    EDP_EXPORT type __tsan_atomic##bits##_fetch_sub(volatile type *address, type operand, int order) {                 \
        (void)order;                                                                                                   \
        return add##bits(address, (type)-operand, NULL, EDP_CALLER);                                                   \
    }

#define ATOMICS(bits, type, signed_type)                                                                               \
    static inline int64_t shown##bits(type value) { return (int64_t)(signed_type)value; }                              \
    static inline bool swap##bits(volatile type *address, type *expected, type new, bool is_alone) {                   \
        type wanted = *expected;                                                                                       \
        if (!is_alone) *expected = __sync_val_compare_and_swap(address, wanted, new);                                  \
        else if ((*expected = *address) == wanted) *address = new;                                                     \
        return *expected == wanted;                                                                                    \
    }                                                                                                                  \
    static bool compare_exchange##bits(volatile type *address, type *expected, type new, int order,                    \
                                       uintptr_t caller) {                                                             \
        type old = *expected;                                                                                          \
        operation begun = begin(address, sizeof(type), EDP_UPDATE, order, caller);                                     \
        note_operands(begun, (uint64_t)old, (uint64_t)new);                                                            \
        bool swapped = swap##bits(address, &old, new, begun.task);                                                     \
        finish(begun, sizeof(type), shown##bits(swapped ? new : old), swapped &&new != old);                           \
        /* Only now, since a loop's rounds are compared by the task's state before the step. */                        \
        if (!swapped) *expected = old;                                                                                 \
        return swapped;                                                                                                \
    }                                                                                                                  \
    static inline type load##bits(volatile type *address, int order, uintptr_t caller) {                               \
        operation begun = begin(address, sizeof(type), EDP_LOAD, order, caller);                                       \
        type value = *address;                                                                                         \
        if (sizeof(type) > 8 && !begun.task) swap##bits(address, &value, value, false);                                \
        finish(begun, sizeof(type), shown##bits(value), false);                                                        \
        return value;                                                                                                  \
    }                                                                                                                  \
    EDP_EXPORT type __tsan_atomic##bits##_load(volatile type *address, int order) {                                    \
        return load##bits(address, order, EDP_CALLER);                                                                 \
    }                                                                                                                  \
    EDP_EXPORT void __tsan_atomic##bits##_store(volatile type *address, type value, int order) {                       \
        operation begun = begin(address, sizeof(type), EDP_STORE, order, EDP_CALLER);                                  \
        type old = *address;                                                                                           \
        while (!swap##bits(address, &old, value, begun.task)) continue;                                                \
        finish(begun, sizeof(type), shown##bits(value), value != old && !begun.access.is_private);                     \
    }                                                                                                                  \
    EDP_EXPORT type __tsan_atomic##bits##_compare_exchange_val(volatile type *address, type expected, type new,        \
                                                               int order, int other) {                                 \
        if (edp_recording() && edp_run.running->now.swap_fails) return load##bits(address, other, EDP_CALLER);         \
        compare_exchange##bits(address, &expected, new, order, EDP_CALLER);                                            \
        return expected;                                                                                               \
    }                                                                                                                  \
    /* The expected value may lie in shared memory too. */                                                             \
    static inline bool swap_in_place##bits(volatile type *address, type *expected, type new, bool fails,               \
                                           uintptr_t caller) {                                                         \
        if (!edp_recording()) return compare_exchange##bits(address, expected, new, SC, caller);                       \
        edp_at(caller);                                                                                                \
        type seen = *EDP_ARGUMENT(expected);                                                                           \
        if (fails) seen = load##bits(address, SC, caller);                                                             \
        else if (compare_exchange##bits(address, &seen, new, SC, caller)) return true;                                 \
        edp_write_result(expected, &seen, sizeof seen);                                                                \
        return false;                                                                                                  \
    }                                                                                                                  \
    EDP_EXPORT int __tsan_atomic##bits##_compare_exchange_strong(volatile type *address, type *expected, type new) {   \
        return swap_in_place##bits(address, expected, new, false, EDP_CALLER);                                         \
    }                                                                                                                  \
    EDP_EXPORT int __tsan_atomic##bits##_compare_exchange_weak(volatile type *address, type *expected, type new) {     \
        return swap_in_place##bits(address, expected, new, fails_spuriously(EDP_CALLER), EDP_CALLER);                  \
    }                                                                                                                  \
    UPDATE(bits, type, exchange, operand)                                                                              \
    ADDS(bits, type)                                                                                                   \
    UPDATE(bits, type, fetch_and, old &operand)                                                                        \
    UPDATE(bits, type, fetch_or, old | operand)                                                                        \
    UPDATE(bits, type, fetch_xor, old ^ operand)                                                                       \
    UPDATE(bits, type, fetch_nand, ~(old & operand))

ATOMICS(8, uint8_t, uint8_t)
ATOMICS(16, uint16_t, int16_t)
ATOMICS(32, uint32_t, int32_t)
ATOMICS(64, uint64_t, int64_t)
ATOMICS(128, __uint128_t, __int128_t)

/* These two serve the counts of C++ classes in recorder/include. */
EDP_EXPORT void __edpor_add(volatile uint32_t *count, int amount) {
    add32(count, (uint32_t)amount, &(edp_result_use){.kind = EDP_RESULT_IGNORED}, EDP_CALLER);
}

/* Returns whether it reaches 0. */
EDP_EXPORT int __edpor_count_down(volatile uint32_t *count, int amount) {
    return add32(count, -(uint32_t)amount, &(edp_result_use){EDP_RESULT_COMPARED, amount}, EDP_CALLER) == (uint32_t)amount;
}

EDP_EXPORT void __tsan_atomic_thread_fence(int order) {
    (void)order;
    if (!edp_recording()) __atomic_thread_fence(SC);
}

EDP_EXPORT void __tsan_atomic_signal_fence(int order) { (void)order; }
