/* The kernel puts the originals at random, and the search passes other variables to each process. The copies lie at a
 * fixed address, lack those variables, and each string is an object with a name of its own. */
#include "memory/arguments.h"
#include "base/system.h"
#include "memory/places.h"
#include "sched/history.h"
#include "sched/objects.h"

#include <errno.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* Just below the regions. */
#define COPIES_ADDRESS (((uintptr_t)1 << 44) - ((uintptr_t)1 << 32))

enum { ALIGNMENT = 16, RANDOM_BYTES = 16 };

static EDP_KEPT edp_span copies;
static EDP_KEPT const void *random_bytes;

static size_t name_length(const char *entry) {
    size_t length = 0;
    while (entry[length] && entry[length] != '=') length++;
    return length;
}

static bool differs_between_runs(const char *entry) {
    static const char *const names[] = {"EDPOR_LINK", "EDPOR_TRACE", "EDPOR_SCHEDULE", "EDPOR_POLICY", "EDPOR_SEED",
                                        "EDPOR_PUT_FILES_BACK", "EDPOR_INPUTS", "EDPOR_DELAYS", "EDPOR_MAX_STEPS"};
    size_t length = name_length(entry);
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (strlen(names[i]) == length && !memcmp(entry, names[i], length)) return true;
    return false;
}

static size_t room_for(char **list) {
    size_t room = ALIGNMENT;
    for (; *list; list++) room += strlen(*list) + 2 * ALIGNMENT;
    return room;
}

static void *add_object(const char *name, size_t size) {
    uintptr_t start = copies.end;
    copies.end += edp_round_up(size, ALIGNMENT);
    edp_add_static_area(name, start, copies.end);
    return (void *)start;
}

static char *copy_text(const char *name, const char *text) {
    return memcpy(add_object(name, strlen(text) + 1), text, strlen(text));
}

static char **copy_argument_list(char **arguments) {
    size_t count = 0;
    while (arguments[count]) count++;
    char **list = add_object("argv", (count + 1) * sizeof *list);
    for (size_t i = 0; i < count; i++) list[i] = copy_text(edp_format("the text of argv[%zu]", i), arguments[i]);
    return list;
}

static char **copy_environment(char **entries) {
    size_t count = 0;
    for (char **entry = entries; *entry; entry++) count += !differs_between_runs(*entry);
    char **list = add_object("the list of environment variables", (count + 1) * sizeof *list), **next = list;
    for (; *entries; entries++) {
        const char *name = edp_format("environment variable %.*s", (int)name_length(*entries), *entries);
        if (!differs_between_runs(*entries)) *next++ = copy_text(name, *entries);
    }
    return list;
}

char **edp_copy_arguments(char **arguments) {
    char *none = NULL, **entries = environ ? environ : &none;
    size_t size = edp_round_up(RANDOM_BYTES + room_for(arguments) + room_for(entries), EDP_PAGE);
    void *memory = edp_map(COPIES_ADDRESS, size);
    if (!memory) memory = edp_keep(size);
    copies = (edp_span){(uintptr_t)memory, (uintptr_t)memory};
    random_bytes = memcpy(add_object("the auxiliary random bytes", RANDOM_BYTES), "the same each run", RANDOM_BYTES);
    char **list = copy_argument_list(arguments);
    environ = copy_environment(entries);
    if (list[0] && program_invocation_name == arguments[0]) {
        program_invocation_short_name = list[0] + (program_invocation_short_name - arguments[0]);
        program_invocation_name = list[0];
    }
    return list;
}

void edp_touch_environment(edp_op op) {
    if (!edp_run.concurrent) {
        edp_break_loop(edp_self());
        return;
    }
    edp_place place = edp_locate((uintptr_t)&environ);
    edp_touch_range(place.object, op, place.offset, place.offset + 1);
}

edp_span edp_arguments_span(void) { return copies; }

/* The kernel's other auxiliary data is the same in each process, and no run changes it. */
EDP_INTERCEPT unsigned long getauxval(unsigned long type) {
    return type == AT_RANDOM && edp_recording() ? (unsigned long)random_bytes : EDP_REAL(getauxval)(type);
}
