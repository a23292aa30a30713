/* Buffers definitions and events, and sends each definition once in the life of the process. */
#include "trace/trace.h"
#include "base/crc.h"
#include "base/storage.h"
#include "base/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>

enum { BUFFERED_EVENTS = 4096, DEFINITIONS = 1, EVENTS = 2, OUTCOME = 3, HIGH_DESCRIPTOR = 500 };
enum { MOST_HELD_BYTES = 128 << 10 };

EDP_KEPT edp_event *edp_next_event, *edp_events_end;

static EDP_KEPT struct {
    int descriptor;
    const char *path;
    uint8_t version;
    volatile bool is_busy;
    edp_event *events, *muted_from;
    void (*watcher)(uint32_t task);
    uint64_t flushed;
    EDP_VECTOR(char) definitions, held;
    uint32_t defined[EDP_DEFINITION_TAGS];
    edp_table texts, remarks;
    edp_crc_tables *crc;
} out = {.descriptor = -1};

static void set_busy(bool is_busy) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    out.is_busy = is_busy;
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static void send_parts(struct iovec *parts, int count) {
    while (count && out.descriptor >= 0) {
        long sent = edp_syscall3(SYS_writev, out.descriptor, parts, count);
        if (sent == -EINTR) continue;
        if (sent < 0 && out.path) edp_die("cannot write %s: %s", out.path, strerror((int)-sent));
        if (sent < 0) edp_quit(0);
        for (; count && (size_t)sent >= parts->iov_len; parts++, count--) sent -= (long)parts->iov_len;
        if (count) *parts = (struct iovec){(char *)parts->iov_base + sent, parts->iov_len - (size_t)sent};
    }
}

static void hold_parts(const struct iovec *parts, int count) {
    for (const struct iovec *part = parts; part < parts + count; part++) {
        EDP_RESERVE(out.held, out.held.count + part->iov_len);
        memcpy(out.held.items + out.held.count, part->iov_base, part->iov_len);
        out.held.count += part->iov_len;
    }
}

static void send_chunks(uint32_t *outcome, size_t outcome_size, bool may_hold) {
    size_t events = (size_t)(edp_next_event - out.events);
    const struct iovec payloads[] = {{out.definitions.items, out.definitions.count},
                                     {out.events, events * sizeof(edp_event)},
                                     {outcome, outcome_size}};
    uint32_t heads[3][3];
    struct iovec parts[7] = {{out.held.items, out.held.count}};
    int count = 1;
    for (uint32_t kind = DEFINITIONS; kind <= OUTCOME; kind++) {
        struct iovec payload = payloads[kind - 1];
        uint32_t *head = heads[kind - 1];
        if (!payload.iov_len) continue;
        head[0] = kind;
        head[1] = (uint32_t)payload.iov_len;
        head[2] = out.path ? edp_extend_crc(out.crc, 0, head, 8) : 0;
        if (out.path) head[2] = edp_extend_crc(out.crc, head[2], payload.iov_base, payload.iov_len);
        parts[count++] = (struct iovec){head, sizeof heads[0]};
        parts[count++] = payload;
    }
    set_busy(true);
    if (may_hold && out.held.count < MOST_HELD_BYTES) {
        hold_parts(parts + 1, count - 1);
    } else {
        send_parts(parts, count);
        out.held.count = 0;
    }
    out.definitions.count = 0;
    out.flushed += events;
    edp_next_event = out.events;
    set_busy(false);
}

/* The program gets the low descriptors that it would get without us, and its children get none of ours. */
static void take_descriptor(int descriptor) {
    long moved = edp_syscall3(SYS_fcntl, descriptor, F_DUPFD_CLOEXEC, HIGH_DESCRIPTOR);
    out.descriptor = moved < 0 ? descriptor : (int)moved;
    if (moved >= 0) edp_syscall3(SYS_close, descriptor, 0, 0);
}

