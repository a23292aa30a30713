#include "memory/bytes.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/places.h"
#include "sched/frames.h"

#include <string.h>

/* An event's range must not depend on what it reads, so a string is read byte by byte. The rest of a long one is
 * read in ranges all the same, each as long as the string seemed just before. */
enum { SINGLE_BYTES = 32 };

const void *edp_read_bytes(const void *from, size_t size) {
    edp_access(from, size, EDP_READ);
    bool may_switch = edp_run.concurrent && !edp_run.budget;
    return may_switch ? memcpy(edp_alloc(size), from, size) : from;
}

static size_t length_until(const char *from, int stop, size_t limit) {
    const char *end = EDP_REAL_AS(void *(*)(const void *, int, size_t), "memchr", NULL)(from, stop, limit);
    return end ? (size_t)(end - from) : limit;
}

const char *edp_read_until(const char *from, int stop, size_t limit, size_t *length) {
    if (!edp_run.concurrent || !edp_locate((uintptr_t)from).object) {
        *length = length_until(from, stop, limit);
        edp_access(from, *length + (*length < limit), EDP_READ);
        return from;
    }
    char *seen = edp_alloc(SINGLE_BYTES + 1);
    for (size_t done = 0, size = 1; done < limit; done += size) {
        if (done >= SINGLE_BYTES) {
            size = length_until(from + done, stop, limit - done);
            size += size < limit - done;
            seen = memcpy(edp_alloc(done + size + 1), seen, done);
        }
        edp_access(from + done, size, EDP_READ);
        *length = done + length_until(memcpy(seen + done, from + done, size), stop, size);
        if (*length < done + size) return seen;
    }
    *length = limit;
    return seen;
}

const char *edp_read_string(const char *text) {
    size_t length;
    return edp_read_until(text, 0, SIZE_MAX, &length);
}

static void access_as_program(const void *unused, const void *address, size_t size, edp_op op) {
    (void)unused;
    edp_access(address, size, op);
}

const edp_accessor edp_as_program = {access_as_program, NULL};

/* A real copy moves a vector at a time. More pieces than these would multiply the classes of every copy that races. */
enum { VECTOR = 16, MOST_PIECES = 4 };

static bool may_be_watched(const void *address) {
    const edp_task *task = edp_recording();
    if (!task || !edp_run.concurrent || edp_is_private_frame(task->stack, (uintptr_t)address)) return false;
    return edp_locate((uintptr_t)address).object;
}

static size_t piece_size(size_t size, bool is_watched) {
    return is_watched ? edp_round_up(size / MOST_PIECES + (size % MOST_PIECES != 0), VECTOR) : size;
}

static void copy_piece(edp_accessor accessor, char *to, const char *from, size_t size) {
    accessor.access(accessor.context, from, size, EDP_READ);
    bool may_switch = edp_recording() && edp_run.concurrent && !edp_run.budget;
    if (may_switch) from = memcpy(edp_alloc(size), from, size);
    accessor.access(accessor.context, to, size, EDP_WRITE);
    memmove(to, from, size);
}

void edp_copy_by(edp_accessor accessor, void *to, const void *from, size_t size) {
    size_t piece = piece_size(size, size > VECTOR && (may_be_watched(to) || may_be_watched(from)));
    bool goes_backwards = (uintptr_t)to - (uintptr_t)from < size;
    for (size_t done = 0; done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        size_t offset = goes_backwards ? size - done - piece : done;
        copy_piece(accessor, (char *)to + offset, (const char *)from + offset, piece);
    }
}

void edp_fill_by(edp_accessor accessor, void *to, const void *pattern, size_t pattern_size, size_t size) {
    size_t piece = piece_size(size, size > VECTOR && may_be_watched(to));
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
    size_t piece = piece_size(size, size > VECTOR && may_be_watched(to));
    for (size_t done = 0; done < size; done += piece) {
        if (piece > size - done) piece = size - done;
        edp_access((char *)to + done, piece, EDP_WRITE);
        memmove((char *)to + done, (const char *)from + done, piece);
    }
}
