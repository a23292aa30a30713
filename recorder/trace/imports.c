/* Reads from a module's relocations which functions it calls. */
#include "trace/modules.h"

#include <link.h>
#include <string.h>

static uintptr_t dynamic_entry(const edp_module *module, Elf64_Sxword tag, bool is_address) {
    const struct link_map *loaded = _r_debug.r_map;
    while (loaded && loaded->l_addr != module->base) loaded = loaded->l_next;
    for (const Elf64_Dyn *entry = loaded ? loaded->l_ld : NULL; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val + (is_address && entry->d_un.d_val < module->base ? module->base : 0);
    return 0;
}

static void visit_table(const edp_module *module, Elf64_Sxword table, Elf64_Sxword size, edp_import_visitor *visit,
                        void *argument) {
    const Elf64_Rela *relocations = (const Elf64_Rela *)dynamic_entry(module, table, true);
    const Elf64_Sym *symbols = (const Elf64_Sym *)dynamic_entry(module, DT_SYMTAB, true);
    const char *names = (const char *)dynamic_entry(module, DT_STRTAB, true);
    for (size_t i = 0, count = dynamic_entry(module, size, false) / sizeof *relocations; i < count; i++) {
        size_t symbol = ELF64_R_SYM(relocations[i].r_info);
        if (symbol && symbols[symbol].st_shndx == SHN_UNDEF) visit(names + symbols[symbol].st_name, argument);
    }
}

void edp_each_import(const edp_module *module, edp_import_visitor *visit, void *argument) {
    visit_table(module, DT_JMPREL, DT_PLTRELSZ, visit, argument);
    visit_table(module, DT_RELA, DT_RELASZ, visit, argument);
}

static void clear_if_same(const char *name, void *argument) {
    const char **wanted = argument;
    if (*wanted && !strcmp(name, *wanted)) *wanted = NULL;
}

bool edp_program_imports(const char *name) {
    edp_each_import(edp_modules.items[0], clear_if_same, &name);
    return !name;
}
