#include "models/loops/adapter.h"
#include "machine/machine.h"
#include "sched/endings.h"
#include "sched/sync.h"
#include "trace/modules.h"
#include "trace/schedule.h"

#include <dlfcn.h>
#include <fnmatch.h>
#include <string.h>

static const char *const level_names[] = {"handlers", "pools", "none"};

bool edp_has_known_loop, edp_has_strands, edp_may_add_orders, edp_has_loose_strands;
edp_adapter_level edp_adapters = EDP_UNADAPTED;

/* A lone recording cannot begin again, so only a search asks for more. */
static edp_adapter_level usual_level = EDP_UNADAPTED;
static bool has_loop_to_adapt;

static edp_adapter_level level_named(const char *name) {
    for (edp_adapter_level level = EDP_AS_HANDLERS; level <= EDP_UNADAPTED; level++)
        if (!strcmp(name, level_names[level])) return level;
    edp_die("EDPOR_ADAPTERS must be handlers, pools or none, not \"%s\"", name);
}

void edp_prepare_adapters(const char *level) {
    edp_may_add_orders = level && !strcmp(level, "loose");
    if (level) usual_level = edp_may_add_orders ? EDP_AS_HANDLERS : level_named(level);
    edp_prepare_asio();
    edp_prepare_glib();
    edp_prepare_glib_threads();
    edp_prepare_libevent();
    edp_prepare_own_queues();
    edp_prepare_qt();
}

/* In a schedule it stands for EDP_AS_HANDLERS with loose strands. */
enum { LOOSE_STRANDS = EDP_UNADAPTED + 1 };

static unsigned level_of_schedule(void) {
    unsigned level = EDP_AS_HANDLERS;
    while (level < LOOSE_STRANDS && level < edp_schedule.strides.count &&
           edp_schedule.strides.items[level].pick != EDP_NONE)
        level++;
    return level;
}

/* A schedule must replay with no setting. So a run begins with as many choices of one option as its level counts,
 * which a schedule spells out, and a note parts them from the program's own choices. */
void edp_begin_adapting(void) {
    if (!has_loop_to_adapt) return;
    unsigned level = edp_may_add_orders && edp_has_strands ? LOOSE_STRANDS : usual_level;
    if (edp_schedule.strides.count) level = level_of_schedule();
    edp_has_loose_strands = level == LOOSE_STRANDS;
    edp_adapters = edp_has_loose_strands ? EDP_AS_HANDLERS : level;
    for (unsigned count = 0; count < level; count++) edp_choose_only_option();
    edp_note(edp_format("loop adapters: %s", level_names[edp_adapters]));
}

void edp_admit_added_orders(void) {
    edp_unchecked("added-orders", "Orders were tried that the library does not have.");
}

void edp_give_up(edp_adapter_level next, const char *what) {
    static const char *const reasons[] = {"adapter-exact", "adapter-threads", "adapter"};
    edp_unchecked(reasons[next], edp_format("The program %s, which the adapter for its loop does not cover.", what));
    edp_halt();
}

void edp_will_adapt(void) { edp_has_known_loop = has_loop_to_adapt = true; }

void edp_will_not_adapt(const char *library, const char *why) {
    edp_has_known_loop = true;
    edp_caveat(
        edp_format("The loop of %s runs its own code, which takes more runs than its adapter: %s.", library, why));
}

static bool matches_any(const char *const *patterns, const char *name) {
    while (*patterns && fnmatch(*patterns, name, 0)) patterns++;
    return *patterns;
}

typedef struct {
    const edp_library *library;
    bool uses_loop;
    const char *uncovered;
} survey;

static void look_at_import(const char *name, void *argument) {
    survey *found = argument;
    if (!matches_any(found->library->of_loop, name)) return;
    found->uses_loop = true;
    if (!found->uncovered && !matches_any(found->library->covered, name)) found->uncovered = name;
}

/* Qt links GLib, say, but a note about GLib would only puzzle a user of Qt. */
static bool is_installed(const edp_module *module) {
    return !fnmatch("/lib*/*", module->path, 0) || !fnmatch("/usr/lib*/*", module->path, 0);
}

static const char *readable(const char *symbol) {
    char *(*demangle)(const char *, char *, size_t *, int *) = edp_library_symbol("__cxa_demangle");
    const char *name = demangle && symbol[0] == '_' ? demangle(symbol, NULL, NULL, NULL) : NULL;
    return name ? name : symbol;
}

bool edp_adapts(const edp_library *library) {
    survey of_all = {.library = library};
    bool program_uses_loop = false;
    for (size_t at = 0; at < edp_modules.count; at++) {
        const edp_module *module = edp_modules.items[at];
        if (!fnmatch(library->own_modules, module->name, 0)) continue;
        of_all.uses_loop = false;
        edp_each_import(module, look_at_import, &of_all);
        program_uses_loop |= of_all.uses_loop && (!at || !is_installed(module));
    }
    if (!program_uses_loop) return false;
    const char *obstacle = NULL;
    if (of_all.uncovered) obstacle = edp_format("the program uses %s", readable(of_all.uncovered));
    if (!library->is_known_version) obstacle = edp_format("its version is %s", library->version);
    if (obstacle) edp_will_not_adapt(library->name, obstacle);
    else edp_will_adapt();
    return !obstacle;
}

bool edp_imports_any(const char *own_modules, const char *const *patterns) {
    survey found = {.library = &(edp_library){.of_loop = patterns, .covered = patterns}};
    for (size_t at = 0; at < edp_modules.count; at++) {
        const edp_module *module = edp_modules.items[at];
        if (fnmatch(own_modules, module->name, 0)) edp_each_import(module, look_at_import, &found);
    }
    return found.uses_loop;
}

void *edp_library_symbol(const char *name) { return dlsym(RTLD_NEXT, name); }

void *edp_replace(const char *name, const void *replacement) {
    void *function = edp_library_symbol(name);
    if (function) edp_redirect(function, replacement);
    return function;
}
