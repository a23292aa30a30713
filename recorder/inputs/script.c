#include "inputs/script.h"
#include "base/system.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

struct edp_script edp_script;

static EDP_KEPT edp_table threads, connections, listeners;

static void *numbered(edp_table *table, uint32_t number, size_t size) {
    edp_key key = edp_mix(1, number);
    void *found = edp_find(table, key);
    return found ? found : edp_insert(table, key, edp_keep(size));
}

edp_script_thread *edp_script_thread_numbered(uint32_t number) {
    return numbered(&threads, number, sizeof(edp_script_thread));
}

edp_connection *edp_connection_numbered(uint32_t number) {
    return numbered(&connections, number, sizeof(edp_connection));
}

edp_connections *edp_connections_to(uint32_t listener) {
    return numbered(&listeners, listener, sizeof(edp_connections));
}

static uint64_t number_in(const capture_record *record, size_t size) {
    uint64_t number = 0;
    if (capture_size_of(record) >= size) memcpy(&number, record->payload, size);
    return number;
}

static void read_start(const capture_record *record) {
    capture_start start = {0};
    if (capture_size_of(record) >= sizeof start) memcpy(&start, record->payload, sizeof start);
    edp_script.process_id = edp_script_thread_numbered(0)->id = record->subject;
    edp_script.parent_id = start.parent_id;
    edp_script.clock_starts[CLOCK_MONOTONIC] = edp_script.clock_starts[CLOCK_MONOTONIC_COARSE] = start.monotonic;
    edp_script.clock_starts[CLOCK_REALTIME] = edp_script.clock_starts[CLOCK_REALTIME_COARSE] = start.real;
}

static void add_point(edp_script_thread *thread, const capture_record *record) {
    *EDP_PUSH(thread->points) = (edp_point){.record = record};
}

static void add_reading(edp_script_thread *thread, const capture_record *record) {
    if (record->subject < EDP_CLOCKS && !edp_script.clock_starts[record->subject])
        edp_script.clock_starts[record->subject] = number_in(record, sizeof(uint64_t)) - record->time;
    add_point(thread, record);
}

static void add_wake(edp_script_thread *thread, const capture_record *record) {
    uint64_t before = thread->last_wake ? thread->points.items[thread->last_wake - 1].record->time : 0;
    const edp_arrival *signal = thread->signals.count ? &thread->signals.items[thread->signals.count - 1] : NULL;
    add_point(thread, record);
    thread->last_wake = thread->points.count;
    thread->points.items[thread->last_wake - 1].was_interrupted = signal && signal->due >= before && !record->subject;
}

/* It joins the batch of the thread's last wake if that has room, and none of this connection's yet. Any other arrival
 * came while the thread was at work, or ended a call that blocks. */
static uint64_t due_time(edp_script_thread *thread, const capture_record *record, uint64_t *last_wake) {
    edp_point *wake = thread->last_wake ? &thread->points.items[thread->last_wake - 1] : NULL;
    if (!wake || wake->batch >= wake->record->subject || *last_wake == wake->record->time) return record->time - 1;
    *last_wake = wake->record->time;
    return wake->record->time + wake->batch++;
}

static edp_connection *add_arrival(edp_script_thread *thread, const capture_record *record) {
    edp_connection *connection = edp_connection_numbered(record->subject);
    if (connection->was_reset) return connection;
    if (!connection->arrivals.count) {
        connection->place = (uint32_t)edp_script.connections.count;
        *EDP_PUSH(edp_script.connections) = connection;
    }
    capture_kind kind = capture_kind_of(record);
    connection->number = record->subject;
    connection->input_size += kind == CAPTURE_INPUT ? capture_size_of(record) : 0;
    connection->last_use = record->time;
    connection->was_reset = kind == CAPTURE_RESET;
    uint64_t due = kind == CAPTURE_CONNECT ? 0 : due_time(thread, record, &connection->last_wake);
    *EDP_PUSH(connection->arrivals) =
        (edp_arrival){record, due, connection->input_size, connection->output.count, thread->points.count, 0};
    if (kind != CAPTURE_CONNECT) add_point(thread, record);
    return connection;
}

