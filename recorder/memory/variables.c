/* Reads where a module's variables begin and end from its symbol table, so that each is an object. */
#include "base/system.h"
#include "memory/places.h"

#include <elf.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

typedef struct {
    const char *bytes;
    size_t size;
} file;

/* The mapping stays, since the names point into it. */
static file map_file(const char *path) {
    long descriptor = edp_syscall3(SYS_open, path, O_RDONLY | O_CLOEXEC, 0);
    if (descriptor < 0) return (file){NULL, 0};
    long size = edp_syscall3(SYS_lseek, descriptor, 0, SEEK_END);
    long bytes = edp_syscall(SYS_mmap, 0, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    edp_syscall3(SYS_close, descriptor, 0, 0);
    return bytes < 0 ? (file){NULL, 0} : (file){(const char *)bytes, (size_t)size};
}

static const void *part(file elf, uint64_t offset, uint64_t size) {
    return elf.bytes && offset <= elf.size && size <= elf.size - offset ? elf.bytes + offset : NULL;
}

static int by_start_then_size(const void *left, const void *right) {
    const edp_variable *a = left, *b = right;
    if (a->span.start != b->span.start) return a->span.start < b->span.start ? -1 : 1;
    if (a->span.end != b->span.end) return a->span.end > b->span.end ? -1 : 1;
    return (a->name > b->name) - (a->name < b->name);
}

static void sort_and_drop_aliases(edp_variables *variables) {
    if (!variables->count) return;
    edp_task *running = edp_run.running, *recording = edp_run.recording;
    /* What qsort allocates must not count as the task's. */
    edp_run.running = edp_run.recording = NULL;
    EDP_REAL(qsort)(variables->items, variables->count, sizeof *variables->items, by_start_then_size);
    edp_run.running = running;
    edp_run.recording = recording;
    size_t kept = 1;
    for (size_t i = 1; i < variables->count; i++)
        if (variables->items[i].span.start >= variables->items[kept - 1].span.end)
            variables->items[kept++] = variables->items[i];
    variables->count = kept;
}

static void read_symbols(edp_module *module, file elf, const Elf64_Shdr *table, const Elf64_Shdr *strings) {
    const Elf64_Sym *symbols = part(elf, table->sh_offset, table->sh_size);
    const char *names = part(elf, strings->sh_offset, strings->sh_size);
    if (!symbols || !names) return;
    for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++) {
        const Elf64_Sym *symbol = &symbols[i];
        if (!symbol->st_size || symbol->st_shndx == SHN_UNDEF || symbol->st_name >= strings->sh_size) continue;
        edp_variable variable = {{symbol->st_value, symbol->st_value + symbol->st_size}, names + symbol->st_name};
        if (ELF64_ST_TYPE(symbol->st_info) == STT_TLS) *EDP_PUSH(module->thread_locals) = variable;
        else if (edp_within(module->data, module->base + symbol->st_value)) *EDP_PUSH(module->variables) = variable;
    }
}

void edp_read_variables(edp_module *module) {
    module->has_variables = true;
    file elf = map_file(module == edp_modules.items[0] ? "/proc/self/exe" : module->path);
    const Elf64_Ehdr *header = part(elf, 0, sizeof *header);
    const Elf64_Shdr *sections = header ? part(elf, header->e_shoff, header->e_shnum * sizeof *sections) : NULL;
    const Elf64_Shdr *table = NULL;
    for (size_t i = 0; sections && i < header->e_shnum; i++)
        if (sections[i].sh_type == SHT_SYMTAB || (sections[i].sh_type == SHT_DYNSYM && !table)) table = &sections[i];
    if (table && table->sh_link < header->e_shnum) read_symbols(module, elf, table, &sections[table->sh_link]);
    sort_and_drop_aliases(&module->variables);
    sort_and_drop_aliases(&module->thread_locals);
}
