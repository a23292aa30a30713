#include "kernel/buffers.h"
#include "memory/access.h"
#include "memory/bytes.h"

#include <string.h>

/* Every call that fills a buffer may fill only a part of it. */
enum { LARGEST_OUTPUT = 64 << 10 };

static size_t largest_count(const edp_syscall_buffer *buffer, const edp_system_call *call) {
    if (buffer->use != EDP_FILLS_BUFFER) return 1;
    size_t given = (size_t)call->arguments[buffer->capacity], most = LARGEST_OUTPUT / buffer->size;
    return given < most ? given : most;
}

static void store_output(const edp_syscall_buffer *buffer, void *to, const void *from, size_t count) {
    edp_buffer_access(to, count * buffer->size, EDP_WRITE);
    memcpy(to, from, count * buffer->size);
}

long edp_perform_with_buffers(const edp_syscall_row *row, const edp_system_call *call) {
    enum { BUFFERS = sizeof row->buffers / sizeof *row->buffers };
    edp_system_call with_copies = *call;
    void *outputs[BUFFERS] = {NULL};
    for (size_t i = 0; i < BUFFERS && row->buffers[i].use; i++) {
        const edp_syscall_buffer *buffer = &row->buffers[i];
        long *argument = &with_copies.arguments[buffer->argument];
        const void *given = (const void *)*argument;
        if (!edp_may_be_shared(given)) continue;
        if (buffer->use == EDP_READS_TEXT) {
            *argument = (long)edp_read_string(given);
        } else if (buffer->use == EDP_READS_BUFFER) {
            edp_buffer_access(given, buffer->size, EDP_READ);
            *argument = (long)memcpy(__builtin_alloca(buffer->size), given, buffer->size);
        } else {
            size_t count = largest_count(buffer, call);
            *argument = (long)(outputs[i] = __builtin_alloca(count * buffer->size));
            if (buffer->use == EDP_FILLS_BUFFER) with_copies.arguments[buffer->capacity] = (long)count;
        }
    }
    long result = row->perform(&with_copies);
    for (size_t i = 0; i < BUFFERS && result >= 0; i++) {
        const edp_syscall_buffer *buffer = &row->buffers[i];
        if (!outputs[i]) continue;
        size_t count = largest_count(buffer, call);
        if (buffer->use == EDP_FILLS_BUFFER && (size_t)result < count) count = (size_t)result;
        store_output(buffer, (void *)call->arguments[buffer->argument], outputs[i], count);
    }
    return result;
}
