#include "memory/bytes.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/places.h"
#include "sched/frames.h"
#include "sched/skips.h"

#include <string.h>

/* An event's range must not depend on what it reads, so a string is read byte by byte. The rest of a long one is
 * read in ranges all the same, each as long as the string seemed just before. */
enum { SINGLE_BYTES_FOR_A_PIECE = 8 };

static bool may_be_watched(const void *address) {
    const edp_task *task = edp_recording();
    if (!task || !edp_run.concurrent || edp_is_private_frame(task->stack, (uintptr_t)address)) return false;
    return edp_locate((uintptr_t)address).object;
}

/* A real copy moves a vector at a time, and a shorter one at most two words. But each piece may double the classes of
 * a copy that races, so there are only a few. */
static size_t piece_size(size_t size, const void *to, const void *from) {
    bool is_one_move = size <= EDP_VECTOR_SIZE && !(size & (size - 1));
    if (is_one_move || !(may_be_watched(to) || (from != to && may_be_watched(from)))) return size;
    if (size < EDP_VECTOR_SIZE) return (size_t)1 << (63 - __builtin_clzl(size));
    return edp_round_up((size - 1) / edp_process.copy_pieces + 1, EDP_VECTOR_SIZE);
}

const void *edp_read_bytes(const void *from, size_t size) {
    char *copy = NULL;
    for (size_t done = 0, piece = piece_size(size, from, from); done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        const char *start = (const char *)from + done;
        edp_access(start, piece, EDP_READ);
        if (edp_may_switch() && !copy) copy = memcpy(edp_alloc(size), from, done);
        if (copy) memcpy(copy + done, start, piece);
    }
    return copy ? copy : from;
}

const void *edp_read_argument(const void *given, void *room, size_t size) {
    if (!given || edp_is_private_frame(edp_run.running->stack, (uintptr_t)given)) return given;
    edp_buffer_access(given, size, EDP_READ);
    return memcpy(room, given, size);
}

void edp_write_result(void *to, const void *from, size_t size) {
    if (!edp_is_private_frame(edp_run.running->stack, (uintptr_t)to)) edp_buffer_access(to, size, EDP_WRITE);
    memcpy(to, from, size);
}

static size_t length_until(const char *from, int stop, size_t limit) {
    const char *end = EDP_REAL_AS(void *(*)(const void *, int, size_t), "memchr", NULL)(from, stop, limit);
    return end ? (size_t)(end - from) : limit;
}

const char *edp_read_until(edp_scratch *room, const char *from, int stop, size_t limit, size_t *length) {
    if (!edp_run.concurrent || !edp_locate((uintptr_t)from).object) {
        *length = length_until(from, stop, limit);
        edp_access(from, *length + (*length < limit), EDP_READ);
        return from;
    }
    size_t single_bytes = SINGLE_BYTES_FOR_A_PIECE * edp_process.copy_pieces;
    char *seen = edp_grow_scratch(room, single_bytes + 1, 0);
    for (size_t done = 0, size = 1; done < limit; done += size) {
        if (done >= single_bytes) {
            size = length_until(from + done, stop, limit - done);
            size += size < limit - done;
            seen = edp_grow_scratch(room, done + size + 1, done);
        }
        edp_access(from + done, size, EDP_READ);
        *length = done + length_until(memcpy(seen + done, from + done, size), stop, size);
        if (*length < done + size) return seen;
    }
    seen[*length = limit] = 0;
    return seen;
}

size_t edp_read_length(const char *from, int stop, size_t limit) {
    EDP_SCRATCH(room);
    size_t length;
    edp_read_until(&room, from, stop, limit, &length);
    return length;
}

const char *edp_read_string_into(edp_scratch *room, const char *text) {
    size_t length;
    return edp_read_until(room, text, 0, SIZE_MAX, &length);
}

const char *edp_read_string(const char *text) { return edp_read_string_into(&(edp_scratch){NULL}, text); }

/* Whether a pointer leaves with the copy shows where that is written. */
static bool is_left_to_marks(uintptr_t address, size_t size, edp_op op) {
    edp_task *task = edp_self();
    if (!size || !edp_is_unshared_frame(task->stack, address)) return false;
    if (op == EDP_READ) edp_expose_frames(task);
    if (edp_is_private_frame(task->stack, address)) return true;
    return !edp_admit_frame_access(task, address, size, op != EDP_READ, false);
}

static void access_as_program(const void *unused, const void *address, size_t size, edp_op op) {
    (void)unused;
    if (edp_leaves_frames_to_probes && is_left_to_marks((uintptr_t)address, size, op)) return;
    edp_access(address, size, op);
}

const edp_accessor edp_as_program = {access_as_program, NULL};

static void copy_piece(edp_accessor accessor, char *to, const char *from, size_t size) {
    accessor.access(accessor.context, from, size, EDP_READ);
    if (edp_recording() && edp_may_switch()) from = memcpy(edp_alloc(size), from, size);
    accessor.access(accessor.context, to, size, EDP_WRITE);
    memmove(to, from, size);
}

void edp_copy_by(edp_accessor accessor, void *to, const void *from, size_t size) {
    size_t piece = piece_size(size, to, from);
    bool goes_backwards = (uintptr_t)to - (uintptr_t)from < size;
    for (size_t done = 0; done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        size_t offset = goes_backwards ? size - done - piece : done;
        copy_piece(accessor, (char *)to + offset, (const char *)from + offset, piece);
    }
}

void edp_fill_by(edp_accessor accessor, void *to, const void *pattern, size_t pattern_size, size_t size) {
    size_t piece = piece_size(size, to, to);
    bool is_uniform = !memcmp(pattern, (const char *)pattern + 1, pattern_size - 1);
    for (size_t done = 0; done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        char *start = (char *)to + done;
        accessor.access(accessor.context, start, piece, EDP_WRITE);
        if (is_uniform) memset(start, *(const char *)pattern, piece);
        for (size_t at = 0; !is_uniform && at < piece; at += pattern_size) memcpy(start + at, pattern, pattern_size);
    }
}

void edp_write_bytes(void *to, const void *from, size_t size) {
    size_t piece = piece_size(size, to, to);
    for (size_t done = 0; done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        edp_access((char *)to + done, piece, EDP_WRITE);
        memmove((char *)to + done, (const char *)from + done, piece);
    }
}
