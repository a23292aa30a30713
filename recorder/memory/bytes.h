/* Records what a library function does to the program's memory. Those in bytes.c are STEPs. */
#ifndef EDP_BYTES_H
#define EDP_BYTES_H

#include "base/scratch.h"
#include "memory/heap.h"
#include "sched/run.h"
#include "trace/modules.h"

/* Like EDP_ENTER. How often the unwinder copies memory depends on its caches, so its calls are left out. */
#define EDP_ENTER_BYTES() (edp_recording() && !edp_is_private_call(edp_run.recording, EDP_CALLER) && EDP_ENTER())

/* Returns the bytes as they were when they were read, in memory that stays so over the next step. */
const void *edp_read_bytes(const void *from, size_t size);

/* The same up to and including the first `stop`, but at most `limit` bytes. `*length` does not count `stop`.
 * The result stays as it is for as long as `room` does. */
const char *edp_read_until(edp_scratch *room, const char *from, int stop, size_t limit, size_t *length);
size_t edp_read_length(const char *from, int stop, size_t limit);
const char *edp_read_string_into(edp_scratch *room, const char *text);

/* The result lasts for the run. */
const char *edp_read_string(const char *text);

void edp_write_bytes(void *to, const void *from, size_t size);

/* For a small structure or number that a model is given, or returns, by its address. That may be NULL. Neither makes
 * an event for a frame that no other task knows of. The copy lasts as long as the caller's block. */
#define EDP_ARGUMENT(pointer)                                                                                          \
    ((__typeof__(pointer))edp_read_argument(pointer, (uint64_t[sizeof *(pointer) / 8 + 1]){0}, sizeof *(pointer)))
const void *edp_read_argument(const void *given, void *room, size_t size);
void edp_write_result(void *to, const void *from, size_t size);

/* Makes the event for a part of a copy. `op` is EDP_READ or EDP_WRITE. */
typedef struct {
    void (*access)(const void *context, const void *address, size_t size, edp_op op);
    const void *context;
} edp_accessor;

/* As the program's own accesses. */
extern const edp_accessor edp_as_program;

/* Like memmove, and like memset with a pattern. Both work piece by piece, so another task can see them half done. */
void edp_copy_by(edp_accessor accessor, void *to, const void *from, size_t size);
void edp_fill_by(edp_accessor accessor, void *to, const void *pattern, size_t pattern_size, size_t size);

static inline bool edp_is_one_of(char character, const char *set) {
    while (*set && *set != character) set++;
    return *set;
}

#endif
