/* The program's heap. Each task allocates from chunks of its own, and no address is reused within a run, so
 * allocation needs no events and a freed block stays recognizable. */
#include "memory/heap.h"
#include "base/members.h"
#include "base/process.h"
#include "base/system.h"
#include "memory/early_blocks.h"
#include "memory/quarantine.h"
#include "memory/shadow.h"
#include "memory/snapshot.h"
#include "sched/endings.h"
#include "sched/objects.h"
#include "sched/sites.h"
#include "trace/manners.h"
#include "trace/modules.h"

#include <string.h>

/* A chunk costs a granule of address space and a mapping. Once that many tasks have one, or a quarter of the address
 * space is spent on it, later tasks share a chunk, and their blocks' addresses depend on the order of the run. */
enum { MOST_OWNERS = 12000 };
enum { NEAR_A_GUESS = 8 };
#define LARGEST_BLOCK ((size_t)1 << 36)
#define MOST_SMALL_BYTES ((size_t)4 << 30)

EDP_KEPT void (*edp_on_allocation)(const edp_block *block);

static EDP_KEPT EDP_VECTOR(edp_region *) large_regions;
static size_t small_bytes, owners;
static edp_region *common_chunk;
static uint32_t common_chunks_used;

static edp_region *new_chunk(edp_task *task, edp_key key, size_t size) {
    edp_region *chunk = edp_region_for(EDP_HEAP, key + (size >= EDP_LARGE_BLOCK), size + EDP_PAGE);
    chunk->run = edp_process.run;
    chunk->task = task;
    chunk->holds = 0;
    edp_provide_block_list(chunk);
    chunk->unused = chunk->start + (key >> 59) * 64;
    return chunk;
}

static edp_key next_chunk_key(edp_task *task, bool of_library) {
    return edp_mix(task->key, 2 * task->now.chunks_used[of_library]++ + of_library);
}

static bool may_have_own_chunk(void) { return owners < MOST_OWNERS && owners < edp_address_space() / 4 / EDP_GRANULE; }

static edp_region *chunk_for_small_block(edp_task *task, bool of_library, size_t size) {
    edp_region **current = &task->now.chunks[of_library];
    if (!*current && may_have_own_chunk()) owners++;
    else if (!*current) current = &common_chunk;
    bool fits = *current && (*current)->end - (*current)->unused >= size;
    if (fits) return *current;

    if (*current) edp_let_go_of_chunk(*current);
    edp_key key = current == &common_chunk ? edp_mix(0, common_chunks_used++) : next_chunk_key(task, of_library);
    *current = new_chunk(task, key, size);
    (*current)->holds++;
    return *current;
}

static edp_region *chunk_for_large_block(edp_task *task, bool of_library, size_t size) {
    if (!large_regions.count) EDP_VECTOR_JOINS_RUN(large_regions);
    return *EDP_PUSH(large_regions) = new_chunk(task, next_chunk_key(task, of_library), size);
}

/* The C library allocates for whichever task first needs a buffer. Those blocks are counted apart, so
 * that the program's own keep their names and addresses. All blocks start as zeros, so that a program
 * that reads one too early still does the same in each run. */
void *edp_heap_allocate(size_t size, size_t alignment, uintptr_t caller) {
    edp_task *task = edp_run.running;
    /* Only what the plain program could not have had either is refused. Any other lack is the recorder's own. */
    if (size > LARGEST_BLOCK || alignment > LARGEST_BLOCK || size >= edp_address_space()) return NULL;
    bool of_library = !edp_run.recording || edp_is_private_call(task, caller);
    size_t room = size + 2 * EDP_BLOCK_GAP + alignment;
    bool is_large = room >= EDP_LARGE_BLOCK;
    edp_region *chunk = (is_large ? chunk_for_large_block : chunk_for_small_block)(task, of_library, room);
    edp_block *block = edp_new_block_record();
    uintptr_t at = task->now.at;
    task->now.at = caller;
    *block = (edp_block){.start = edp_round_up(chunk->unused, alignment < EDP_BLOCK_GAP ? EDP_BLOCK_GAP : alignment),
                         .size = size,
                         .owner = task,
                         .number = ++task->now.blocks[of_library],
                         .site = edp_site(task),
                         .of_library = of_library};
    task->now.at = at;
    if (EDP_UNLIKELY(edp_on_allocation)) edp_on_allocation(block);
    chunk->unused = block->start + size + EDP_BLOCK_GAP;
    chunk->holds++;
    *EDP_PUSH(chunk->blocks) = block;
    if (size < EDP_LARGE_BLOCK) small_bytes += edp_footprint(block);
    if (edp_run.is_skipping) edp_shadow_allocation(block);
    if (is_large) return (void *)block->start;
    if (small_bytes > MOST_SMALL_BYTES && !of_library) edp_stop_at_limit("the run holds 4 GiB in small blocks");
    return memset((void *)block->start, 0, size);
}

