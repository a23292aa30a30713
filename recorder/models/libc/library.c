/* State of the C library's that its own locks keep out of the trace, but that the program can see. */
#include "machine/machine.h"
#include "memory/bytes.h"
#include "sched/objects.h"

#include <grp.h>
#include <netdb.h>
#include <pwd.h>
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

#define ON_ENVIRONMENT(op, type, name, parameters, arguments, read_arguments)                                          \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER_BYTES()) read_arguments, edp_touch(edp_object_named("environment"), op);                         \
        return EDP_REAL(name) arguments;                                                                               \
    }
#define READ(text) (text = edp_read_string(text))
ON_ENVIRONMENT(EDP_LOAD, char *, getenv, (const char *key), (key), READ(key))
ON_ENVIRONMENT(EDP_LOAD, char *, secure_getenv, (const char *key), (key), READ(key))
ON_ENVIRONMENT(EDP_UPDATE, int, setenv, (const char *key, const char *value, int replaces), (key, value, replaces),
               (READ(key), READ(value)))
ON_ENVIRONMENT(EDP_UPDATE, int, putenv, (char *entry), (entry), edp_read_string(entry))
ON_ENVIRONMENT(EDP_UPDATE, int, unsetenv, (const char *key), (key), READ(key))
ON_ENVIRONMENT(EDP_UPDATE, int, clearenv, (void), (), (void)0)

/* The library fills its own result under a lock. This one is a variable of the executable. */
static struct tm result_of_localtime;

#define SPLIT_TIME(name)                                                                                               \
    EDP_INTERCEPT struct tm *name(const time_t *time) {                                                                \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(time);                                                           \
        const struct tm *parts = EDP_REAL(name)(edp_read_bytes(time, sizeof *time));                                   \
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
    tzset();
    return localtime_r(edp_read_bytes(time, sizeof *time), &parts) ? EDP_SEEN(&asctime)(&parts) : NULL;
}

/* So are these. The texts that a result points to stay in the library's buffer. */
#define LOOK_UP(type, name, parameters, arguments)                                                                     \
    EDP_INTERCEPT struct type *name parameters {                                                                       \
        static struct type result;                                                                                     \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name) arguments;                                                       \
        const struct type *found = EDP_REAL(name) arguments;                                                           \
        if (!found) return NULL;                                                                                       \
        struct type copy = *found;                                                                                     \
        edp_write_bytes(&result, &copy, sizeof copy);                                                                  \
        return &result;                                                                                                \
    }
#define SEEN(text) (text && edp_recording() ? edp_read_string(text) : text)
LOOK_UP(passwd, getpwuid, (uid_t user), (user))
LOOK_UP(passwd, getpwnam, (const char *name), (SEEN(name)))
LOOK_UP(group, getgrgid, (gid_t group), (group))
LOOK_UP(group, getgrnam, (const char *name), (SEEN(name)))
LOOK_UP(hostent, gethostbyname, (const char *name), (SEEN(name)))
LOOK_UP(servent, getservbyname, (const char *name, const char *protocol), (SEEN(name), SEEN(protocol)))
LOOK_UP(servent, getservbyport, (int port, const char *protocol), (port, SEEN(protocol)))
LOOK_UP(protoent, getprotobyname, (const char *name), (SEEN(name)))
LOOK_UP(protoent, getprotobynumber, (int number), (number))

/* These keep a first guess of the time zone's offset with no lock, which changes nothing but their speed. */
#define JOIN_TIME(name)                                                                                                \
    EDP_INTERCEPT time_t name(struct tm *parts) {                                                                      \
        if (!EDP_ENTER_BYTES()) return EDP_REAL(name)(parts);                                                          \
        struct tm copy = *(const struct tm *)edp_read_bytes(parts, sizeof copy);                                       \
        time_t time = EDP_REAL(name)(&copy);                                                                           \
        edp_write_bytes(parts, &copy, sizeof copy);                                                                    \
        return time;                                                                                                   \
    }
JOIN_TIME(mktime)
JOIN_TIME(timelocal)
JOIN_TIME(timegm)
