/* Puts the program's memory back as it was before the first run: the data of all modules, the heap that the
 * libraries' constructors used, and the arguments. */
#include "memory/snapshot.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/arguments.h"
#include "memory/places.h"

#include <malloc.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

/* Zeros from this size on go back to the kernel, which then pays only for the pages that a run touches. */
enum { MANY_ZEROS = 256 << 10, CHUNK_HEADER = 32 };

typedef struct {
    edp_span span;
    const void *copy; /* NULL for zeros */
} saved_span;

extern char __start_edpor_kept[], __stop_edpor_kept[];

static EDP_KEPT EDP_VECTOR(saved_span) saved;
static EDP_KEPT edp_span early_heap;
static EDP_KEPT bool has_early_mappings;

void edp_find_early_memory(void) {
#if __GLIBC_PREREQ(2, 33)
    struct mallinfo2 heap = mallinfo2();
#else
    struct mallinfo heap = mallinfo();
#endif
    uintptr_t end = (uintptr_t)sbrk(0);
    if (heap.arena) early_heap = (edp_span){end - (size_t)heap.arena, end - (size_t)heap.keepcost + CHUNK_HEADER};
    /* Large blocks have mappings of their own, which cannot be found again. */
    has_early_mappings = heap.hblks || edp_process.has_real_threads;
    if (has_early_mappings) edp_spoil_process();
    edp_add_static_area("heap from before the start", early_heap.start, early_heap.end);
}

static void save(edp_span span) {
    if (span.start >= span.end) return;
    size_t size = span.end - span.start;
    /* Copies are fastest between like alignments. */
    char *copy = (char *)edp_round_up((uintptr_t)edp_keep(size + 128), 64) + span.start % 64;
    *EDP_PUSH(saved) = (saved_span){span, memcpy(copy, (void *)span.start, size)};
}

static void save_around(edp_span span, const edp_span *holes, size_t count) {
    if (!count) {
        save(span);
    } else if (holes->end <= span.start || holes->start >= span.end) {
        save_around(span, holes + 1, count - 1);
    } else {
        save_around((edp_span){span.start, holes->start}, holes + 1, count - 1);
        save_around((edp_span){holes->end, span.end}, holes + 1, count - 1);
    }
}

static bool is_zero_page(uintptr_t page) {
    static const char zeros[EDP_PAGE] __attribute__((aligned(64)));
    return !memcmp((const void *)page, zeros, EDP_PAGE);
}

static void save_module(const edp_module *module) {
    const edp_span holes[] = {module->lazy_bindings, {(uintptr_t)__start_edpor_kept, (uintptr_t)__stop_edpor_kept}};
    uintptr_t start = module->data.start;
    for (uintptr_t page = module->zeros; page < module->data.end; page += EDP_PAGE) {
        uintptr_t first = page;
        while (page + EDP_PAGE <= module->data.end && is_zero_page(page)) page += EDP_PAGE;
        if (page == first) continue;
        save_around((edp_span){start, first}, holes, 2);
        *EDP_PUSH(saved) = (saved_span){{first, page}, NULL};
        start = page;
    }
    save_around((edp_span){start, module->data.end}, holes, 2);
}

/* Pages that were never written are all one page to the processor, so looking at them costs little. */
static void restore_zeros(edp_span span) {
    if (span.end - span.start >= MANY_ZEROS) {
        edp_syscall3(SYS_madvise, span.start, span.end - span.start, MADV_DONTNEED);
        return;
    }
    for (uintptr_t page = span.start; page < span.end; page += EDP_PAGE)
        if (!is_zero_page(page)) memset((void *)page, 0, EDP_PAGE);
}

/* The loader's own data lists the threads, which outlast a run. */
void edp_take_snapshot(void) {
    for (size_t i = 0; i < edp_modules.count; i++)
        if (!edp_modules.items[i]->is_loader) save_module(edp_modules.items[i]);
    save(early_heap);
    save(edp_arguments_span());
}

void edp_restore_snapshot(void) {
    for (const saved_span *part = saved.items; part < saved.items + saved.count; part++) {
        if (part->copy) memcpy((void *)part->span.start, part->copy, part->span.end - part->span.start);
        else restore_zeros(part->span);
    }
}

bool edp_is_early_memory(uintptr_t address) {
    return edp_within(early_heap, address) || edp_within(edp_arguments_span(), address);
}

bool edp_is_early_block(const void *pointer) {
    return edp_within(early_heap, (uintptr_t)pointer) || (has_early_mappings && !edp_region_at((uintptr_t)pointer));
}
