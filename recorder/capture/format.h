/* The records of formats/capture.md. */
#ifndef EDP_CAPTURE_FORMAT_H
#define EDP_CAPTURE_FORMAT_H

#include <stddef.h>
#include <stdint.h>

#define CAPTURE_HEADER "\211EDPCAP\n\1\0\0\0\0\0\0"

enum { CAPTURE_HEADER_SIZE = 16, CAPTURE_LARGEST_PAYLOAD = (1 << 24) - 1 };

typedef enum {
    CAPTURE_START = 1, CAPTURE_SPAWN, CAPTURE_THREAD_ID, CAPTURE_LISTEN, CAPTURE_ACCEPT, CAPTURE_CONNECT,
    CAPTURE_INPUT, CAPTURE_RESET, CAPTURE_OUTPUT, CAPTURE_CLOSE, CAPTURE_WAKE, CAPTURE_LOCK, CAPTURE_CLOCK,
    CAPTURE_RANDOM, CAPTURE_SIGNAL, CAPTURE_UNRECORDED, CAPTURE_END
} capture_kind;

/* The subjects of an END record. */
enum { CAPTURE_EXITED, CAPTURE_KILLED, CAPTURE_AT_SIZE_LIMIT, CAPTURE_UNWRITABLE };

/* Standard input and output are connection 0. A thread that the program did not create has no number. */
enum { CAPTURE_STANDARD_STREAMS = 0 };
#define CAPTURE_NOBODY UINT32_MAX

typedef struct {
    uint32_t head; /* the kind, and above it the size of the payload */
    uint32_t checksum;
    uint64_t time;
    uint32_t thread, subject;
    char payload[];
} capture_record;

/* The arguments follow it. */
typedef struct {
    uint64_t monotonic, real;
    uint32_t parent_id, unused;
} capture_start;

static inline capture_kind capture_kind_of(const capture_record *record) { return record->head & 0xFF; }

static inline size_t capture_size_of(const capture_record *record) { return record->head >> 8; }

static inline size_t capture_room_for(size_t payload) { return sizeof(capture_record) + (payload + 7) / 8 * 8; }

#endif
