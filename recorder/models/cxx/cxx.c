/* What the runtime needs of the C++ library. */
#include "models/cxx/cxx.h"
#include "base/system.h"
#include "memory/access.h"
#include "sched/sites.h"

#include <dlfcn.h>
#include <execinfo.h>
#include <string.h>

typedef struct {
    const void *const *table;
    const char *name;
    const void *base;
} type_info;

static void *optional(const char *name) { return dlsym(RTLD_DEFAULT, name); }

static struct {
    const type_info *(*current_type)(void);
    void (*current_exception)(void **);
    char *(*demangle)(const char *, char *, size_t *, int *);
    const void *const *single_inheritance;
} library;

/* The first std::endl fills a cache, so without this its accesses would depend on the order of tasks. */
void edp_prepare_cxx_library(void) {
    const void *(*classic_locale)(void) = optional("_ZNSt6locale7classicEv");
    if (!classic_locale) return;
    const void *(*ctype_of)(const void *) = optional("_ZSt9use_facetISt5ctypeIcEERKT_RKSt6locale");
    void (*fill_cache)(const void *) = optional("_ZNKSt5ctypeIcE13_M_widen_initEv");
    if (ctype_of && fill_cache) fill_cache(ctype_of(classic_locale()));
    library.current_type = optional("__cxa_current_exception_type");
    library.current_exception = optional("_ZSt17current_exceptionv");
    library.demangle = optional("__cxa_demangle");
    library.single_inheritance = optional("_ZTVN10__cxxabiv120__si_class_type_infoE");
}

static bool is_standard_exception(const type_info *type) {
    /* An object points past the two words that start its table. */
    while (strcmp(type->name, "St9exception")) {
        if (type->table != library.single_inheritance + 2) return false;
        type = type->base;
    }
    return true;
}

const char *edp_describe_uncaught_exception(void) {
    const type_info *type = library.current_type ? library.current_type() : NULL;
    if (!type) return NULL;
    edp_pause();
    const char *name = library.demangle(type->name + (type->name[0] == '*'), NULL, NULL, NULL);
    const char *text = edp_format("uncaught exception of type %s", name ? name : type->name);
    if (is_standard_exception(type)) {
        void *exception;
        library.current_exception(&exception);
        const char *(*const *methods)(void *) = *(void **)exception;
        text = edp_format("%s: %s", text, methods[2](exception));
    }
    edp_resume();
    return text;
}

#define RANDOM_DEVICE _ZNSt13random_device9_M_getvalEv
#define REAL(name) EDP_REAL(name)

/* Catch2 3 draws a seed whenever it starts, even if it is given one. Any number will do for that. */
static bool is_seeding_catch2(void) {
    extern char catch2_seed[] __asm__("_ZN5Catch18generateRandomSeedENS_12GenerateFromE") __attribute__((weak));
    extern void *function_around(void *) __asm__("_Unwind_FindEnclosingFunction") __attribute__((weak));
    if (!catch2_seed || !function_around) return false;
    void *frames[8];
    bool found = false;
    edp_pause();
    for (int count = EDP_REAL(backtrace)(frames, 8); count--;) found |= function_around(frames[count]) == catch2_seed;
    edp_resume();
    return found;
}

EDP_INTERCEPT unsigned RANDOM_DEVICE(void *device) {
    if (edp_recording() && is_seeding_catch2()) return 1;
    return REAL(RANDOM_DEVICE)(device);
}
