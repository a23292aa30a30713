/* The file. It is mapped, so what is logged outlasts a crash or a kill with no system call for each record. A thread
 * takes its record's room with one atomic add, and writes the checksum last: a record without one is unfinished. */
#include "capture/log.h"
#include "base/crc.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum { GROWTH = 4 << 20, HIGH_DESCRIPTOR = 900, SECOND = 1000000000 };

volatile bool capture_is_on;
__thread struct capture_thread capture_self = {CAPTURE_NOBODY, 0};

static struct {
    int descriptor;
    struct stat identity;
    char *bytes;
    size_t limit, allocated, used;
    uint64_t start;
    edp_crc_tables crc;
} file = {.descriptor = -1};

static uint64_t nanoseconds(const struct timespec *time) {
    return (uint64_t)time->tv_sec * SECOND + (uint64_t)time->tv_nsec;
}

static uint64_t read_clock(clockid_t clock) {
    struct timespec now;
    REAL(clock_gettime)(clock, &now);
    return nanoseconds(&now);
}

bool capture_owns_descriptor(int descriptor) { return capture_is_on && descriptor == file.descriptor; }

/* Blocks are allocated before they are touched, or a full disk would be a SIGBUS. */
static bool allocate(size_t needed) {
    size_t had = __atomic_load_n(&file.allocated, __ATOMIC_ACQUIRE);
    if (needed <= had) return true;
    size_t wanted = needed + GROWTH < file.limit ? needed + GROWTH : file.limit;
    int error = errno;
    struct stat now;
    bool is_ours = !fstat(file.descriptor, &now) && now.st_dev == file.identity.st_dev;
    is_ours = is_ours && now.st_ino == file.identity.st_ino;
    bool has_grown = is_ours && !posix_fallocate(file.descriptor, (off_t)had, (off_t)(wanted - had));
    errno = error;
    if (has_grown) __atomic_compare_exchange_n(&file.allocated, &had, wanted, 0, __ATOMIC_RELEASE, __ATOMIC_RELAXED);
    return has_grown;
}

static void seal(capture_record *record) {
    uint32_t crc = edp_extend_crc(&file.crc, 0, &record->head, sizeof record->head);
    size_t rest = capture_room_for(capture_size_of(record)) - offsetof(capture_record, time);
    crc = edp_extend_crc(&file.crc, crc, &record->time, rest);
    __atomic_store_n(&record->checksum, crc ? crc : 1, __ATOMIC_RELEASE);
}

/* Each record leaves room for an END after it, and the first that finds none writes that END in its own place. */
static capture_record *begin_record(capture_kind kind, uint32_t subject, size_t size, uint64_t now) {
    const size_t end_room = capture_room_for(sizeof(uint32_t));
    size_t room = capture_room_for(size), at = __atomic_fetch_add(&file.used, room, __ATOMIC_RELAXED);
    capture_record *record = (capture_record *)(file.bytes + at);
    bool is_within_limit = at + room + end_room <= file.limit;
    if (is_within_limit && allocate(at + room + end_room)) {
        *record = (capture_record){kind | (uint32_t)size << 8, 0, now - file.start, capture_self.number, subject};
        return record;
    }
    capture_is_on = false;
    if (at + end_room > file.limit || !allocate(at + end_room)) return NULL;
    *record = (capture_record){CAPTURE_END | sizeof(uint32_t) << 8, 0, now - file.start, CAPTURE_NOBODY,
                               is_within_limit ? CAPTURE_UNWRITABLE : CAPTURE_AT_SIZE_LIMIT};
    seal(record);
    return NULL;
}

void capture_log_parts(capture_kind kind, uint32_t subject, const struct iovec *parts, size_t size) {
    size_t offset = 0;
    do {
        if (!capture_is_on) return;
        size_t length = size < CAPTURE_LARGEST_PAYLOAD ? size : CAPTURE_LARGEST_PAYLOAD;
        capture_record *record = begin_record(kind, subject, length, read_clock(CLOCK_MONOTONIC));
        if (!record) return;
        for (size_t done = 0; done < length;) {
            size_t piece = parts->iov_len - offset < length - done ? parts->iov_len - offset : length - done;
            memcpy(record->payload + done, (const char *)parts->iov_base + offset, piece);
            done += piece;
            offset += piece;
            if (offset == parts->iov_len) parts++, offset = 0;
        }
        seal(record);
        size -= length;
    } while (size);
}

void capture_log(capture_kind kind, uint32_t subject, const void *payload, size_t size) {
    capture_log_parts(kind, subject, &(struct iovec){(void *)payload, size}, size);
}

void capture_log_clock(clockid_t clock, const struct timespec *reading) {
    if (!capture_is_on) return;
    uint64_t value = nanoseconds(reading), now = clock == CLOCK_MONOTONIC ? value : read_clock(CLOCK_MONOTONIC);
    capture_record *record = begin_record(CAPTURE_CLOCK, (uint32_t)clock, sizeof value, now);
    if (!record) return;
    memcpy(record->payload, &value, sizeof value);
    seal(record);
}

static bool map_file(const char *path, size_t limit) {
    struct rlimit most;
    if (!getrlimit(RLIMIT_FSIZE, &most) && most.rlim_cur < limit) limit = most.rlim_cur;
    int opened = open(path, O_RDWR | O_TRUNC | O_CLOEXEC);
    if (opened < 0) return false;
    /* The program gets the descriptors that it would get without us. */
    file.descriptor = REAL(fcntl)(opened, F_DUPFD_CLOEXEC, HIGH_DESCRIPTOR);
    if (file.descriptor < 0) file.descriptor = opened;
    else REAL(close)(opened);
    file.limit = limit;
    file.bytes = REAL(mmap)(NULL, limit, PROT_READ | PROT_WRITE, MAP_SHARED, file.descriptor, 0);
    return file.bytes != MAP_FAILED && !fstat(file.descriptor, &file.identity) && allocate(CAPTURE_HEADER_SIZE * 4);
}

static void log_start(int count, char **arguments) {
    capture_start start = {file.start, read_clock(CLOCK_REALTIME), (uint32_t)getppid(), 0};
    /* Linux lays the arguments out one after the other. */
    size_t size = count ? (size_t)(strchr(arguments[count - 1], '\0') + 1 - arguments[0]) : 0;
    const struct iovec parts[] = {{&start, sizeof start}, {arguments[0], size}};
    capture_log_parts(CAPTURE_START, (uint32_t)getpid(), parts, sizeof start + size);
}

static void tell_of_fork(void) { CAPTURE_UNRECORDED_USE("starts another process (fork)"); }

static void stop(void) { capture_is_on = false; }

/* Only the process that `record` has started is captured. After an exec, as by a script, it begins anew. */
__attribute__((constructor(101))) static void begin(int count, char **arguments) {
    const char *path = getenv("EDPOR_CAPTURE"), *parent = getenv("EDPOR_CAPTURE_PARENT");
    const char *limit = getenv("EDPOR_CAPTURE_SIZE");
    if (!path || !parent || !limit || atol(parent) != getppid()) return;
    if (!map_file(path, strtoull(limit, NULL, 10))) {
        fprintf(stderr, "edpor: cannot record to %s: %s\n", path, strerror(errno));
        return;
    }
    edp_fill_crc_tables(&file.crc);
    memcpy(file.bytes, CAPTURE_HEADER, file.used = CAPTURE_HEADER_SIZE);
    file.start = read_clock(CLOCK_MONOTONIC);
    capture_self.number = 0;
    capture_is_on = true;
    log_start(count, arguments);
    pthread_atfork(tell_of_fork, NULL, stop);
}
