/* Settings of the whole process that the C library keeps under its own locks: the environment, the locale and the like.
 *
 * A change is an event, and so are the usual ways to look. But the library also looks where no event can be made, as
 * when it first needs the time zone. So a change that it may see there, while other tasks may run, is unchecked. */
#include "base/process.h"
#include "machine/machine.h"
#include "memory/arguments.h"
#include "memory/bytes.h"
#include "memory/places.h"
#include "sched/objects.h"
#include "sched/sites.h"

#include <locale.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void note_change(const char *what) {
    if (edp_is_alone()) return;
    edp_unchecked("library-state", edp_format("The program changes %s at %s, while other tasks may run. Not all that "
                                              "depends on it is recorded.", what, edp_here()));
}

/* ---- The environment ---- */

static bool names_variable(const char *entry, const char *name) {
    size_t length = strlen(name);
    return !EDP_REAL(strncmp)(entry, name, length) && (!entry[length] || entry[length] == '=');
}

/* `entry` starts with the name. Without one, all variables change. */
static void change_environment(const char *entry) {
    edp_touch_environment(EDP_UPDATE);
    if (!edp_run.concurrent) return;
    edp_place list = edp_locate((uintptr_t)&environ);
    if (!entry || edp_has_had_access(list.object, list.offset, list.offset + sizeof environ))
        note_change("the environment");
    else if (names_variable(entry, "TZ") || names_variable(entry, "LANGUAGE"))
        note_change("the time zone or the language");
}

#define ON_ENVIRONMENT(type, name, parameters, arguments, events)                                                      \
    EDP_INTERCEPT type name parameters {                                                                               \
        if (EDP_ENTER_BYTES()) events;                                                                                 \
        return EDP_REAL(name) arguments;                                                                               \
    }
#define READ(text) (text = edp_read_string(text))
ON_ENVIRONMENT(char *, getenv, (const char *key), (key), (READ(key), edp_touch_environment(EDP_LOAD)))
ON_ENVIRONMENT(char *, secure_getenv, (const char *key), (key), (READ(key), edp_touch_environment(EDP_LOAD)))
ON_ENVIRONMENT(int, setenv, (const char *key, const char *value, int replaces), (key, value, replaces),
               (READ(value), change_environment(READ(key))))
ON_ENVIRONMENT(int, putenv, (char *entry), (entry), change_environment(edp_read_string(entry)))
ON_ENVIRONMENT(int, unsetenv, (const char *key), (key), change_environment(READ(key)))
ON_ENVIRONMENT(int, clearenv, (void), (), change_environment(NULL))

/* ---- The locale ---- */

/* It has no exported name. But a thread that uses it has its address where uselocale puts another's. */
static locale_t find_global_locale(void) {
    const edp_module *library = edp_c_library();
    locale_t *slot = (locale_t *)(pthread_self() - library->storage_offset);
    locale_t plain = newlocale(LC_ALL_MASK, "C", NULL), own = uselocale(plain);
    while (*slot != plain) slot++;
    uselocale(LC_GLOBAL_LOCALE);
    locale_t global = *slot;
    uselocale(own);
    return global;
}

EDP_INTERCEPT char *setlocale(int category, const char *name) {
    if (!EDP_ENTER_BYTES()) return EDP_REAL(setlocale)(category, name);
    if (!edp_run.concurrent) return EDP_SEEN(EDP_REAL(setlocale))(category, name);
    if (name && !*READ(name)) edp_touch_environment(EDP_LOAD);
    static EDP_KEPT locale_t global;
    if (!global) global = find_global_locale();
    edp_place place = edp_locate((uintptr_t)global);
    edp_touch_range(place.object, name ? EDP_UPDATE : EDP_LOAD, place.offset, place.offset + sizeof *global);
    struct __locale_struct before = *global;
    edp_pause();
    char *result = EDP_REAL(setlocale)(category, name);
    edp_resume();
    if (!memcmp(&before, global, sizeof before)) return result;
    /* It may have mapped the locale's files. */
    edp_spoil_process();
    note_change("the locale");
    return result;
}

/* ---- The C++ library's standard streams ---- */

/* basic_ios::rdbuf of libstdc++. The streams are not recorded, so nothing shows whose output goes to the new buffer. */
#define SET_BUFFER(name)                                                                                               \
    EDP_INTERCEPT void *name(void *stream, void *buffer) {                                                             \
        bool is_standard = EDP_ENTER() && !edp_locate((uintptr_t)stream).object;                                       \
        if (is_standard) note_change("the buffer of a standard stream");                                               \
        return EDP_REAL(name)(stream, buffer);                                                                         \
    }
SET_BUFFER(_ZNSt9basic_iosIcSt11char_traitsIcEE5rdbufEPSt15basic_streambufIcS1_E)
SET_BUFFER(_ZNSt9basic_iosIwSt11char_traitsIwEE5rdbufEPSt15basic_streambufIwS1_E)

/* ---- Settings that are rarely used, and have no events ---- */

typedef long function(long, long, long, long, long);

/* Their headers would give them other types. */
#define CHANGES(what, name)                                                                                            \
    EDP_INTERCEPT function edp_##name __asm__(#name);                                                                  \
    long edp_##name(long a, long b, long c, long d, long e) {                                                          \
        if (EDP_ENTER_BYTES()) note_change(what);                                                                      \
        return EDP_SEEN(EDP_REAL_AS(function *, #name, NULL))(a, b, c, d, e);                                          \
    }
#define POSITION "the position in a database of the system's"
#define DATABASE(kind)                                                                                                 \
    CHANGES(POSITION, get##kind##ent)                                                                                  \
    CHANGES(POSITION, get##kind##ent_r)
DATABASE(pw)
DATABASE(gr)
DATABASE(sp)
DATABASE(host)
DATABASE(net)
DATABASE(netgr)
DATABASE(proto)
DATABASE(serv)
DATABASE(ut)
CHANGES(POSITION, getutxent)
CHANGES("the domain of messages", textdomain)
CHANGES("the default attributes of threads", pthread_setattr_default_np)
