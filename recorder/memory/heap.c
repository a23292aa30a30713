/* The program's heap. Each task allocates from chunks of its own, and nothing is reused within a run, so
 * allocation needs no events and a freed block stays recognizable. */
#include "memory/heap.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/snapshot.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/modules.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

enum { GAP = 16, LARGE = 256 << 10 };
#define LARGEST_BLOCK ((size_t)1 << 36)
#define MOST_SMALL_BYTES ((size_t)4 << 30)

static EDP_KEPT EDP_VECTOR(edp_region *) large_regions;
static size_t small_bytes;

static edp_region *new_chunk(edp_task *task, bool of_library, size_t size) {
    edp_key key = edp_mix(task->key, 2 * task->now.chunks_used[of_library]++ + of_library);
    edp_region *chunk = edp_region_for(EDP_HEAP, key + (size >= LARGE), size + EDP_PAGE);
    if (!chunk) return NULL;
    chunk->run = edp_process.run;
    chunk->task = task;
    chunk->blocks.count = 0;
    chunk->unused = chunk->start + (key >> 59) * 64;
    return chunk;
}

static edp_region *chunk_with_room(edp_task *task, bool of_library, size_t size) {
    if (size >= LARGE) {
        edp_region *region = new_chunk(task, of_library, size);
        if (region) *EDP_PUSH(large_regions) = region;
        return region;
    }
    edp_region *chunk = task->now.chunks[of_library];
    if (chunk && chunk->end - chunk->unused >= size) return chunk;
    return task->now.chunks[of_library] = new_chunk(task, of_library, size);
}

/* The C library allocates for whichever task first needs a buffer. Those blocks are counted apart, so
 * that the program's own keep their names and addresses. All blocks start as zeros, so that a program
 * that reads one too early still does the same in each run. */
void *edp_heap_allocate(size_t size, size_t alignment, uintptr_t caller) {
    edp_task *task = edp_run.running;
    if (size > LARGEST_BLOCK || alignment > LARGEST_BLOCK) return NULL;
    bool of_library = !edp_run.recording || edp_is_c_library_code(caller);
    size_t room = size + 2 * GAP + alignment;
    edp_region *chunk = chunk_with_room(task, of_library, room);
    if (!chunk) return NULL;
    edp_block *block = edp_alloc(sizeof *block);
    uintptr_t at = task->now.at;
    task->now.at = caller;
    *block = (edp_block){.start = edp_round_up(chunk->unused, alignment < GAP ? GAP : alignment),
                         .size = size,
                         .owner = task,
                         .number = ++task->now.blocks[of_library],
                         .site = edp_site(task),
                         .of_library = of_library};
    task->now.at = at;
    chunk->unused = block->start + size + GAP;
    *EDP_PUSH(chunk->blocks) = block;
    if (room >= LARGE) return (void *)block->start;
    if ((small_bytes += room + sizeof *block) > MOST_SMALL_BYTES && !of_library)
        edp_stop_at_limit("the run allocated 4 GiB, and freed memory is not reused while recording");
    return memset((void *)block->start, 0, size);
}

/* The last block that starts at or before the address. */
edp_block *edp_block_in(const edp_region *region, uintptr_t address) {
    if (region->run != edp_process.run) return NULL;
    size_t low = 0, high = region->blocks.count;
    while (high - low > 1) {
        size_t middle = low + (high - low) / 2;
        if (region->blocks.items[middle]->start <= address) low = middle;
        else high = middle;
    }
    return high && region->blocks.items[low]->start <= address ? region->blocks.items[low] : NULL;
}

edp_block *edp_block_at(const void *pointer) {
    const edp_region *region = edp_region_at((uintptr_t)pointer);
    edp_block *block = region && region->kind == EDP_HEAP ? edp_block_in(region, (uintptr_t)pointer) : NULL;
    return block && block->start == (uintptr_t)pointer ? block : NULL;
}

edp_object *edp_block_object(edp_block *block) {
    if (block->object) return block->object;
    edp_key key = edp_mix(block->owner->key, (uint64_t)block->site << 32 | block->number);
    key = edp_mix(key, 2 * block->size + block->of_library);
    if (block->name) key = edp_mix_text(key, block->name);
    if ((block->object = edp_object_find(key))) return block->object;
    const char *what = block->name ? block->name : edp_format("block from %s", edp_site_text(block->site));
    const char *series = block->of_library ? "#library-" : "#";
    block->object = edp_object_add(key, edp_format("%s (%s%s%u)", what, block->owner->name, series, block->number));
    return block->object;
}

static void drop_pages(uintptr_t start, uintptr_t end) {
    start = edp_round_up(start, EDP_PAGE);
    if (end > start + EDP_PAGE) edp_syscall3(SYS_madvise, start, (end - start) / EDP_PAGE * EDP_PAGE, MADV_DONTNEED);
}

/* A free writes the whole block, and so races with every use of it. */
void edp_heap_free(void *pointer, uintptr_t caller) {
    edp_task *task = edp_run.recording;
    edp_block *block = edp_block_at(pointer);
    if (!task || (block ? block->of_library && edp_is_c_library_code(caller) : edp_is_early_block(pointer))) return;
    task->now.at = caller;
    if (!block) edp_fail("free of a pointer that malloc or new did not return");
    if (edp_run.concurrent) {
        edp_step();
        edp_record_access(task, EDP_WRITE, edp_block_object(block), 0, UINT64_MAX, edp_site(task));
    }
    if (block->freed)
        edp_fail("double free (of a block allocated at %s and first freed at %s)", edp_site_text(block->site),
                 edp_site_text(block->freed_site));
    block->freed = true;
    block->freed_site = edp_site(task);
    edp_settle();
    if (block->size >= LARGE) drop_pages(block->start, block->start + block->size);
}

void edp_heap_reset(void) {
    for (size_t i = 0; i < large_regions.count; i++)
        drop_pages(large_regions.items[i]->start, large_regions.items[i]->end);
    large_regions.count = 0;
}
