/* malloc and anonymous mappings. The C++ library builds new and delete on these. */
#include "base/process.h"
#include "kernel/faults.h"
#include "machine/machine.h"
#include "memory/access.h"
#include "memory/heap.h"
#include "memory/snapshot.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

extern void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
extern void *__libc_memalign(size_t, size_t), __libc_free(void *);

#define CALLER edp_allocating_caller((uintptr_t)__builtin_return_address(0))

/* The C library's own heap must not change once the snapshot holds it. */
static bool has_own_heap(void) { return edp_controlled && edp_process.run; }

/* What the runtime's own calls of the C library allocate has its size before it. */
static void *keep(size_t size, size_t alignment) {
    size_t *block = (size_t *)edp_round_up((uintptr_t)edp_keep(size + 2 * alignment) + 1, alignment);
    block[-1] = size;
    return block;
}

/* What the C library allocates for itself depends on who came first, so that never fails. */
static bool is_refused(uintptr_t caller) {
    if (!edp_recording() || edp_is_c_library_code(caller)) return false;
    edp_at(caller);
    if (!edp_fault(EDP_FAULT_ALLOC)) return false;
    errno = ENOMEM;
    return true;
}

static void *allocate(size_t size, size_t alignment, uintptr_t caller) {
    if (!has_own_heap()) return alignment > 16 ? __libc_memalign(alignment, size) : __libc_malloc(size);
    if (EDP_UNLIKELY(edp_tries_fault(EDP_FAULT_ALLOC)) && is_refused(caller)) return NULL;
    void *block =
        edp_run.running ? edp_heap_allocate(size, alignment, caller) : keep(size, alignment < 16 ? 16 : alignment);
    if (!block) errno = ENOMEM;
    return block;
}

static void release(void *block, uintptr_t caller) {
    if (!block) return;
    if (has_own_heap()) edp_heap_free(block, caller);
    else if (!edp_region_at((uintptr_t)block)) __libc_free(block);
}

EDP_INTERCEPT void *malloc(size_t size) { return allocate(size, 16, CALLER); }

EDP_INTERCEPT void free(void *block) { release(block, CALLER); }

EDP_INTERCEPT void *calloc(size_t count, size_t size) {
    if (!has_own_heap()) return __libc_calloc(count, size);
    return allocate(__builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size, 16, CALLER);
}

EDP_INTERCEPT size_t malloc_usable_size(void *pointer) {
    const edp_block *block = edp_block_at(pointer);
    return block ? block->size : EDP_REAL(malloc_usable_size)(pointer);
}

/* It always moves the block, so that a stale pointer to the old one is found. */
static void *reallocate(void *old, size_t size, uintptr_t caller) {
    const edp_block *block = edp_block_at(old);
    if (!has_own_heap() && !block) return __libc_realloc(old, size);
    void *new = old && !size ? NULL : allocate(size, 16, caller);
    if (!old || (size && !new)) return new;
    if (block && edp_recording() && !edp_is_private_call(edp_run.recording, caller)) {
        edp_run.recording->now.at = caller;
        edp_access(old, block->size, EDP_READ);
    }
    if (!block && edp_recording() && !edp_is_early_block(old)) release(old, caller);
    size_t old_size = block ? block->size : edp_run.running ? EDP_REAL(malloc_usable_size)(old) : ((size_t *)old)[-1];
    if (new) memcpy(new, old, old_size < size ? old_size : size);
    release(old, caller);
    return new;
}

EDP_INTERCEPT void *realloc(void *old, size_t size) { return reallocate(old, size, CALLER); }

EDP_INTERCEPT void *reallocarray(void *old, size_t count, size_t size) {
    return reallocate(old, __builtin_mul_overflow(count, size, &size) ? SIZE_MAX : size, CALLER);
}

static void *allocate_aligned(size_t size, size_t alignment, uintptr_t caller) {
    if (alignment && !(alignment & (alignment - 1))) return allocate(size, alignment, caller);
    errno = EINVAL;
    return NULL;
}

EDP_INTERCEPT void *memalign(size_t alignment, size_t size) { return allocate_aligned(size, alignment, CALLER); }

EDP_INTERCEPT void *aligned_alloc(size_t alignment, size_t size) {
    return allocate_aligned(size, alignment, CALLER);
}

EDP_INTERCEPT void *valloc(size_t size) { return allocate(size, EDP_PAGE, CALLER); }

EDP_INTERCEPT int posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || alignment & (alignment - 1)) return EINVAL;
    void *block = allocate(size, alignment, CALLER);
    if (!block) return ENOMEM;
    if (EDP_ENTER()) edp_access(result, sizeof *result, EDP_WRITE);
    *result = block;
    return 0;
}

EDP_INTERCEPT void *mmap(void *address, size_t size, int protection, int flags, int descriptor, off_t offset) {
    bool is_plain = flags & MAP_ANONYMOUS && !(flags & MAP_FIXED) && protection == (PROT_READ | PROT_WRITE) && size;
    if (!is_plain || !edp_recording()) return EDP_REAL(mmap)(address, size, protection, flags, descriptor, offset);
    void *block = allocate(size > SIZE_MAX / 2 ? size : edp_round_up(size, EDP_PAGE), EDP_PAGE, CALLER);
    return block ? block : MAP_FAILED;
}

EDP_INTERCEPT void *mmap64(void *, size_t, int, int, int, off_t) __attribute__((alias("mmap")));

EDP_INTERCEPT int munmap(void *address, size_t size) {
    uintptr_t start = (uintptr_t)address;
    edp_region *region = edp_region_at(start);
    if (!region) return EDP_REAL(munmap)(address, size);
    edp_block *block = region->kind == EDP_HEAP ? edp_block_in(region, start) : NULL;
    if (!block || !size || start >= block->start + block->size) return 0;
    size = edp_round_up(size, EDP_PAGE);
    if (start == block->start && size >= block->size) release(address, CALLER);
    else if (edp_recording()) edp_unmap_part(block, start, size, CALLER);
    return 0;
}
