/* Writes the chunks of formats/binary-trace.md, to a file or over the link. */
#ifndef EDP_TRACE_H
#define EDP_TRACE_H

#include "base/compiler.h"

/* The operations of formats/binary-trace.md. */
typedef enum {
    EDP_SPAWN, EDP_POST, EDP_BEGIN, EDP_END, EDP_JOIN,
    EDP_READ, EDP_WRITE, EDP_LOAD, EDP_STORE, EDP_UPDATE,
    EDP_LOCK, EDP_UNLOCK, EDP_TRYLOCK, EDP_SIGNAL, EDP_WAIT,
    EDP_NOTE, EDP_FAIL, EDP_HALT, EDP_EXIT,
    EDP_BLOCKED_LOCK, EDP_BLOCKED_JOIN, EDP_BLOCKED_WAIT, EDP_CHOOSE, EDP_TIMEOUT, EDP_SKIP
} edp_op;

typedef enum { EDP_CRASHED, EDP_FAILED, EDP_DEADLOCK, EDP_DIVERGED, EDP_LIMIT, EDP_PRUNED, EDP_OK } edp_outcome;

typedef enum {
    EDP_DEFINE_TASK = 1, EDP_DEFINE_HANDLER, EDP_DEFINE_QUEUE, EDP_DEFINE_OBJECT, EDP_DEFINE_LOCATION,
    EDP_DEFINE_MUTEX, EDP_DEFINE_FLAG, EDP_DEFINE_SITE, EDP_DEFINE_TEXT,
    EDP_DEFINE_LABEL, EDP_DEFINE_INTERNAL, EDP_DEFINE_CAVEAT, EDP_DEFINE_UNCHECKED, EDP_DEFINE_MANNERS,
    EDP_DEFINE_LATE_EVENT, EDP_DEFINITION_TAGS
} edp_tag;

enum { EDP_NO_VALUE, EDP_INTEGER, EDP_ADDRESS };

typedef struct {
    uint8_t op, value_kind;
    uint16_t remark; /* see manners.h */
    uint32_t task, target, site;
    uint64_t value;
} edp_event;

/* The free part of the event buffer. While events are watched, none seems to be free. */
extern EDP_NEAR edp_event *edp_next_event, *edp_events_end;

/* With neither of the first two, events are dropped. */
void edp_trace_to_file(const char *path);
void edp_trace_to_link(int descriptor);
void edp_trace_start(void);
int edp_trace_descriptor(void);

/* `fields` has a letter for each argument: b for u8, i for u32, l for u64, s for a string.
 * Returns the entry's number. */
uint32_t edp_define(edp_tag tag, const char *fields, ...);
uint32_t edp_text_id(const char *text);

/* The program did something outside the runtime's control. `name` is for `--allow`. */
void edp_unchecked(const char *name, const char *sentence);

/* Something that the recording leaves out, which does not change the verdict. */
void edp_caveat(const char *sentence);

/* The run has an event that earlier versions lack. */
void edp_trace_needs_version(uint8_t version);

/* Has a function called before each event. A run that is not watched pays nothing for this. */
void edp_trace_watch(void (*watcher)(uint32_t task));

void edp_trace_make_room(uint32_t task);

/* Flushes from a signal handler, unless that would write half a chunk or half a definition. */
void edp_trace_rescue(void);

uint64_t edp_trace_length(void);

/* The events between these two calls never happened. */
void edp_trace_mute(void);
void edp_trace_unmute(void);

void edp_trace_finish(edp_outcome outcome, bool last_run);

/* Finishes an answer on the link, and may keep it back until more is sent. That saves waking the other side. */
void edp_trace_finish_and_hold(edp_outcome outcome);
void edp_trace_send_held(void);

/* The record stays valid until the next one is asked for. */
static inline edp_event *edp_record(edp_op op, uint32_t task, uint32_t target, uint32_t site) {
    if (EDP_UNLIKELY(edp_next_event >= edp_events_end)) edp_trace_make_room(task);
    *edp_next_event = (edp_event){.op = (uint8_t)op, .task = task, .target = target, .site = site};
    return edp_next_event++;
}

#endif
