/* State of the C library's that its own locks keep out of the trace, but that the program can see. */
#include "base/members.h"
#include "machine/machine.h"
#include "memory/arguments.h"
#include "memory/bytes.h"
#include "memory/places.h"
#include "sched/objects.h"
#include "sched/sites.h"

#include <grp.h>
#include <netdb.h>
#include <pwd.h>
#include <shadow.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define GENERATOR(type, name, parameters, arguments)                                                                   \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER()) edp_touch(edp_object_named("state of rand"), EDP_UPDATE);                                     \
        return EDP_SEEN(EDP_REAL(name)) arguments;                                                                     \
    }
GENERATOR(int, rand, (void), ())
GENERATOR(long, random, (void), ())
GENERATOR(void, srand, (unsigned seed), (seed))
GENERATOR(void, srandom, (unsigned seed), (seed))
/* cppcheck-suppress CastIntegerToAddressAtReturn */
GENERATOR(char *, initstate, (unsigned seed, char *state, size_t size), (seed, state, size))
/* cppcheck-suppress CastIntegerToAddressAtReturn */
GENERATOR(char *, setstate, (char *state), (state))

/* The library fills its own result under a lock. This one is a variable of the executable. */
static struct tm result_of_localtime;

/* STEPs. The time zone comes from the environment. */
static const time_t *read_time(const time_t *time) {
    time = edp_read_bytes(time, sizeof *time);
    time = memcpy(edp_alloc(sizeof *time), time, sizeof *time);
    edp_touch_environment(EDP_LOAD);
    return time;
}

#define SPLIT_TIME(name)                                                                                               \
    EDP_INTERCEPT struct tm *name(const time_t *time) {                                                                \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(time);                                                           \
        const struct tm *parts = EDP_REAL(name)(read_time(time));                                                      \
        if (!parts) return NULL;                                                                                       \
        struct tm copy = *parts;                                                                                       \
        edp_write_bytes(&result_of_localtime, &copy, sizeof copy);                                                     \
        return &result_of_localtime;                                                                                   \
    }
SPLIT_TIME(gmtime)
SPLIT_TIME(localtime)

EDP_INTERCEPT char *ctime(const time_t *time) {
    if (!EDP_ENTER_BYTES()) return EDP_REAL(ctime)(time);
    struct tm parts;
    time = read_time(time);
    tzset();
    return EDP_REAL(localtime_r)(time, &parts) ? EDP_SEEN(&asctime)(&parts) : NULL;
}

EDP_INTERCEPT struct tm *localtime_r(const time_t *time, struct tm *parts) {
    if (EDP_ENTER_BYTES()) edp_touch_environment(EDP_LOAD);
    return EDP_SEEN(EDP_REAL(localtime_r))(time, parts);
}

/* A look-up's result points into a buffer of the library's, which the next one fills again under a lock. */
enum { LARGEST_RESULT = 1 << 20 };

/* STEPs. Copies the result and that buffer to `*shared`, in steps that other tasks can see. */
static void *share_result(const void *found, size_t size, char **shared, const char *function) {
    if (!found) return NULL;
    /* Each kind of result starts with a name. */
    uintptr_t name = *(const uintptr_t *)found;
    const edp_block *buffer = edp_locate(name).block;
    if (!buffer || size + buffer->size > LARGEST_RESULT) {
        edp_unchecked("library-state", edp_format("The result of %s at %s is not recorded.", function, edp_here()));
        return (void *)found;
    }
    if (!*shared) {
        *shared = edp_keep(LARGEST_RESULT);
        edp_add_static_area(edp_format("the result of %s", function), (uintptr_t)*shared,
                            (uintptr_t)*shared + LARGEST_RESULT);
    }
    size_t total = size + buffer->size;
    uintptr_t *words = memcpy(edp_alloc(total), found, size);
    memcpy((char *)words + size, (const void *)buffer->start, buffer->size);
    for (size_t i = 0; i < total / sizeof *words; i++)
        if (words[i] - buffer->start < buffer->size) words[i] += (uintptr_t)*shared + size - buffer->start;
    edp_add_member((edp_member){*shared, total, NULL, false});
    edp_write_bytes(*shared, words, total);
    return *shared;
}

#define LOOK_UP(type, name, parameters, arguments)                                                                     \
    EDP_INTERCEPT struct type *name parameters {                                                                       \
        static EDP_KEPT char *shared;                                                                                  \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name) arguments;                                                       \
        return share_result(EDP_REAL(name) arguments, sizeof(struct type), &shared, #name);                            \
    }
#define SEEN(text) (text && edp_recording() ? edp_read_string(text) : text)
LOOK_UP(passwd, getpwuid, (uid_t user), (user))
LOOK_UP(passwd, getpwnam, (const char *name), (SEEN(name)))
LOOK_UP(group, getgrgid, (gid_t group), (group))
LOOK_UP(group, getgrnam, (const char *name), (SEEN(name)))
LOOK_UP(hostent, gethostbyname, (const char *name), (SEEN(name)))
LOOK_UP(hostent, gethostbyname2, (const char *name, int family), (SEEN(name), family))
LOOK_UP(hostent, gethostbyaddr, (const void *address, socklen_t size, int family),
        (edp_recording() ? edp_read_bytes(address, size) : address, size, family))
LOOK_UP(netent, getnetbyname, (const char *name), (SEEN(name)))
LOOK_UP(netent, getnetbyaddr, (uint32_t address, int family), (address, family))
LOOK_UP(spwd, getspnam, (const char *name), (SEEN(name)))
LOOK_UP(servent, getservbyname, (const char *name, const char *protocol), (SEEN(name), SEEN(protocol)))
LOOK_UP(servent, getservbyport, (int port, const char *protocol), (port, SEEN(protocol)))
LOOK_UP(protoent, getprotobyname, (const char *name), (SEEN(name)))
LOOK_UP(protoent, getprotobynumber, (int number), (number))

/* These keep a first guess of the time zone's offset with no lock, which changes nothing but their speed. */
#define JOIN_TIME(name)                                                                                                \
    EDP_INTERCEPT time_t name(struct tm *parts) {                                                                      \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(parts);                                                          \
        struct tm copy = *(const struct tm *)edp_read_bytes(parts, sizeof copy);                                       \
        edp_touch_environment(EDP_LOAD);                                                                               \
        time_t time = EDP_REAL(name)(&copy);                                                                           \
        edp_write_bytes(parts, &copy, sizeof copy);                                                                    \
        return time;                                                                                                   \
    }
JOIN_TIME(mktime)
JOIN_TIME(timelocal)
JOIN_TIME(timegm)
