/* Time and randomness, and the ways in and out that a capture cannot hold. */
#include "capture/descriptors.h"

#include <errno.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/random.h>
#include <sys/shm.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <unistd.h>

STAND_IN int clock_gettime(clockid_t clock, struct timespec *now) {
    int result = REAL(clock_gettime)(clock, now);
    if (!result) capture_log_clock(clock, now);
    return result;
}

STAND_IN int timespec_get(struct timespec *now, int base) {
    return base == TIME_UTC && !clock_gettime(CLOCK_REALTIME, now) ? base : 0;
}

STAND_IN int gettimeofday(struct timeval *now, void *zone) {
    int result = REAL(gettimeofday)(now, zone);
    /* The header says that it is not NULL, but Linux takes that. */
    const struct timeval *volatile given = now;
    if (!result && given) capture_log_clock(CLOCK_REALTIME, &(struct timespec){now->tv_sec, now->tv_usec * 1000});
    return result;
}

STAND_IN time_t time(time_t *result) {
    time_t now = REAL(time)(result);
    capture_log_clock(CLOCK_REALTIME, &(struct timespec){now, 0});
    return now;
}

STAND_IN ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
    ssize_t result = REAL(getrandom)(buffer, size, flags);
    if (result > 0) capture_log(CAPTURE_RANDOM, 0, buffer, (size_t)result);
    return result;
}

STAND_IN int getentropy(void *buffer, size_t size) {
    int result = REAL(getentropy)(buffer, size);
    if (!result && size) capture_log(CAPTURE_RANDOM, 0, buffer, size);
    return result;
}

STAND_IN void arc4random_buf(void *buffer, size_t size) {
    REAL(arc4random_buf)(buffer, size);
    if (size) capture_log(CAPTURE_RANDOM, 0, buffer, size);
}

STAND_IN uint32_t arc4random(void) {
    uint32_t number;
    arc4random_buf(&number, sizeof number);
    return number;
}

static bool is_in_libuv(const void *code) {
    Dl_info place;
    return dladdr(code, &place) && strstr(place.dli_fname, "/libuv.so");
}

STAND_IN long syscall(long number, ...) {
    enum { IO_URING_SETUP = 425 };
    long a[6];
    va_list rest;
    va_start(rest, number);
    for (int i = 0; i < 6; i++) a[i] = va_arg(rest, long);
    va_end(rest);
    if (number == SYS_getrandom) return getrandom((void *)a[0], (size_t)a[1], (unsigned)a[2]);
    if (number == SYS_close) capture_forget((int)a[0]);
    /* Since 1.45 libuv asks for a ring for each loop. It does as well without, as on an older kernel. */
    if (number == IO_URING_SETUP && capture_is_on && is_in_libuv(__builtin_return_address(0))) {
        errno = ENOSYS;
        return -1;
    }
    if (number == IO_URING_SETUP) CAPTURE_UNRECORDED_USE("uses io_uring");
    return REAL(syscall)(number, a[0], a[1], a[2], a[3], a[4], a[5]);
}

static void tell_of_shared_memory(void) { CAPTURE_UNRECORDED_USE("uses shared memory"); }

STAND_IN void *mmap(void *address, size_t size, int protection, int flags, int descriptor, off_t offset) {
    if (flags & MAP_SHARED && !(flags & MAP_ANONYMOUS) && protection & PROT_WRITE) tell_of_shared_memory();
    return REAL(mmap)(address, size, protection, flags, descriptor, offset);
}

STAND_IN void *mmap64(void *address, size_t size, int protection, int flags, int descriptor, off64_t offset)
    __attribute__((alias("mmap")));

STAND_IN int shm_open(const char *name, int flags, mode_t mode) {
    tell_of_shared_memory();
    return REAL(shm_open)(name, flags, mode);
}

STAND_IN void *shmat(int segment, const void *address, int flags) {
    tell_of_shared_memory();
    return REAL(shmat)(segment, address, flags);
}

/* These do not run the handlers of fork. */
#define START_PROCESS(type, name, parameters, arguments)                                                               \
    STAND_IN type name parameters {                                                                                    \
        CAPTURE_UNRECORDED_USE("starts another process (" #name ")");                                                  \
        return REAL(name) arguments;                                                                                   \
    }
#define SPAWN_PARAMETERS                                                                                               \
    (pid_t *id, const char *path, const posix_spawn_file_actions_t *actions, const posix_spawnattr_t *attributes,      \
     char *const arguments[], char *const variables[])

START_PROCESS(int, system, (const char *command), (command))
START_PROCESS(FILE *, popen, (const char *command, const char *mode), (command, mode))
START_PROCESS(int, posix_spawn, SPAWN_PARAMETERS, (id, path, actions, attributes, arguments, variables))
START_PROCESS(int, posix_spawnp, SPAWN_PARAMETERS, (id, path, actions, attributes, arguments, variables))

/* Its child would log as if it were the parent. */
STAND_IN pid_t vfork(void) { return fork(); }
