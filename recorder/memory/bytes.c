#include "memory/bytes.h"
#include "base/system.h"
#include "memory/access.h"
#include "memory/places.h"

#include <string.h>

/* An event's range must not depend on what it reads, so a string is read byte by byte. The rest of a long
 * one is a single range all the same. */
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
    char start[SINGLE_BYTES];
    size_t done = 0;
    bool is_shared = edp_run.concurrent && edp_locate((uintptr_t)from).object;
    while (is_shared && done < SINGLE_BYTES) {
        if (done < limit) {
            edp_access(from + done, 1, EDP_READ);
            start[done] = from[done];
        }
        if (done == limit || start[done] == (char)stop) {
            *length = done;
            return memcpy(edp_alloc(done + 1), start, done + (done < limit));
        }
        done++;
    }
    *length = done + length_until(from + done, stop, limit - done);
    edp_access(from + done, *length - done + (*length < limit), EDP_READ);
    return from;
}

const char *edp_read_string(const char *text) {
    size_t length;
    return edp_read_until(text, 0, SIZE_MAX, &length);
}

void edp_write_bytes(void *to, const void *from, size_t size) {
    edp_access(to, size, EDP_WRITE);
    memmove(to, from, size);
}