void edp_trace_to_file(const char *path) {
    long descriptor = edp_syscall3(SYS_open, path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (descriptor < 0) edp_die("cannot write %s: %s", path, strerror((int)-descriptor));
    out.path = edp_keep_text(path);
    take_descriptor((int)descriptor);
    edp_fill_crc_tables(out.crc = edp_keep(sizeof *out.crc));
    static char header[16] = "\211EDPOR\r\n\2";
    send_parts(&(struct iovec){header, sizeof header}, 1);
}

void edp_trace_to_link(int descriptor) {
    take_descriptor(descriptor);
    static char greeting[12] = "EDPORLNK\3";
    send_parts(&(struct iovec){greeting, sizeof greeting}, 1);
}

/* Where the header cannot be changed, as in a pipe, readers take the event under version 2. */
void edp_trace_needs_version(uint8_t version) {
    enum { VERSION_OFFSET = 8 };
    if (!out.path || out.version >= version) return;
    out.version = version;
    edp_syscall(SYS_pwrite64, out.descriptor, (long)&out.version, 1, VERSION_OFFSET, 0, 0);
}

void edp_trace_start(void) {
    edp_next_event = out.events = edp_keep(BUFFERED_EVENTS * sizeof(edp_event));
    edp_events_end = out.events + BUFFERED_EVENTS;
}

int edp_trace_descriptor(void) { return out.descriptor; }

static void put(const void *bytes, size_t size) {
    EDP_RESERVE(out.definitions, out.definitions.count + size);
    memcpy(out.definitions.items + out.definitions.count, bytes, size);
    out.definitions.count += size;
}

/* The length of the UTF-8 character at `at`, or 0 if there is none. */
static size_t character_length(const unsigned char *at) {
    if (at[0] < 0x80) return 1;
    if (at[0] < 0xC2 || at[0] > 0xF4) return 0;
    unsigned low = at[0] == 0xE0 ? 0xA0 : at[0] == 0xF0 ? 0x90 : 0x80;
    unsigned high = at[0] == 0xED ? 0x9F : at[0] == 0xF4 ? 0x8F : 0xBF;
    if (at[1] < low || at[1] > high) return 0;
    size_t length = at[0] < 0xE0 ? 2 : at[0] < 0xF0 ? 3 : 4;
    for (size_t i = 2; i < length; i++)
        if ((at[i] & 0xC0) != 0x80) return 0;
    return length;
}

/* Programs name things in any encoding, but a trace holds only UTF-8. */
static void put_string(const char *text) {
    uint32_t length = (uint32_t)strlen(text);
    put(&length, sizeof length);
    put(text, length);
    char *copy = out.definitions.items + out.definitions.count - length;
    for (size_t at = 0; at < length;) {
        size_t valid = character_length((const unsigned char *)text + at);
        if (!valid) copy[at++] = '?';
        at += valid;
    }
}

uint32_t edp_define(edp_tag tag, const char *fields, ...) {
    va_list values;
    va_start(values, fields);
    set_busy(true);
    put(&tag, 1);
    for (; *fields; fields++) {
        if (*fields == 's') {
            put_string(va_arg(values, const char *));
        } else {
            uint64_t number = *fields == 'l' ? va_arg(values, uint64_t) : va_arg(values, uint32_t);
            put(&number, *fields == 'l' ? 8 : *fields == 'i' ? 4 : 1);
        }
    }
    va_end(values);
    set_busy(false);
    return out.defined[tag]++;
}

uint32_t edp_text_id(const char *text) {
    edp_key key = edp_mix_text(0, text);
    uint32_t *id = edp_find(&out.texts, key);
    if (!id) {
        id = edp_insert(&out.texts, key, edp_keep(sizeof *id));
        *id = edp_define(EDP_DEFINE_TEXT, "s", text);
    }
    return *id;
}

static bool is_new_remark(edp_tag tag, const char *text) {
    edp_key key = edp_mix_text(tag, text);
    return !edp_find(&out.remarks, key) && edp_insert(&out.remarks, key, &out);
}

void edp_unchecked(const char *name, const char *sentence) {
    if (is_new_remark(EDP_DEFINE_UNCHECKED, name)) edp_define(EDP_DEFINE_UNCHECKED, "ss", name, sentence);
}

void edp_caveat(const char *sentence) {
    if (is_new_remark(EDP_DEFINE_CAVEAT, sentence)) edp_define(EDP_DEFINE_CAVEAT, "s", sentence);
}

static void flush(void) {
    if (out.muted_from) edp_next_event = out.muted_from;
    else send_chunks(NULL, 0, false);
}

static bool is_full(void) { return edp_next_event == out.events + BUFFERED_EVENTS; }

void edp_trace_watch(void (*watcher)(uint32_t task)) {
    out.watcher = watcher;
    edp_events_end = out.events;
}

void edp_trace_make_room(uint32_t task) {
    if (is_full()) flush();
    if (out.watcher && !out.muted_from) out.watcher(task);
}

void edp_trace_rescue(void) {
    if (out.is_busy) return;
    /* The newest record may be half written. */
    if (edp_next_event > out.events) edp_next_event--;
    flush();
}

uint64_t edp_trace_length(void) { return out.flushed + (uint64_t)(edp_next_event - out.events); }

void edp_trace_mute(void) {
    if (is_full()) flush();
    out.muted_from = edp_next_event;
}

void edp_trace_unmute(void) {
    edp_next_event = out.muted_from;
    out.muted_from = NULL;
}

void edp_trace_finish(edp_outcome outcome, bool last_run) {
    uint32_t payload[] = {outcome, last_run};
    send_chunks(payload, out.path ? 4 : 8, false);
    out.flushed = 0;
}

void edp_trace_finish_and_hold(edp_outcome outcome) {
    uint32_t payload[] = {outcome, false};
    send_chunks(payload, sizeof payload, true);
    out.flushed = 0;
}

void edp_trace_send_held(void) {
    if (out.held.count) send_parts(&(struct iovec){out.held.items, out.held.count}, 1);
    out.held.count = 0;
}
