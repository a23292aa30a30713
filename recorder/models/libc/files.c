/* Opening, positioning and closing streams. A close races with each use of its stream. */
#include "models/libc/files.h"
#include "kernel/real_file.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "memory/primitives.h"
#include "models/threads/posix.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "sched/sync.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdio_ext.h>
#include <string.h>
#include <unistd.h>

typedef struct known_stream {
    const FILE *stream;
    edp_object *object;
    uint32_t closed_at;
    bool is_opened_here;
    const edp_event *after_update; /* the next event, as of its last update */
    struct known_stream *older;
} known_stream;

/* The address and the number that a file gets depend on the schedule, so its object is named after the task that
 * opened it. No address is used again within a run. */
static known_stream *streams;

static known_stream *add_stream(const FILE *stream, edp_object *object) {
    known_stream *added = edp_alloc(sizeof *added);
    *added = (known_stream){.stream = stream, .object = object, .closed_at = EDP_NONE, .older = streams};
    return streams = added;
}

static known_stream *find_stream(const FILE *stream) {
    known_stream *known = streams;
    while (known && known->stream != stream) known = known->older;
    return known ? known : add_stream(stream, edp_object_at(stream, "stream"));
}

static void check_buffer(const FILE *stream) {
    enum { GIVEN_BUFFER = 1 };
    bool is_given = stream->_flags & GIVEN_BUFFER && stream->_fileno >= 0;
    if (!is_given || !edp_run.concurrent || !edp_may_be_shared(stream->_IO_buf_base)) return;
    edp_unchecked("library-state", edp_format("The stream at %s has a buffer of the program's own, whose use by the C "
                                              "library is not recorded.", edp_here()));
}

static known_stream *use(FILE *stream, edp_op op) {
    if (stream) check_buffer(stream);
    if (!stream || stream == stdout || stream == stderr) return NULL;
    known_stream *known = find_stream(stream);
    edp_touch(known->object, op);
    if (known->closed_at != EDP_NONE)
        edp_fail("use of a stream that was closed at %s", edp_site_text(known->closed_at));
    if (!edp_before_stream_call(stream->_fileno, op) && op == EDP_LOAD) edp_touch(known->object, EDP_UPDATE);
    known->after_update = op == EDP_UPDATE ? edp_next_event : NULL;
    return known;
}

void edp_use_stream(FILE *stream, edp_op op) { use(stream, op); }

bool edp_is_in_memory(const FILE *stream) {
    return stream && (stream->_fileno < 0 || (edp_recording() && !edp_is_unrecorded(stream->_fileno)));
}

static known_stream *reader_at(uintptr_t address) {
    for (known_stream *known = streams; known; known = known->older) {
        FILE *stream = (FILE *)known->stream;
        if (!known->is_opened_here || known->closed_at != EDP_NONE) continue;
        bool is_there = address == (uintptr_t)stream->_lock || address == (uintptr_t)&stream->_IO_read_ptr;
        if (is_there && __freadable(stream) && !__fwriting(stream)) return known;
    }
    return NULL;
}

static FILE *stream_at(uintptr_t address) {
    const known_stream *known = reader_at(address);
    return known ? (FILE *)known->stream : NULL;
}

/* An interceptor may just have made the event. */
static void read_stream(FILE *stream) {
    if (reader_at((uintptr_t)stream->_lock)->after_update != edp_next_event) use(stream, EDP_UPDATE);
}

void edp_model_streams(void) { edp_watch_streams((edp_stream_model){stream_at, read_stream}); }

static FILE *opened(FILE *stream) {
    if (!stream) return NULL;
    add_stream(stream, edp_object_new("stream"))->is_opened_here = true;
    edp_set_buffered(stream->_fileno, true);
    return stream;
}

EDP_INTERCEPT FILE *fopen(const char *path, const char *mode) {
    return EDP_ENTER_BYTES() ? opened(EDP_SEEN(EDP_REAL(fopen))(path, mode)) : EDP_REAL(fopen)(path, mode);
}

EDP_INTERCEPT FILE *fopen64(const char *, const char *) __attribute__((alias("fopen")));

EDP_INTERCEPT FILE *fdopen(int descriptor, const char *mode) {
    return EDP_ENTER_BYTES() ? opened(EDP_SEEN(EDP_REAL(fdopen))(descriptor, mode)) : EDP_REAL(fdopen)(descriptor, mode);
}

/* From here on the program may use the descriptor itself, as the C++ library does. */
EDP_INTERCEPT int fileno(FILE *stream) {
    if (EDP_ENTER_BYTES()) edp_set_buffered(stream->_fileno, false);
    return EDP_REAL(fileno)(stream);
}

EDP_INTERCEPT int fclose(FILE *stream) {
    known_stream *known = EDP_ENTER_BYTES() && stream != stdin ? use(stream, EDP_UPDATE) : NULL;
    if (known) known->closed_at = edp_site(edp_self());
    return (edp_recording() ? EDP_SEEN(EDP_REAL(fclose)) : EDP_REAL(fclose))(stream);
}

