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

enum { CACHE_LINE = 64, ROOM = 256 << 10 };

extern char __start_edpor_kept[], __stop_edpor_kept[];

static EDP_KEPT edp_snapshot first;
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

void *edp_copy_for(edp_snapshot *snapshot, const void *bytes, size_t size) {
    size_t needed = size + 2 * CACHE_LINE;
    if (!snapshot->rooms.count || snapshot->rooms.items[snapshot->rooms.count - 1].end - snapshot->unused < needed) {
        if (!(snapshot->unused = (uintptr_t)edp_map(0, needed + ROOM))) edp_die_for_memory();
        *EDP_PUSH(snapshot->rooms) = (edp_span){snapshot->unused, snapshot->unused + needed + ROOM};
    }
    /* Copies are fastest between like alignments. */
    uintptr_t copy = edp_round_up(snapshot->unused, CACHE_LINE) + (uintptr_t)bytes % CACHE_LINE;
    snapshot->unused = copy + size;
    return size ? memcpy((void *)copy, bytes, size) : NULL;
}

void edp_save_span(edp_snapshot *snapshot, edp_span span) {
    if (span.start >= span.end) return;
    const void *copy = edp_copy_for(snapshot, (const void *)span.start, span.end - span.start);
    *EDP_PUSH(snapshot->spans) = (edp_saved_span){span, copy};
}

/* The first room is kept, since a small snapshot is soon taken again. */
void edp_discard(edp_snapshot *snapshot) {
    for (; snapshot->rooms.count > 1; snapshot->rooms.count--) {
        edp_span room = snapshot->rooms.items[snapshot->rooms.count - 1];
        edp_syscall3(SYS_munmap, room.start, room.end - room.start, 0);
    }
    if (snapshot->rooms.count) snapshot->unused = snapshot->rooms.items[0].start;
    snapshot->spans.count = 0;
}

static void save_around(edp_snapshot *snapshot, edp_span span, const edp_span *holes, size_t count) {
    if (!count) {
        edp_save_span(snapshot, span);
    } else if (holes->end <= span.start || holes->start >= span.end) {
        save_around(snapshot, span, holes + 1, count - 1);
    } else {
        save_around(snapshot, (edp_span){span.start, holes->start}, holes + 1, count - 1);
        save_around(snapshot, (edp_span){holes->end, span.end}, holes + 1, count - 1);
    }
}

static bool is_zero_page(uintptr_t page) {
    static const char zeros[EDP_PAGE] __attribute__((aligned(64)));
    return !memcmp((const void *)page, zeros, EDP_PAGE);
}

static void save_module(edp_snapshot *snapshot, const edp_module *module) {
    const edp_span holes[] = {module->lazy_bindings, {(uintptr_t)__start_edpor_kept, (uintptr_t)__stop_edpor_kept}};
    uintptr_t start = module->data.start;
    for (uintptr_t page = module->zeros; page < module->data.end; page += EDP_PAGE) {
        uintptr_t zeros = page;
        while (page + EDP_PAGE <= module->data.end && is_zero_page(page)) page += EDP_PAGE;
        if (page == zeros) continue;
        save_around(snapshot, (edp_span){start, zeros}, holes, 2);
        *EDP_PUSH(snapshot->spans) = (edp_saved_span){{zeros, page}, NULL};
        start = page;
    }
    save_around(snapshot, (edp_span){start, module->data.end}, holes, 2);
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
void edp_save_data(edp_snapshot *snapshot) {
    for (size_t i = 0; i < edp_modules.count; i++)
        if (!edp_modules.items[i]->is_loader) save_module(snapshot, edp_modules.items[i]);
    edp_save_span(snapshot, early_heap);
    edp_save_span(snapshot, edp_arguments_span());
}

void edp_restore(const edp_snapshot *snapshot) {
    for (const edp_saved_span *part = snapshot->spans.items, *end = part + snapshot->spans.count; part < end; part++) {
        if (part->copy) memcpy((void *)part->span.start, part->copy, part->span.end - part->span.start);
        else restore_zeros(part->span);
    }
}

void edp_take_snapshot(void) { edp_save_data(&first); }

void edp_restore_snapshot(void) { edp_restore(&first); }

bool edp_is_early_memory(uintptr_t address) {
    return edp_within(early_heap, address) || edp_within(edp_arguments_span(), address);
}

bool edp_is_early_block(const void *pointer) {
    return edp_within(early_heap, (uintptr_t)pointer) || (has_early_mappings && !edp_region_at((uintptr_t)pointer));
}
