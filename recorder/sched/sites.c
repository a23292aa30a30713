/* Names places in the code by module and offset; src/symbols turns them into lines. A site also
 * holds a few callers, since the innermost frame is often in a header of the C++ library. */
#include "sched/sites.h"
#include "base/system.h"
#include "sched/history.h"
#include "trace/modules.h"

#include <string.h>
#include <unwind.h>

enum { SITE_FRAMES = 8, BACKTRACE_FRAMES = 16, CACHED_SITES = 1 << 12, CACHE_SHIFT = 64 - 12 };
enum { MOST_WAYS_TO_A_ROUGH_SITE = 64 };

typedef struct {
    edp_key key;
    uint32_t id;
} site;

typedef struct {
    uintptr_t innermost, frames[BACKTRACE_FRAMES];
    size_t count;
} backtrace;

static EDP_KEPT edp_table sites;
static EDP_KEPT EDP_VECTOR(const char *) texts;
static EDP_KEPT site cache[CACHED_SITES];

static const char *describe(const backtrace *calls) {
    const char *text = "";
    for (size_t i = 0; i < calls->count; i++) {
        const char *address = edp_describe_address(calls->frames[i]);
        if (address) text = edp_format("%s %s", text, address);
    }
    return *text ? edp_format("{code%s}", text) : "an unknown place";
}

static uint32_t define(edp_key key, const backtrace *calls) {
    site *entry = edp_insert(&sites, key, edp_keep(sizeof *entry));
    const char *text = edp_keep_text(describe(calls));
    *EDP_PUSH(texts) = text;
    return entry->id = edp_define(EDP_DEFINE_SITE, "s", text);
}

static _Unwind_Reason_Code collect(struct _Unwind_Context *context, void *argument) {
    backtrace *calls = argument;
    int is_exact;
    uintptr_t address = _Unwind_GetIPInfo(context, &is_exact);
    /* Sites are return addresses, which lie just after the instruction that they stand for. */
    address += (uintptr_t)is_exact;
    if (!address) return _URC_END_OF_STACK;
    if (address == calls->innermost || (is_exact && calls->innermost == EDP_INTERRUPTED))
        calls->count = calls->innermost = 0;
    bool is_programs = !edp_is_system_code(address) && !edp_is_runtime_code(address) && !edp_is_plain_code(address);
    if (calls->count < BACKTRACE_FRAMES && is_programs) calls->frames[calls->count++] = address;
    return calls->count < BACKTRACE_FRAMES || calls->innermost ? _URC_NO_REASON : _URC_END_OF_STACK;
}

static backtrace unwind(uintptr_t innermost) {
    backtrace calls = {.innermost = innermost};
    edp_pause();
    _Unwind_Backtrace(collect, &calls);
    edp_resume();
    return calls;
}

/* That return address is the word below the function's frame. */
uintptr_t edp_call_into_library(const edp_task *task) {
    const edp_history *history = task->now.history;
    if (history->calls.count < 2) return 0;
    uintptr_t word = ((const uintptr_t *)edp_innermost_call(history)->stack_pointer)[-1];
    return edp_is_program_code(word) ? word : 0;
}

static backtrace from_history(const edp_task *task, uintptr_t innermost) {
    const edp_history *history = task->now.history;
    backtrace calls = {.frames = {innermost}, .count = 1};
    for (size_t depth = history->calls.count - 1; depth > 1 && calls.count < SITE_FRAMES; depth--)
        calls.frames[calls.count++] = history->calls.items[depth].return_address;
    return calls;
}

uint32_t edp_site_from_backtrace(uintptr_t innermost) {
    backtrace calls = unwind(innermost);
    /* Some of the C library's code, such as clone, cannot be unwound. */
    if (!calls.count) calls = from_history(edp_run.running, edp_call_into_library(edp_run.running));
    edp_key key = edp_mix_bytes(0, calls.frames, calls.count * sizeof *calls.frames);
    const site *known = edp_find(&sites, key);
    return known ? known->id : define(key, &calls);
}

static __attribute__((noinline)) uint32_t look_up(const edp_task *task, edp_key key) {
    const edp_module *module = edp_module_at(task->now.at);
    bool in_library = module && module->is_prebuilt;
    uintptr_t caller = in_library ? edp_call_into_library(task) : 0;
    edp_key full_key = edp_mix(key, caller);
    const site *known = edp_find(&sites, full_key);
    uint32_t id;
    if (known) {
        id = known->id;
    } else {
        backtrace calls = from_history(task, caller ? caller : task->now.at);
        /* The place within a system's library would mean nothing to the reader. Another library may have lines. */
        if (caller && !module->is_system) {
            memmove(calls.frames + 1, calls.frames, calls.count++ * sizeof *calls.frames);
            calls.frames[0] = task->now.at;
        }
        id = define(full_key, &calls);
    }
    if (!in_library) cache[key >> CACHE_SHIFT] = (site){key, id};
    return id;
}

uint32_t edp_site(const edp_task *task) {
    if (!task->now.at) return EDP_NONE;
    edp_key key = (task->now.history->context ^ task->now.at) * EDP_SCATTER;
    return cache[key >> CACHE_SHIFT].key == key ? cache[key >> CACHE_SHIFT].id : look_up(task, key);
}

edp_rough_site edp_find_rough_site(const edp_task *task) {
    static EDP_KEPT edp_table instructions;
    edp_key key = edp_mix(task->now.at, 0);
    struct {
        uint32_t ways, own_site;
        bool is_prebuilt;
    } *known = edp_find(&instructions, key);
    if (!known) {
        const edp_module *module = edp_module_at(task->now.at);
        known = edp_insert(&instructions, key, edp_keep(sizeof *known));
        known->is_prebuilt = !module || module->is_prebuilt;
    }
    if (known->is_prebuilt) return (edp_rough_site){edp_site(task), EDP_BY_MORE};
    if (known->ways == MOST_WAYS_TO_A_ROUGH_SITE) return (edp_rough_site){known->own_site, EDP_BY_INSTRUCTION};
    size_t sites_before = texts.count;
    uint32_t id = edp_site(task);
    if (texts.count > sites_before && ++known->ways == MOST_WAYS_TO_A_ROUGH_SITE)
        known->own_site = define(key, &(backtrace){.frames = {task->now.at}, .count = 1});
    return (edp_rough_site){id, EDP_BY_CALLS};
}

const char *edp_site_text(uint32_t id) { return id == EDP_NONE ? "an unknown place" : texts.items[id]; }

const char *edp_here(void) { return edp_site_text(edp_site(edp_run.running)); }

const char *edp_describe_code(uintptr_t return_address) {
    return describe(&(backtrace){.frames = {return_address}, .count = 1});
}

const char *edp_describe_function(uintptr_t function) {
    const char *address = edp_describe_address(function);
    return address ? edp_format("{function %s}", address) : "an unknown function";
}
