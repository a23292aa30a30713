#include "base/streams.h"
#include "base/storage.h"
#include "base/system.h"

#include <stdio.h>
#include <stdio_ext.h>
#include <unistd.h>

enum { OUTPUT_BUFFER = 1 << 16 };

/* The GNU C library's list of open streams. */
extern void *_IO_iter_begin(void), *_IO_iter_end(void), *_IO_iter_next(void *);
extern FILE *_IO_iter_file(void *);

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
