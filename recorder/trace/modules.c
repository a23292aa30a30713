/* Learns from the loader where each module's code, data and thread-local block lie. */
#include "trace/modules.h"
#include "base/process.h"
#include "base/system.h"
#include "trace/trace.h"

#include <inttypes.h>
#include <limits.h>
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <sys/syscall.h>

EDP_KEPT edp_module_list edp_modules;
static EDP_KEPT unsigned long long loads_at_start;
static EDP_KEPT size_t storage_size;
static EDP_KEPT const edp_module *c_library;
static EDP_KEPT edp_span loader, unwinder;
static EDP_KEPT bool has_hidden_modules;

static bool starts_with(const char *text, const char *prefix) {
    while (*prefix && *text == *prefix) text++, prefix++;
    return !*prefix;
}

static const char *absolute_path(const char *name) {
    char path[PATH_MAX] = "";
    if (!edp_modules.count) edp_syscall3(SYS_readlink, "/proc/self/exe", path, sizeof path - 1);
    else if (name[0] == '/' || edp_syscall3(SYS_getcwd, path, sizeof path, 0) < 0) return edp_keep_text(name);
    return edp_keep_text(edp_modules.count ? edp_format("%s/%s", path, name) : path);
}

/* One word that no other module has. The executable's does not change when the file is renamed. */
static const char *short_name(const char *path) {
    if (!edp_modules.count) return "program";
    const char *last = path;
    for (const char *at = path; *at; at++)
        if (*at == '/') last = at + 1;
    char *name = edp_keep_text(last);
    for (char *at = name; *at; at++)
        if ((unsigned char)*at <= ' ' || (unsigned char)*at >= '{') *at = '_';
    for (size_t i = 0; i < edp_modules.count; i++)
        if (!strcmp(edp_modules.items[i]->name, name))
            return edp_keep_text(edp_format("%s~%zu", name, edp_modules.count));
    return name;
}

static void read_build_id(edp_module *module, const char *notes, size_t size) {
    for (size_t at = 0; at + sizeof(Elf64_Nhdr) <= size;) {
        const Elf64_Nhdr *note = (const Elf64_Nhdr *)(notes + at);
        const unsigned char *bytes = (const unsigned char *)(note + 1) + edp_round_up(note->n_namesz, 4);
        if (note->n_type == NT_GNU_BUILD_ID) {
            const char *digits = "";
            for (size_t i = 0; i < note->n_descsz; i++) digits = edp_format("%s%02x", digits, bytes[i]);
            module->build_id = edp_keep_text(digits);
        }
        at = (size_t)((const char *)bytes - notes) + edp_round_up(note->n_descsz, 4);
    }
}

static void read_dynamic_section(edp_module *module, const Elf64_Dyn *entry) {
    uintptr_t table = 0, count = 0, names = 0, names_size = 0;
    for (; entry->d_tag != DT_NULL; entry++) {
        if (entry->d_tag == DT_PLTGOT) table = entry->d_un.d_ptr;
        if (entry->d_tag == DT_PLTRELSZ) count = entry->d_un.d_val / sizeof(Elf64_Rela);
        if (entry->d_tag == DT_STRTAB) names = entry->d_un.d_ptr;
        if (entry->d_tag == DT_STRSZ) names_size = entry->d_un.d_val;
    }
    static const char hook[] = "__tsan_init";
    if (names < module->base) names += module->base;
    module->is_prebuilt = edp_modules.count && !memmem((void *)names, names_size, hook, sizeof hook);
    module->lazy_bindings = (edp_span){table, table + (3 + count) * sizeof(void *)};
}

static void extend(edp_span *span, edp_span more) {
    if (!span->end) span->start = more.start;
    span->end = more.end;
}

static void read_headers(edp_module *module, const struct dl_phdr_info *info) {
    uintptr_t constant_end = 0;
    for (const Elf64_Phdr *header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; header++) {
        edp_span span = {module->base + header->p_vaddr, module->base + header->p_vaddr + header->p_memsz};
        if (header->p_type == PT_LOAD) {
            extend(&module->whole, span);
            if (header->p_flags & PF_X && !module->code.end) module->code_in_file = header->p_offset;
            if (header->p_flags & PF_X) extend(&module->code, span);
            if (!(header->p_flags & PF_W)) continue;
            extend(&module->data, span);
            module->zeros = edp_round_up(span.start + header->p_filesz, EDP_PAGE);
        } else if (header->p_type == PT_GNU_RELRO) {
            constant_end = span.end;
        } else if (header->p_type == PT_NOTE) {
            read_build_id(module, (const char *)span.start, header->p_memsz);
        } else if (header->p_type == PT_DYNAMIC) {
            read_dynamic_section(module, (const Elf64_Dyn *)span.start);
        } else if (header->p_type == PT_TLS && !edp_process.run && info->dlpi_tls_data) {
            module->storage_offset = (uintptr_t)pthread_self() - (uintptr_t)info->dlpi_tls_data;
            module->storage_size = header->p_memsz;
        }
    }
    /* Some linkers give the constant part a segment of its own, with a hole after it. */
    for (const Elf64_Phdr *header = info->dlpi_phdr; header < info->dlpi_phdr + info->dlpi_phnum; header++) {
        uintptr_t start = module->base + header->p_vaddr;
        if (header->p_type != PT_LOAD || !(header->p_flags & PF_W) || start + header->p_memsz <= constant_end) continue;
        module->data.start = start > constant_end ? start : constant_end;
        return;
    }
    module->data.start = module->data.end;
}

