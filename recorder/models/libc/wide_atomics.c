/* libatomic's functions for objects of any size. The library would take a lock for some calls and use a wider
 * instruction for others, which looks like a data race and makes loads conflict. */
#include "models/libc/wide_atomics.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/bytes.h"
#include "sched/history.h"

#include <dlfcn.h>
#include <string.h>

static void *copy_of(const void *bytes, size_t size) { return memcpy(edp_alloc(size), bytes, size); }

static void *read_argument(const void *bytes, size_t size) { return copy_of(edp_read_bytes(bytes, size), size); }

/* STEP. Stores `new` unless it is NULL, or the object differs from `expected`. Returns the old value. */
static void *operate(edp_op op, void *object, size_t size, const void *expected, const void *new) {
    edp_task *task = edp_self();
    edp_begun_access access = edp_begin_access(task, (uintptr_t)object, size, op);
    void *old = copy_of(object, size);
    if (new && (!expected || !memcmp(old, expected, size))) memcpy(object, new, size);
    unsigned traits = memcmp(old, object, size) ? EDP_CHANGES : EDP_LOOKS;
    edp_finish_access(task, access, size, edp_mix_bytes(0, object, size), traits);
    return old;
}

static void load(size_t size, void *object, void *result) {
    EDP_NOTE_CALLER(edp_self());
    edp_write_bytes(result, operate(EDP_LOAD, object, size, NULL, NULL), size);
}

static void store(size_t size, void *object, void *new) {
    EDP_NOTE_CALLER(edp_self());
    operate(EDP_STORE, object, size, NULL, read_argument(new, size));
}

static void exchange(size_t size, void *object, void *new, void *old) {
    EDP_NOTE_CALLER(edp_self());
    edp_write_bytes(old, operate(EDP_UPDATE, object, size, NULL, read_argument(new, size)), size);
}

static bool compare_exchange(size_t size, void *object, void *expected, void *new) {
    EDP_NOTE_CALLER(edp_self());
    const void *wanted = read_argument(expected, size);
    const void *old = operate(EDP_UPDATE, object, size, wanted, read_argument(new, size));
    bool swapped = !memcmp(old, wanted, size);
    if (!swapped) edp_write_bytes(expected, old, size);
    return swapped;
}

void edp_model_wide_atomics(void) {
    const void *real_load = dlsym(RTLD_DEFAULT, "__atomic_load");
    if (!real_load) return;
    edp_redirect(real_load, load);
    edp_redirect(dlsym(RTLD_DEFAULT, "__atomic_store"), store);
    edp_redirect(dlsym(RTLD_DEFAULT, "__atomic_exchange"), exchange);
    edp_redirect(dlsym(RTLD_DEFAULT, "__atomic_compare_exchange"), compare_exchange);
}
