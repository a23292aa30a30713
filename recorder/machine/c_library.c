#include "machine/c_library.h"
#include "base/code.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/arguments.h"
#include "memory/heap.h"
#include "memory/places.h"
#include "memory/snapshot.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

/* No version's is larger. */
enum { CONTROL_BLOCK_SIZE = 4096 };

static EDP_KEPT edp_stream_model streams;

void edp_watch_streams(edp_stream_model model) { streams = model; }

/* ---- What is private ---- */

static edp_block *block_around(uintptr_t address) {
    edp_region *region = edp_region_at(address);
    return region && region->kind == EDP_HEAP ? edp_block_in(region, address) : NULL;
}

static bool is_library_block(uintptr_t address) {
    const edp_block *block = block_around(address);
    return block && block->of_library;
}

static bool is_library_data(uintptr_t address) {
    return edp_within(edp_c_library()->data, address) || edp_is_early_memory(address);
}

/* A lock is released when its word is 0 again. */
static size_t count_held_locks(edp_task *task) {
    uint32_t held = 0;
    for (uint32_t i = 0; i < task->now.c_library_locks_held; i++)
        if (*task->now.c_library_locks[i]) task->now.c_library_locks[held++] = task->now.c_library_locks[i];
    return task->now.c_library_locks_held = held;
}

static bool holds_lock(edp_task *task) { return count_held_locks(task) || task->now.c_library_rwlocks_held; }

bool edp_is_private_to_c_library(edp_task *task, const edp_instruction *instruction, uintptr_t address) {
    if (is_library_block(address)) return true;
    return is_library_data(address) && (instruction->is_atomic || holds_lock(task));
}

/* The library takes a lock by a compare-and-swap of an int from 0, and releases it by an exchange. */
static void note_lock(edp_task *task, const edp_instruction *instruction, const edp_registers *registers,
                      uintptr_t address) {
    if (!instruction->is_atomic || instruction->memory.size != sizeof(int)) return;
    if (!is_library_block(address) && !is_library_data(address)) return;
    int *word = (int *)address;
    size_t held = count_held_locks(task);
    bool takes = instruction->is_compare_exchange && !(int)registers->general[EDP_RAX] && !*word;
    if (takes && held < EDP_MOST_C_LIBRARY_LOCKS) {
        task->now.c_library_locks[task->now.c_library_locks_held++] = word;
    } else if (held && task->now.c_library_locks[held - 1] == word) {
        task->now.c_library_locks_held--;
    }
}

/* A function reads a stream from when it takes its lock. One that takes none does at each use of the position. */
void edp_note_c_library_access(edp_task *task, const edp_instruction *instruction, const edp_registers *registers,
                               uintptr_t address) {
    FILE *stream = task->now.hidden || !is_library_block(address) || holds_lock(task) ? NULL : streams.at(address);
    if (stream && (instruction->is_compare_exchange || address == (uintptr_t)&stream->_IO_read_ptr))
        streams.read(stream);
    note_lock(task, instruction, registers, address);
}

static const char *reading_position(const void *lock) {
    const FILE *stream = streams.at((uintptr_t)lock);
    return stream ? stream->_IO_read_ptr : NULL;
}

static bool is_recursive(const edp_task *task, const edp_c_library_lock *lock) {
    return lock->owner == task->now.thread->pointer;
}

edp_lent_locks edp_lend_c_library_locks(edp_task *task) {
    edp_lent_locks lent = {.count = count_held_locks(task)};
    for (size_t i = 0; i < lent.count; i++) {
        edp_c_library_lock *lock = (edp_c_library_lock *)task->now.c_library_locks[i];
        lent.states[i] = *lock;
        lent.positions[i] = reading_position(lock);
        if (is_recursive(task, lock)) *lock = (edp_c_library_lock){0};
        lock->word = 0;
    }
    return lent;
}

