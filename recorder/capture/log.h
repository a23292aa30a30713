/* The library that `record` preloads into an ordinary program. It stands in for the C library's functions by which the
 * outside reaches the program, calls the real ones, and logs what they did. It changes no result, and no errno,
 * but for keeping io_uring from libuv. */
#ifndef EDP_CAPTURE_LOG_H
#define EDP_CAPTURE_LOG_H

#include "capture/format.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <sys/uio.h>
#include <time.h>

#define STAND_IN __attribute__((visibility("default")))

#define REAL(name)                                                                                                     \
    __extension__({                                                                                                    \
        static void *real_;                                                                                            \
        if (!real_) real_ = dlsym(RTLD_NEXT, #name);                                                                   \
        (__typeof__(&name))real_;                                                                                      \
    })

extern volatile bool capture_is_on;

extern __thread struct capture_thread {
    uint32_t number;
    uint32_t locks; /* taken since its last wake, accept, input or logged lock */
} capture_self __attribute__((tls_model("initial-exec")));

/* Any thread and any signal handler may call these at any time. The second logs the first `size` bytes of the parts,
 * in several records if need be. */
void capture_log(capture_kind kind, uint32_t subject, const void *payload, size_t size);
void capture_log_parts(capture_kind kind, uint32_t subject, const struct iovec *parts, size_t size);
void capture_log_clock(clockid_t clock, const struct timespec *reading);

/* Each text is logged once. It completes "the program ...". */
#define CAPTURE_UNRECORDED_USE(text)                                                                                   \
    do {                                                                                                               \
        static bool is_told;                                                                                           \
        if (!is_told) capture_log(CAPTURE_UNRECORDED, 0, text, sizeof text - 1);                                       \
        is_told = true;                                                                                                \
    } while (0)

/* The log's own, which the program must not close. */
bool capture_owns_descriptor(int descriptor);

#endif
