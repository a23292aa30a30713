/* Decides what runs when a task goes to an address: the code there, or its translation. */
#include "base/code.h"
#include "machine/blocks.h"
#include "machine/c_library.h"
#include "machine/entries.h"
#include "machine/machine.h"

#include <cpuid.h>
#include <string.h>

static EDP_KEPT edp_table translations, bridges, redirections, stubs;

static uintptr_t find(const edp_table *table, uintptr_t address) {
    return (uintptr_t)edp_find(table, edp_code_key(address));
}

static uintptr_t remember(edp_table *table, uintptr_t address, uintptr_t answer) {
    return (uintptr_t)edp_insert(table, edp_code_key(address), (void *)answer);
}

/* A library that was just opened is not listed yet. */
static const edp_module *module_with_code(uintptr_t address) {
    if (!edp_module_at(address)) {
        edp_pause();
        edp_scan_modules();
        edp_resume();
    }
    const edp_module *module = edp_module_at(address);
    return module && edp_within(module->code, address) ? module : NULL;
}

/* It runs as it is. If the address is a bad one, the task crashes there. */
static uintptr_t generated_code(uintptr_t address) {
    if (edp_is_mapped(address))
        edp_unchecked("unseen-accesses", "The program runs instructions that are in no module, such as those that a "
                                         "just-in-time compiler generates.");
    return address;
}

static uintptr_t translation_of(uintptr_t address) {
    uintptr_t known = find(&translations, address);
    if (known) return known;
    const edp_module *module = module_with_code(address);
    if (!module) return generated_code(address);
    edp_instruction first = edp_instruction_at(module, address);
    return remember(&translations, address, edp_is_resume_point(&first) ? address : edp_translate(module, address));
}

static bool is_native_function(uintptr_t address) {
    if (edp_is_runtime_code(address)) return true;
    const edp_module *module = module_with_code(address);
    const uint64_t mark = EDP_FUNCTION_MARK;
    return module && edp_within(module->code, address - sizeof mark) &&
           !memcmp((const void *)(address - sizeof mark), &mark, sizeof mark);
}

static uintptr_t destination_of_jump(uintptr_t address) {
    uintptr_t replacement = find(&redirections, address);
    if (replacement) address = replacement;
    if (edp_is_return_stub(address) || edp_is_translation(address)) return address;
    if (!is_native_function(address)) return translation_of(address);
    uintptr_t bridge = find(&bridges, address);
    return bridge ? bridge : remember(&bridges, address, edp_bridge_to(address));
}

static uintptr_t stub_for(uintptr_t return_address) {
    uintptr_t stub = find(&stubs, return_address);
    if (stub) return stub;
    if (stubs.count == EDP_RETURN_STUBS) {
        edp_unchecked("unseen-accesses", edp_format("The code after %s is not followed: libraries call the program "
                                                    "from too many places.", edp_describe_address(return_address)));
        return return_address;
    }
    stub = (uintptr_t)edp_return_stubs + stubs.count * EDP_RETURN_STUB_SIZE;
    *(uintptr_t *)(stub + edp_return_stub_bias) = return_address;
    return remember(&stubs, return_address, stub);
}

static void answer(edp_address_cache *cache, uintptr_t address, uintptr_t result) {
    (*cache)[edp_address_slot(address)].address = address;
    (*cache)[edp_address_slot(address)].answer = edp_dispatch.next = result;
}

void edp_resolve_jump(edp_registers *registers) {
    answer(edp_dispatch.jumps, registers->target, destination_of_jump(registers->target));
}

void edp_resolve_return(edp_registers *registers) {
    uintptr_t address = registers->target;
    answer(edp_dispatch.returns, address, edp_is_runtime_code(address) ? address : translation_of(address));
}

void edp_resolve_exit(edp_registers *registers) {
    edp_dispatch.next = registers->exit->destination = destination_of_jump(registers->exit->target);
}

/* A longjmp or an exception may lead into the runtime too, and then the word is no return address. */
void edp_resolve_stub(edp_registers *registers) {
    uintptr_t word = registers->target;
    if (edp_is_translated_call(word)) answer(edp_dispatch.stubs, word, stub_for(word));
    else if (edp_is_runtime_code(word)) answer(edp_dispatch.stubs, word, word);
    else edp_dispatch.next = word;
}

static void empty(edp_table *table) {
    if (table->count) memset(table->slots, 0, (table->mask + 1) * sizeof *table->slots);
    table->count = 0;
}

/* They stay as they are for the tasks that are in them, and are no longer found. */
static void forget_translations(void) {
    if (!translations.count) return;
    empty(&translations);
    memset(edp_dispatch.jumps, 0, sizeof *edp_dispatch.jumps);
    memset(edp_dispatch.returns, 0, sizeof *edp_dispatch.returns);
}

void edp_redirect(const void *function, const void *replacement) {
    if (find(&redirections, (uintptr_t)function)) return;
    remember(&redirections, (uintptr_t)function, (uintptr_t)replacement);
    forget_translations();
}

void edp_forget_module(edp_module *module) {
    module->whole = module->code = module->data = (edp_span){0, 0};
    empty(&edp_native_probes);
    forget_translations();
}

void *edp_seen(const void *function) {
    uintptr_t address = (uintptr_t)function;
    uintptr_t known = find(&translations, address);
    if (!edp_recording() || (!known && is_native_function(address))) return (void *)address;
    return (void *)(known ? known : translation_of(address));
}

void edp_hide(void) { edp_run.running->now.hidden++; }

void edp_show(void) { edp_run.running->now.hidden--; }

void edp_hide_library(const void *address) {
    edp_module *module = edp_module_at((uintptr_t)address);
    if (module) edp_hide_module(module);
}

void edp_start_machine(edp_syscall_stand_in *stand_in) {
    unsigned unused, features;
    __cpuid(1, unused, unused, features, unused);
    edp_dispatch = (struct edp_dispatch){.jumps = edp_keep(sizeof(edp_address_cache)),
                                         .returns = edp_keep(sizeof(edp_address_cache)),
                                         .stubs = edp_keep(sizeof(edp_address_cache)),
                                         .runtime = {(uintptr_t)__start_edpor_text, (uintptr_t)__stop_edpor_text},
                                         .c_library = edp_c_library()->code,
                                         .has_xsave = features & bit_OSXSAVE};
    edp_return_stub_bias = (uintptr_t)edp_keep(EDP_RETURN_STUBS * EDP_RETURN_STUB_SIZE) - (uintptr_t)edp_return_stubs;
    edp_return_to_translation = edp_enter_return;
    edp_perform_translated_syscall = stand_in;
    edp_prepare_c_library();
}