void edp_take_back_locks(edp_task *task, const edp_lent_locks *lent) {
    for (size_t i = 0; i < lent->count; i++) {
        edp_c_library_lock *lock = (edp_c_library_lock *)task->now.c_library_locks[i];
        /* If another task has read from the stream meanwhile, it would really have had to wait. */
        if (lock->word || lent->positions[i] != reading_position(lock)) {
            edp_unchecked("library-locks", edp_format("The program blocks on a lock inside a library, which stops "
                                                      "the task, at %s.", edp_here()));
            edp_halt();
        }
        if (is_recursive(task, &lent->states[i])) *lock = lent->states[i];
        lock->word = lent->states[i].word;
    }
}

/* What a translation of the library allocates with no lock held is for the program, as in wcsdup or tsearch. */
uintptr_t edp_allocating_caller(uintptr_t return_address) {
    edp_task *task = edp_recording();
    uintptr_t caller = edp_true_caller(return_address);
    bool is_translated_library = caller != return_address && edp_within(edp_c_library()->code, caller);
    if (!task || !is_translated_library || holds_lock(task)) return caller;
    return edp_call_into_library(task) ?: (uintptr_t)__start_edpor_text;
}

/* ---- Functions whose accesses would depend on that private state ---- */

/* Only the library's own calls get to its real functions for reader-writer locks. */
#define RWLOCK(name, change)                                                                                           \
    static int own_##name(pthread_rwlock_t *lock) {                                                                    \
        edp_self()->now.c_library_rwlocks_held += change;                                                              \
        return EDP_REAL(pthread_rwlock_##name)(lock);                                                                  \
    }
RWLOCK(rdlock, 1)
RWLOCK(wrlock, 1)
RWLOCK(unlock, -1)

static int compare_nothing(const void *left, const void *right) { return (void)left, (void)right, 0; }

/* Each new stream enters the library's list here, and is its own from then on. */
extern void _IO_link_in(FILE *stream);

static void link_stream(FILE *stream) {
    edp_block *block = block_around((uintptr_t)stream);
    if (block) block->of_library = true;
    _IO_link_in(stream);
}

/* All output to a file passes here. How the library would cut it up depends on how full its buffer is. */
extern size_t _IO_file_xsputn(FILE *stream, const void *text, size_t size);

static size_t put_bytes(FILE *stream, const void *text, size_t size) {
    edp_task *task = edp_recording();
    if (!task || stream->_fileno < 0) return EDP_SEEN(_IO_file_xsputn)(stream, text, size);
    edp_lent_locks lent = edp_lend_c_library_locks(task);
    task->now.at = EDP_CALLER;
    edp_buffer_access(text, size, EDP_READ);
    edp_take_back_locks(task, &lent);
    return _IO_file_xsputn(stream, text, size);
}

/* The library's own searches of the environment would make an event for each variable. */
static char *get_variable(const char *name) {
    edp_task *task = edp_recording();
    if (task && !task->now.hidden && !holds_lock(task)) edp_touch_environment(EDP_LOAD);
    return EDP_REAL(getenv)(name);
}

void edp_prepare_c_library(void) {
    uintptr_t control_block = (uintptr_t)pthread_self();
    edp_add_static_area(NULL, control_block, control_block + CONTROL_BLOCK_SIZE);
    edp_add_static_area(NULL, (uintptr_t)stdout->_IO_buf_base, (uintptr_t)stdout->_IO_buf_end);
    edp_redirect_string_functions();
    edp_redirect(_IO_link_in, link_stream);
    edp_redirect(_IO_file_xsputn, put_bytes);
    edp_redirect(EDP_REAL(getenv), get_variable);
    edp_redirect(EDP_REAL(pthread_rwlock_rdlock), own_rdlock);
    edp_redirect(EDP_REAL(pthread_rwlock_wrlock), own_wrlock);
    edp_redirect(EDP_REAL(pthread_rwlock_unlock), own_unlock);
    edp_redirect(EDP_REAL(pthread_once), pthread_once);
    /* The first sort of more than 1,024 bytes notes the size of the machine's memory, with no lock. */
    char items[2][1024] = {{0}};
    qsort(items, 2, sizeof *items, compare_nothing);
}
