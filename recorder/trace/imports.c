/* Reads from the executable's relocations which functions it calls. */
#include "trace/modules.h"

#include <link.h>
#include <string.h>

static uintptr_t dynamic_entry(Elf64_Sxword tag, bool is_address) {
    uintptr_t base = edp_modules.items[0]->base;
    for (const Elf64_Dyn *entry = _DYNAMIC; entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val + (is_address && entry->d_un.d_val < base ? base : 0);
    return 0;
}

static bool relocates(Elf64_Sxword table, Elf64_Sxword size, const char *name) {
    const Elf64_Rela *relocations = (const Elf64_Rela *)dynamic_entry(table, true);
    const Elf64_Sym *symbols = (const Elf64_Sym *)dynamic_entry(DT_SYMTAB, true);
    const char *names = (const char *)dynamic_entry(DT_STRTAB, true);
    for (size_t i = 0, count = dynamic_entry(size, false) / sizeof *relocations; i < count; i++) {
        size_t symbol = ELF64_R_SYM(relocations[i].r_info);
        if (symbol && !strcmp(names + symbols[symbol].st_name, name)) return true;
    }
    return false;
}

bool edp_program_imports(const char *name) {
    return relocates(DT_JMPREL, DT_PLTRELSZ, name) || relocates(DT_RELA, DT_RELASZ, name);
}
