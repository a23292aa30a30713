/* The way from the program's loops, handles and requests to the model's. */
#include "models/libuv/model.h"

/* Memory that is stale, copied or never set must not pass for a link. */
static uintptr_t check_of(const struct abi_link *link) {
    return ((uintptr_t)link->model * 0x9E3779B97F4A7C15u) ^ (uintptr_t)link;
}

void uvm_link(struct abi_link *link, void *model) {
    link->model = model;
    link->check = check_of(link);
}

void *uvm_follow(const struct abi_link *link) { return link->check == check_of(link) ? link->model : NULL; }

void uvm_touch_memory(const void *memory, size_t size, edp_op op, const char *kind) {
    const char *freed_at = edp_access_or_freed(memory, size, op);
    if (freed_at) edp_fail("use after free: the %s given to libuv at %s was freed at %s", kind, edp_here(), freed_at);
}
