/* A capture, sorted by who acts on it. It is read once and never changes. */
#ifndef EDP_SCRIPT_H
#define EDP_SCRIPT_H

#include "base/storage.h"
#include "capture/format.h"

/* Something from outside, and the time at which the replay sends it. The arrivals that one wait has found are due
 * together, in the order in which the program took them. */
typedef struct {
    const capture_record *record;
    uint64_t due;
    size_t sent_after;   /* the connection's input up to the end of this */
    size_t replied_before; /* the connection's output before it */
    size_t point;        /* its place among those of the thread that took it */
    uint64_t answer_time; /* of the last wake before its reply began, or 0 */
} edp_arrival;

typedef struct {
    uint32_t number, place; /* the latter in the list of all */
    EDP_VECTOR(edp_arrival) arrivals; /* its opening, unless it is standard input, and then each input */
    EDP_VECTOR(char) output;
    size_t input_size;
    uint64_t last_use, last_wake;
    bool was_closed, was_reset;
} edp_connection;

typedef struct {
    const capture_record *record;
    uint32_t batch; /* for a wake: the arrivals that it has found */
    bool was_interrupted;
} edp_point;

typedef EDP_VECTOR(const capture_record *) edp_records;

typedef struct {
    const capture_record *spawn;
    uint32_t id;
    EDP_VECTOR(edp_point) points; /* its wakes, accepts, inputs, locks and readings of clocks */
    EDP_VECTOR(edp_arrival) signals;
    edp_records spawns, listens, connects, randomness;
    size_t last_wake; /* counts from 1 */
} edp_script_thread;

typedef EDP_VECTOR(edp_connection *) edp_connections;

enum { EDP_CLOCKS = 12 };

extern struct edp_script {
    uint32_t process_id, parent_id;
    uint64_t clock_starts[EDP_CLOCKS], end_time;
    const capture_record *end; /* NULL if it is cut short */
    size_t size, signal_count;
    edp_connections connections;
} edp_script;

/* It ends the process if the file is no capture. The checksums are the analyzer's to verify. */
void edp_read_script(const char *path);

/* One that the capture does not know is empty. */
edp_script_thread *edp_script_thread_numbered(uint32_t number);
edp_connection *edp_connection_numbered(uint32_t number);
edp_connections *edp_connections_to(uint32_t listener);

#endif