/* No one waits for standard output. */
static void add_output(const edp_script_thread *thread, const capture_record *record) {
    edp_connection *connection = edp_connection_numbered(record->subject);
    if (record->subject == CAPTURE_STANDARD_STREAMS) return;
    edp_arrival *asked = connection->arrivals.count ? &connection->arrivals.items[connection->arrivals.count - 1] : NULL;
    if (asked && asked->replied_before == connection->output.count && thread->last_wake)
        asked->answer_time = thread->points.items[thread->last_wake - 1].record->time;
    size_t size = capture_size_of(record);
    EDP_RESERVE(connection->output, connection->output.count + size);
    memcpy(connection->output.items + connection->output.count, record->payload, size);
    connection->output.count += size;
    connection->last_use = record->time;
}

/* One that was read from a descriptor is due with the wake before it. */
static void add_signal(edp_script_thread *thread, const capture_record *record) {
    const edp_point *wake = thread->last_wake ? &thread->points.items[thread->last_wake - 1] : NULL;
    bool has_woken = wake && wake->batch < wake->record->subject;
    *EDP_PUSH(thread->signals) = (edp_arrival){.record = record, .due = (has_woken ? wake->record : record)->time - 1};
    edp_script.signal_count++;
}

static void add(const capture_record *record) {
    edp_script_thread *thread = edp_script_thread_numbered(record->thread);
    if (record->time > edp_script.end_time) edp_script.end_time = record->time;
    switch (capture_kind_of(record)) {
    case CAPTURE_START: read_start(record); break;
    case CAPTURE_SPAWN: edp_script_thread_numbered(record->subject)->spawn = *EDP_PUSH(thread->spawns) = record; break;
    case CAPTURE_THREAD_ID: thread->id = record->subject; break;
    case CAPTURE_LISTEN: *EDP_PUSH(thread->listens) = record; break;
    case CAPTURE_ACCEPT: {
        edp_connections *accepted = edp_connections_to((uint32_t)number_in(record, sizeof(uint32_t)));
        *EDP_PUSH(*accepted) = add_arrival(thread, record);
        break;
    }
    case CAPTURE_CONNECT:
        *EDP_PUSH(thread->connects) = record;
        if (record->subject != CAPTURE_NOBODY) add_arrival(thread, record);
        break;
    case CAPTURE_INPUT: case CAPTURE_RESET: add_arrival(thread, record); break;
    case CAPTURE_OUTPUT: add_output(thread, record); break;
    case CAPTURE_CLOSE: edp_connection_numbered(record->subject)->was_closed = true; break;
    case CAPTURE_WAKE: add_wake(thread, record); break;
    case CAPTURE_LOCK: add_point(thread, record); break;
    case CAPTURE_CLOCK: add_reading(thread, record); break;
    case CAPTURE_RANDOM: *EDP_PUSH(thread->randomness) = record; break;
    case CAPTURE_SIGNAL: add_signal(thread, record); break;
    case CAPTURE_UNRECORDED:
        edp_die("the capture cannot be replayed: the program %.*s", (int)capture_size_of(record), record->payload);
    case CAPTURE_END: edp_script.end = record; break;
    }
}

void edp_read_script(const char *path) {
    long descriptor = edp_syscall3(SYS_open, path, O_RDONLY, 0);
    long size = descriptor < 0 ? descriptor : edp_syscall3(SYS_lseek, descriptor, 0, SEEK_END);
    if (size >= 0 && size < CAPTURE_HEADER_SIZE) edp_die("%s is no capture", path);
    long mapped = size < 0 ? size : edp_syscall(SYS_mmap, 0, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    if (mapped <= 0) edp_die("cannot read %s: %s", path, strerror((int)-mapped));
    edp_syscall3(SYS_close, descriptor, 0, 0);
    const char *at = (const char *)mapped, *end = (const char *)(mapped + size);
    if (memcmp(at, CAPTURE_HEADER, CAPTURE_HEADER_SIZE)) edp_die("%s is no capture of version 1", path);
    for (at += CAPTURE_HEADER_SIZE; end - at >= (long)sizeof(capture_record) && !edp_script.end;) {
        const capture_record *record = (const capture_record *)at;
        at += capture_room_for(capture_size_of(record));
        if (!record->checksum || at > end) break;
        add(record);
        edp_script.size += capture_room_for(capture_size_of(record));
    }
    for (clockid_t clock = 0; clock < EDP_CLOCKS; clock++)
        if (!edp_script.clock_starts[clock]) edp_script.clock_starts[clock] = edp_script.clock_starts[CLOCK_MONOTONIC];
}
