/* Finds the object at an address that exists before the run does: global and thread-local variables. */
#include "base/system.h"
#include "memory/places.h"
#include "sched/objects.h"

#include <string.h>

enum { CACHED_VARIABLES = 64 };

typedef struct {
    edp_span span;
    edp_object *object;
} area;

static EDP_KEPT EDP_VECTOR(area) areas;
static EDP_KEPT area cache[CACHED_VARIABLES];

EDP_KEPT bool (*edp_is_unrecorded_variable)(const char *name);

static const edp_place ignored = {.rest = UINT64_MAX};

void edp_add_static_area(const char *name, uintptr_t start, uintptr_t end) {
    *EDP_PUSH(areas) = (area){{start, end}, name ? edp_object_add(edp_mix_text(2, name), name) : NULL};
}

/* The variable at an offset, or else the nameless gap around it. */
static edp_variable variable_at(const edp_variables *variables, edp_span bounds, uintptr_t offset) {
    size_t low = 0, high = variables->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (variables->items[middle].span.end <= offset) low = middle + 1;
        else high = middle;
    }
    if (low < variables->count && variables->items[low].span.start <= offset) return variables->items[low];
    if (low > 0) bounds.start = variables->items[low - 1].span.end;
    if (low < variables->count) bounds.end = variables->items[low].span.start;
    return (edp_variable){bounds, "data"};
}

/* The standard streams, since the order of output is not recorded, and what the C library sets under its locks.
 * The linker may have copied any of them into the executable. */
static bool is_state_of_library(const char *name) {
    static const char *const names[] = {
        "stdout", "stderr", "_IO_2_1_stdin_", "_IO_2_1_stdout_", "_IO_2_1_stderr_",
        "_ZSt4cout", "_ZSt4cerr", "_ZSt4clog", "_ZSt5wcout", "_ZSt5wcerr", "_ZSt5wclog",
        "_ZNSt3__14coutE", "_ZNSt3__14cerrE", "_ZNSt3__14clogE",
        "_ZNSt3__15wcoutE", "_ZNSt3__15wcerrE", "_ZNSt3__15wclogE",
        "__libc_single_threaded", "tzname", "__tzname", "timezone", "__timezone", "daylight", "__daylight"};
    size_t length = 0;
    while (name[length] && name[length] != '@') length++;
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (strlen(names[i]) == length && !memcmp(name, names[i], length)) return true;
    return false;
}

static bool is_state_of_model(const char *name) {
    return edp_is_unrecorded_variable && edp_is_unrecorded_variable(name);
}

static area global_at(edp_module *module, uintptr_t address) {
    if (!module->has_variables) edp_read_variables(module);
    edp_span bounds = {module->data.start - module->base, module->data.end - module->base};
    edp_variable variable = variable_at(&module->variables, bounds, address - module->base);
    edp_span span = {module->base + variable.span.start, module->base + variable.span.end};
    edp_key key = edp_mix((uintptr_t)module, variable.span.start);
    edp_object *object = edp_object_find(key);
    if (!object && !is_state_of_library(variable.name) && !is_state_of_model(variable.name)) {
        const char *start = edp_module_address(module, variable.span.start);
        object = edp_object_add(key, edp_format("{variable %s %s}", start, variable.name));
        object->size = span.end - span.start;
    }
    return (area){span, object};
}

/* The libraries' own thread-local variables, such as errno, carry nothing from one message to the next. */
edp_place edp_locate_thread_local(const edp_thread *thread, uintptr_t address) {
    for (size_t i = 0; i < edp_modules.count; i++) {
        edp_module *module = edp_modules.items[i];
        uintptr_t offset = address - (thread->pointer - module->storage_offset);
        if (offset >= module->storage_size) continue;
        if (module->is_system) return (edp_place){.rest = UINT64_MAX, .thread = thread};
        if (!module->has_variables) edp_read_variables(module);
        edp_variable variable = variable_at(&module->thread_locals, (edp_span){0, module->storage_size}, offset);
        edp_key key = edp_mix(edp_mix((uintptr_t)module, variable.span.start), thread->key);
        edp_object *object = edp_object_find(key);
        if (!object && !is_state_of_model(variable.name)) {
            const char *start = edp_module_address(module, variable.span.start);
            object = edp_object_add(key, edp_format("{thread-local %s %s} of %s", start, variable.name, thread->name));
            object->size = variable.span.end - variable.span.start;
        }
        return (edp_place){object, offset - variable.span.start, variable.span.end - offset, .thread = thread};
    }
    return ignored;
}

static edp_place place_in(area found, uintptr_t address) {
    return (edp_place){found.object, address - found.span.start, found.span.end - address, NULL, NULL};
}

/* The answer depends on the task, so it is not cached. */
static edp_place place_in_system_library(edp_module *module, uintptr_t address) {
    bool is_recorded = edp_run.running && edp_run.running->now.wait_table_calls && !module->is_loader;
    return place_in(is_recorded ? global_at(module, address) : (area){module->data, NULL}, address);
}

static __attribute__((noinline)) edp_place search(uintptr_t address, area *cached) {
    for (size_t i = 0; i < edp_modules.count; i++) {
        edp_module *module = edp_modules.items[i];
        if (edp_within(module->data, address) && module->is_system && !module->is_c_library)
            return place_in_system_library(module, address);
        if (edp_within(module->data, address)) return place_in(*cached = global_at(module, address), address);
        if (edp_within(module->whole, address)) return (edp_place){.rest = 0};
    }
    for (size_t i = 0; i < areas.count; i++)
        if (edp_within(areas.items[i].span, address)) return place_in(*cached = areas.items[i], address);
    const edp_thread *main_thread = edp_run.main->now.thread;
    if (main_thread->pointer - address <= edp_thread_storage_size())
        return edp_locate_thread_local(main_thread, address);
    return (edp_place){.rest = 0};
}

edp_place edp_locate_static(uintptr_t address) {
    area *cached = &cache[address / 4 % CACHED_VARIABLES];
    return edp_within(cached->span, address) ? place_in(*cached, address) : search(address, cached);
}
