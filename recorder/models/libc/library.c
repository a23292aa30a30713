/* Other functions of the C library that change the program's memory, or keep state for all threads. */
#include "base/system.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "sched/objects.h"

#include <features.h>
#undef __USE_EXTERN_INLINES
#include <stdlib.h>
#include <string.h>
#include <time.h>

typedef struct {
    int (*plain)(const void *, const void *), (*with_argument)(const void *, const void *, void *);
    void *argument;
} ordering;

static int compare_places(const void *a, const void *b, void *untyped) {
    const ordering *order = untyped;
    const void *first = *(const void *const *)a, *second = *(const void *const *)b;
    return order->plain ? order->plain(first, second) : order->with_argument(first, second, order->argument);
}

/* The elements are compared where they lie, and then moved in one write. */
static void sort(char *items, size_t count, size_t size, ordering order) {
    uintptr_t caller = edp_self()->now.at;
    char **places = edp_alloc(count * sizeof *places), *sorted = edp_alloc(count * size);
    for (size_t i = 0; i < count; i++) places[i] = items + i * size;
    EDP_REAL(qsort_r)(places, count, sizeof *places, compare_places, &order);
    edp_at(caller);
    edp_access(items, count * size, EDP_READ);
    for (size_t i = 0; i < count; i++) memcpy(sorted + i * size, places[i], size);
    edp_write_bytes(items, sorted, count * size);
}

static bool may_race(size_t count) { return count > 1 && edp_run.concurrent; }

EDP_INTERCEPT void qsort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *)) {
    if (EDP_ENTER_BYTES() && may_race(count)) sort(items, count, size, (ordering){.plain = compare});
    else EDP_REAL(qsort)(items, count, size, compare);
}

EDP_INTERCEPT void qsort_r(void *items, size_t count, size_t size, int (*compare)(const void *, const void *, void *),
                           void *argument) {
    if (EDP_ENTER_BYTES() && may_race(count)) sort(items, count, size, (ordering){NULL, compare, argument});
    else EDP_REAL(qsort_r)(items, count, size, compare, argument);
}

#define READ(pointer) (*(const __typeof__(*pointer) *)edp_read_bytes(pointer, sizeof *pointer))

EDP_INTERCEPT int rand_r(unsigned *seed) {
    if (!EDP_ENTER_BYTES()) return EDP_REAL(rand_r)(seed);
    unsigned state = READ(seed);
    int number = EDP_REAL(rand_r)(&state);
    edp_write_bytes(seed, &state, sizeof state);
    return number;
}

#define ON_ENVIRONMENT(op, type, name, parameters, arguments)                                                          \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER_BYTES()) edp_touch(edp_object_named("environment"), op);                                         \
        return EDP_REAL(name) arguments;                                                                               \
    }
ON_ENVIRONMENT(EDP_LOAD, char *, getenv, (const char *key), (key))
ON_ENVIRONMENT(EDP_UPDATE, int, setenv, (const char *key, const char *value, int replaces), (key, value, replaces))
ON_ENVIRONMENT(EDP_UPDATE, int, putenv, (char *entry), (entry))
ON_ENVIRONMENT(EDP_UPDATE, int, unsetenv, (const char *key), (key))

/* The library's own buffers are not traced. These are variables of the executable, and so they are. */
static struct tm result_of_localtime;
static char result_of_ctime[26];

typedef struct tm *splitter(const time_t *, struct tm *);

static struct tm *split_time(splitter *real, const time_t *time, struct tm *to) {
    time_t seconds = READ(time);
    struct tm parts = {0};
    if (!real(&seconds, &parts)) return NULL;
    edp_write_bytes(to, &parts, sizeof parts);
    return to;
}

#define SPLIT_TIME(name)                                                                                               \
    EDP_INTERCEPT struct tm *name##_r(const time_t *time, struct tm *to) {                                             \
        return EDP_ENTER_BYTES() ? split_time(EDP_REAL(name##_r), time, to) : EDP_REAL(name##_r)(time, to);            \
    }                                                                                                                  \
    EDP_INTERCEPT struct tm *name(const time_t *time) {                                                                \
        return EDP_ENTER_BYTES() ? split_time(fresh_##name, time, &result_of_localtime) : EDP_REAL(name)(time);        \
    }

/* Unlike localtime_r, localtime looks at TZ again. */
#define FRESH(name)                                                                                                    \
    static struct tm *fresh_##name(const time_t *time, struct tm *to) {                                                \
        const struct tm *parts = EDP_REAL(name)(time);                                                                 \
        return parts ? memcpy(to, parts, sizeof *to) : NULL;                                                           \
    }
FRESH(gmtime)
FRESH(localtime)
SPLIT_TIME(gmtime)
SPLIT_TIME(localtime)

/* Only a year of five digits makes the text longer, and then the library's buffer stays. */
static char *share_text(char *text) {
    char copy[sizeof result_of_ctime] = {0};
    if (!text || strlen(text) >= sizeof copy) return text;
    edp_write_bytes(result_of_ctime, memcpy(copy, text, strlen(text)), sizeof copy);
    return result_of_ctime;
}

EDP_INTERCEPT char *ctime(const time_t *time) {
    return EDP_ENTER_BYTES() ? share_text(EDP_REAL(ctime)(&READ(time))) : EDP_REAL(ctime)(time);
}

EDP_INTERCEPT char *asctime(const struct tm *parts) {
    return EDP_ENTER_BYTES() ? share_text(EDP_REAL(asctime)(&READ(parts))) : EDP_REAL(asctime)(parts);
}

EDP_INTERCEPT size_t strftime(char *to, size_t size, const char *format, const struct tm *parts) {
    if (!size || !EDP_ENTER_BYTES()) return EDP_REAL(strftime)(to, size, format, parts);
    struct tm seen = READ(parts);
    char *text = edp_alloc(size);
    size_t length = EDP_REAL(strftime)(text, size, edp_read_string(format), &seen);
    edp_write_bytes(to, text, length + 1);
    return length;
}

#define PARSE_FRACTION(type, name)                                                                                     \
    EDP_INTERCEPT type name(const char *text, char **end) {                                                            \
        const char *seen = EDP_ENTER_BYTES() ? edp_read_string(text) : text;                                           \
        type number = EDP_REAL(name)(seen, end);                                                                       \
        if (end) *end = (char *)text + (*end - seen);                                                                  \
        return number;                                                                                                 \
    }
PARSE_FRACTION(float, strtof)
PARSE_FRACTION(double, strtod)