size_t edp_blocks_up_to(const edp_region *chunk, uintptr_t address) {
    size_t low = 0, high = chunk->blocks.count;
    /* Blocks are often of one size, so their place can be guessed. */
    if (high > 2 * NEAR_A_GUESS && address < chunk->unused) {
        size_t guess = (address - chunk->start) * high / (chunk->unused - chunk->start);
        if (chunk->blocks.items[guess]->start == address) return guess + 1;
        size_t below = guess - NEAR_A_GUESS, above = guess + NEAR_A_GUESS;
        if (guess >= NEAR_A_GUESS && chunk->blocks.items[below]->start <= address) low = below + 1;
        if (above < high && chunk->blocks.items[above]->start > address) high = above;
    }
    if (high && chunk->blocks.items[high - 1]->start <= address) return high;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (chunk->blocks.items[middle]->start <= address) low = middle + 1;
        else high = middle;
    }
    return low;
}

/* The last block that starts at or before the address. Its memory can be read, also if it was given back. */
edp_block *edp_block_in(edp_region *region, uintptr_t address) {
    if (region->run != edp_process.run) return NULL;
    if (EDP_UNLIKELY(!region->mapped)) edp_map_region(region);
    size_t count = edp_blocks_up_to(region, address);
    return count ? region->blocks.items[count - 1] : NULL;
}

edp_block *edp_block_at(const void *pointer) {
    edp_region *region = edp_region_at((uintptr_t)pointer);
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

static void discard(edp_block *block) {
    if (!block->quarantined && block->size < EDP_LARGE_BLOCK) small_bytes -= edp_footprint(block);
    edp_quarantine(block);
}

/* A free writes the whole block, and so races with every use of it. */
void edp_heap_free(void *pointer, uintptr_t caller) {
    edp_task *task = edp_run.recording;
    edp_block *block = edp_block_at(pointer);
    if (!task) return;
    bool is_early = !block && edp_is_early_block(pointer);
    if ((is_early || (block && block->of_library)) && edp_is_private_call(task, caller)) {
        if (!block) return;
        edp_shadow_free(block);
        discard(block);
        return;
    }
    task->now.at = caller;
    if (is_early) return edp_free_early_block(pointer);
    if (!block) edp_fail("free of a pointer that malloc or new did not return");
    if (edp_run.concurrent && !edp_try_to_skip_free(task, block)) {
        edp_step();
        edp_record_access(task, EDP_WRITE, edp_block_object(block), 0, UINT64_MAX, edp_site(task));
        edp_set_manner(edp_latest_event(), EDP_FREES, 0);
    }
    bool may_be_late = edp_run.is_skipping && edp_skip.event;
    if (!block->freed) block->freed_site = may_be_late ? edp_find_rough_site(task).id : edp_site(task);
    edp_shadow_free(block);
    if (block->freed)
        edp_fail("double free (of a block allocated at %s and first freed at %s)", edp_site_text(block->site),
                 edp_site_text(block->freed_site));
    block->freed = true;
    edp_settle();
    discard(block);
}

typedef struct hole {
    edp_span span;
    uint32_t site;
    struct hole *older;
} hole;

static hole *holes;

void edp_unmap_part(edp_block *block, uintptr_t start, size_t size, uintptr_t caller) {
    edp_task *task = edp_run.recording;
    task->now.at = caller;
    if (edp_run.concurrent) {
        uint64_t offset = start - block->start;
        edp_step();
        edp_record_access(task, EDP_WRITE, edp_block_object(block), offset, offset + size, edp_site(task));
        edp_set_manner(edp_latest_event(), EDP_FREES, 0);
    }
    edp_shadow_end_of_life(start, size);
    hole *added = edp_alloc(sizeof *added);
    *added = (hole){{start, start + size}, edp_site(task), holes};
    holes = added;
    block->has_holes = true;
}

static const hole *hole_at(uintptr_t address, size_t size) {
    const hole *each = holes;
    while (each && (address >= each->span.end || address + size <= each->span.start)) each = each->older;
    return each;
}

bool edp_is_in_hole(uintptr_t address, size_t size) { return hole_at(address, size); }

void edp_check_holes(uintptr_t address, size_t size) {
    const hole *found = hole_at(address, size);
    if (found) edp_fail("use of memory that was unmapped at %s", edp_site_text(found->site));
}

void edp_fill_holes(uintptr_t address, size_t size) {
    for (hole *each = holes; each; each = each->older)
        if (address <= each->span.start && each->span.end <= address + size) each->span.end = 0;
}

void edp_heap_reset(void) {
    for (size_t i = 0; i < large_regions.count; i++) edp_unmap_region(large_regions.items[i]);
    large_regions.count = 0;
}