#define ON_STREAM(op, type, name, parameters, arguments)                                                               \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER_BYTES()) edp_use_stream(stream, op);                                                             \
        return EDP_FOR_STREAM(stream, name) arguments;                                                                 \
    }
ON_STREAM(EDP_LOAD, int, fputc, (int byte, FILE *stream), (byte, stream))
ON_STREAM(EDP_LOAD, int, putc, (int byte, FILE *stream), (byte, stream))
ON_STREAM(EDP_LOAD, int, fflush, (FILE *stream), (stream))
ON_STREAM(EDP_LOAD, int, feof, (FILE *stream), (stream))
ON_STREAM(EDP_LOAD, long, ftell, (FILE *stream), (stream))
ON_STREAM(EDP_UPDATE, int, ungetc, (int byte, FILE *stream), (byte, stream))
ON_STREAM(EDP_UPDATE, int, fseek, (FILE *stream, long offset, int from), (stream, offset, from))

EDP_INTERCEPT void rewind(FILE *stream) {
    if (EDP_ENTER_BYTES()) edp_use_stream(stream, EDP_UPDATE);
    EDP_FOR_STREAM(stream, rewind)(stream);
}

/* A mutex of the model's, since a task that was suspended with the real lock would stop all others. */
static edp_mutex *lock_of(const FILE *stream) {
    const edp_object *object = find_stream(stream)->object;
    edp_mutex *lock = edp_mutex_find(object->key);
    return lock ? lock : edp_mutex_add(object->key, object->name);
}

static bool locks_again(edp_mutex *lock) { return lock->holder == edp_self() && ++lock->depth; }

EDP_INTERCEPT void flockfile(FILE *stream) {
    if (!edp_recording()) EDP_REAL(flockfile)(stream);
    else if (EDP_ENTER_BYTES() && !locks_again(lock_of(stream))) edp_lock(lock_of(stream));
}

EDP_INTERCEPT int ftrylockfile(FILE *stream) {
    if (!edp_recording()) return EDP_REAL(ftrylockfile)(stream);
    return !EDP_ENTER_BYTES() || locks_again(lock_of(stream)) || edp_trylock(lock_of(stream)) ? 0 : EBUSY;
}

/* Other calls on the stream do not wait for that mutex, so a cycle through one of them would not show. */
EDP_INTERCEPT void funlockfile(FILE *stream) {
    if (!edp_recording()) EDP_REAL(funlockfile)(stream);
    if (!EDP_ENTER_BYTES()) return;
    edp_mutex *lock = lock_of(stream);
    if (lock->holder != edp_self()) edp_refuse_unlock(lock->holder);
    if (edp_run.concurrent && edp_self()->now.last_lock != lock)
        edp_unchecked("library-locks", edp_format("The program takes another lock before its funlockfile at %s, while "
                                                  "any use of that stream would wait.", edp_here()));
    if (!--lock->depth) edp_unlock(lock);
}

/* A buffer that the library allocated would be named after whichever buffers it needed before. */
static ssize_t read_line(char **line, size_t *room, int delimiter, FILE *stream) {
    if (edp_is_in_memory(stream)) {
        edp_use_stream(stream, EDP_UPDATE);
        return EDP_SEEN(EDP_REAL(getdelim))(line, room, delimiter, stream);
    }
    char *text = NULL, *buffer = *(char *const *)edp_read_bytes(line, sizeof *line);
    size_t unused = 0, size = buffer ? *(const size_t *)edp_read_bytes(room, sizeof *room) : 0;
    uintptr_t caller = edp_self()->now.at;
    edp_use_stream(stream, EDP_UPDATE);
    ssize_t length = EDP_REAL(getdelim)(&text, &unused, delimiter, stream);
    size_t needed = length < 0 ? 1 : (size_t)length + 1;
    if (size < needed) {
        if (buffer) edp_heap_free(buffer, caller);
        size = 2 * needed;
        if (!(buffer = edp_heap_allocate(size, 16, caller))) size = 0, length = -1;
        edp_write_bytes(line, &buffer, sizeof buffer);
        edp_write_bytes(room, &size, sizeof size);
    }
    if (length >= 0) edp_write_bytes(buffer, text, needed);
    return length;
}

EDP_INTERCEPT ssize_t getdelim(char **line, size_t *room, int delimiter, FILE *stream) {
    if (line && room && EDP_ENTER_BYTES()) return read_line(line, room, delimiter, stream);
    return EDP_REAL(getdelim)(line, room, delimiter, stream);
}

EDP_INTERCEPT ssize_t __getdelim(char **, size_t *, int, FILE *) __attribute__((alias("getdelim")));

EDP_INTERCEPT ssize_t getline(char **line, size_t *room, FILE *stream) {
    if (line && room && EDP_ENTER_BYTES()) return read_line(line, room, '\n', stream);
    return EDP_REAL(getline)(line, room, stream);
}
