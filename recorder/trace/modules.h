/* The executable and its shared libraries. */
#ifndef EDP_MODULES_H
#define EDP_MODULES_H

#include "base/storage.h"

typedef struct {
    uintptr_t start, end;
} edp_span;

static inline bool edp_within(edp_span span, uintptr_t address) { return address - span.start < span.end - span.start; }

typedef struct {
    edp_span span; /* from the module's base, or within its thread-local block */
    const char *name;
} edp_variable;

typedef EDP_VECTOR(edp_variable) edp_variables;

typedef struct {
    const char *name, *path, *build_id;
    uintptr_t base;
    edp_span whole, code;
    edp_span data;          /* what stays writable after loading */
    edp_span lazy_bindings; /* in `data`, and the loader's */
    uintptr_t code_in_file;
    uintptr_t zeros;        /* where `data` stops being backed by the file */
    uintptr_t storage_offset, storage_size; /* its thread-local block, below the thread pointer */
    bool is_loader, is_c_library, is_unwinder, is_system, is_prebuilt, is_hidden, is_described, has_variables;
    edp_variables variables, thread_locals; /* sorted, and without overlaps */
} edp_module;

typedef EDP_VECTOR(edp_module *) edp_module_list;

/* The executable is the first. */
extern edp_module_list edp_modules;

/* `module+0xoffset`; it also tells the trace which file that is. */
const char *edp_module_address(edp_module *module, uintptr_t offset);

void edp_scan_modules(void);
edp_module *edp_module_at(uintptr_t address);
const edp_module *edp_c_library(void);

/* See edp_hide_library. */
void edp_hide_module(edp_module *module);
bool edp_is_hidden_code(uintptr_t address);

bool edp_modules_changed(void);
typedef void edp_import_visitor(const char *name, void *argument);
void edp_each_import(const edp_module *module, edp_import_visitor *visit, void *argument);
bool edp_program_imports(const char *name);
size_t edp_thread_storage_size(void);
size_t edp_own_storage_size(void); /* without that of the system's libraries */
bool edp_is_system_code(uintptr_t address);
bool edp_is_program_code(uintptr_t address);
bool edp_is_c_library_code(uintptr_t address);
const char *edp_describe_address(uintptr_t address);

#endif