static int add_module(struct dl_phdr_info *info, size_t size, void *unused) {
    (void)size, (void)unused;
    for (size_t i = 0; i < edp_modules.count; i++)
        if (edp_within(edp_modules.items[i]->whole, (uintptr_t)info->dlpi_phdr)) return 0;
    if (!edp_process.run) loads_at_start = info->dlpi_adds;
    edp_module *module = edp_keep(sizeof *module);
    *module = (edp_module){.path = absolute_path(info->dlpi_name), .base = info->dlpi_addr, .build_id = "none"};
    const char *name = module->name = short_name(module->path);
    read_headers(module, info);
    module->is_loader = starts_with(name, "ld-linux");
    module->is_c_library = starts_with(name, "libc.so");
    module->is_unwinder = starts_with(name, "libgcc_s.so") || starts_with(name, "libunwind.so");
    module->is_system = module->is_loader || module->is_c_library || starts_with(name, "libstdc++.so") ||
                        starts_with(name, "libc++") || module->is_unwinder || starts_with(name, "libpthread.so");
    if (module->is_unwinder) unwinder = module->code;
    if (module->is_loader) loader = module->code;
    if (module->is_c_library) c_library = module;
    /* A library that a constructor has opened has its block on the heap. */
    if (module->storage_offset >= (size_t)1 << 30) module->storage_offset = module->storage_size = 0;
    if (module->storage_offset > storage_size) storage_size = module->storage_offset;
    *EDP_PUSH(edp_modules) = module;
    return 0;
}

void edp_scan_modules(void) { dl_iterate_phdr(add_module, NULL); }

static int has_more_loads(struct dl_phdr_info *info, size_t size, void *unused) {
    (void)size, (void)unused;
    return info->dlpi_adds == loads_at_start ? 1 : 2;
}

bool edp_modules_changed(void) { return dl_iterate_phdr(has_more_loads, NULL) == 2; }

size_t edp_thread_storage_size(void) { return storage_size; }

edp_module *edp_module_at(uintptr_t address) {
    for (size_t i = 0; i < edp_modules.count; i++)
        if (edp_within(edp_modules.items[i]->whole, address)) return edp_modules.items[i];
    return NULL;
}

const edp_module *edp_c_library(void) { return c_library; }

void edp_hide_module(edp_module *module) { module->is_hidden = has_hidden_modules = true; }

bool edp_is_hidden_code(uintptr_t address) {
    const edp_module *module = has_hidden_modules ? edp_module_at(address) : NULL;
    return module && module->is_hidden;
}

bool edp_is_system_code(uintptr_t address) {
    const edp_module *module = edp_module_at(address);
    return module && module->is_system;
}

bool edp_is_program_code(uintptr_t address) {
    const edp_module *module = edp_module_at(address);
    return module && !module->is_system && edp_within(module->code, address);
}

bool edp_is_c_library_code(uintptr_t address) {
    return edp_within(c_library->code, address) || edp_within(loader, address) || edp_within(unwinder, address);
}

const char *edp_module_address(edp_module *module, uintptr_t offset) {
    if (!module->is_described && !module->is_system)
        edp_caveat(
            edp_format("Addresses in {%s} are those of build %s of %s", module->name, module->build_id, module->path));
    module->is_described = true;
    return edp_format("%s+0x%" PRIxPTR, module->name, offset);
}

const char *edp_describe_address(uintptr_t address) {
    edp_module *module = edp_module_at(address);
    return module ? edp_module_address(module, address - module->base) : NULL;
}

size_t edp_own_storage_size(void) {
    size_t size = 0;
    for (size_t i = 0; i < edp_modules.count; i++)
        if (!edp_modules.items[i]->is_system) size += edp_modules.items[i]->storage_size;
    return size;
}
