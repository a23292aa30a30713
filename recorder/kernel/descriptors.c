/* Closes what a run opened, and writes out what it printed. */
#include "kernel/process.h"

#include <stdio.h>
#include <stdio_ext.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { OUTPUT_BUFFER = 1 << 16 };

/* The GNU C library's list of open streams. */
extern void *_IO_iter_begin(void), *_IO_iter_end(void), *_IO_iter_next(void *);
extern FILE *_IO_iter_file(void *);

static EDP_KEPT EDP_VECTOR(long) opened;

void edp_track_descriptor(long descriptor) {
    edp_forget_descriptor((int)descriptor);
    if (descriptor >= 0 && !edp_is_tracked_descriptor(descriptor)) *EDP_PUSH(opened) = descriptor;
}

void edp_untrack_descriptor(long descriptor) {
    for (size_t i = 0; i < opened.count; i++)
        if (opened.items[i] == descriptor) opened.items[i] = opened.items[--opened.count];
}

bool edp_is_tracked_descriptor(long descriptor) {
    for (size_t i = 0; i < opened.count; i++)
        if (opened.items[i] == descriptor) return true;
    return false;
}

void edp_close_tracked_descriptors(void) {
    while (opened.count) edp_syscall3(SYS_close, opened.items[--opened.count], 0, 0);
}

/* Else each run would ask the kernel about stdout and allocate a buffer again. */
void edp_prepare_streams(void) {
    if (!__fbufsize(stdout)) setvbuf(stdout, edp_keep(OUTPUT_BUFFER), isatty(1) ? _IOLBF : _IOFBF, OUTPUT_BUFFER);
}

/* Takes no lock, since a task that has stopped may hold one. */
void edp_flush_streams(void) {
    bool filtered = edp_filter_syscalls(false);
    for (void *at = _IO_iter_begin(); at != _IO_iter_end(); at = _IO_iter_next(at))
        if (__fpending(_IO_iter_file(at))) fflush_unlocked(_IO_iter_file(at));
    edp_filter_syscalls(filtered);
}
