/* The parts of libstdc++ that touch the program's objects from code that is compiled into the library. */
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

/* Every use of a map or set starts at its header, so a write there stands for the whole change. */
enum { TREE_HEADER = 4 * sizeof(void *) };

#define TREE_INSERT _ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_
#define TREE_ERASE _ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_
#define LIST_HOOK _ZNSt8__detail15_List_node_base7_M_hookEPS0_
#define LIST_UNHOOK _ZNSt8__detail15_List_node_base9_M_unhookEv
#define LIST_TRANSFER _ZNSt8__detail15_List_node_base11_M_transferEPS0_S1_
#define RANDOM_DEVICE _ZNSt13random_device9_M_getvalEv
#define REAL(name) EDP_REAL(name)

EDP_INTERCEPT void TREE_INSERT(bool to_left, void *node, void *parent, void *header) {
    if (EDP_ENTER()) edp_access(header, TREE_HEADER, EDP_WRITE);
    REAL(TREE_INSERT)(to_left, node, parent, header);
}

EDP_INTERCEPT void *TREE_ERASE(void *node, void *header) {
    if (EDP_ENTER()) edp_access(header, TREE_HEADER, EDP_WRITE);
    return REAL(TREE_ERASE)(node, header);
}

typedef struct list_node {
    struct list_node *next, *previous;
} list_node;

static list_node *get(list_node *const *link) {
    if (edp_recording()) edp_access(link, sizeof *link, EDP_READ);
    return *link;
}

static void set(list_node **link, list_node *node) {
    if (edp_recording()) edp_access(link, sizeof *link, EDP_WRITE);
    *link = node;
}

static void connect(list_node *first, list_node *second) {
    set(&first->next, second);
    set(&second->previous, first);
}

EDP_INTERCEPT void LIST_HOOK(list_node *node, list_node *position) {
    (void)EDP_ENTER();
    connect(get(&position->previous), node);
    connect(node, position);
}

EDP_INTERCEPT void LIST_UNHOOK(list_node *node) {
    (void)EDP_ENTER();
    list_node *previous = get(&node->previous);
    connect(previous, get(&node->next));
}

EDP_INTERCEPT void LIST_TRANSFER(list_node *position, list_node *first, list_node *end) {
    (void)EDP_ENTER();
    if (position == end) return;
    list_node *last = get(&end->previous);
    connect(get(&first->previous), end);
    connect(get(&position->previous), first);
    connect(last, position);
}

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

/* It asks the processor, so no system call shows it. */
EDP_INTERCEPT unsigned RANDOM_DEVICE(void *device) {
    if (edp_recording() && is_seeding_catch2()) return 1;
    if (EDP_ENTER()) edp_unchecked("randomness", edp_format("The program asks for real randomness at %s.", edp_here()));
    return REAL(RANDOM_DEVICE)(device);
}
