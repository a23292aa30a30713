/* A freed block keeps its contents until QUARANTINE more bytes are freed, and a large one not at all. Then its pages go
 * back to the system, and a chunk with nothing left gives up its mapping too.
 *
 * Addresses are never reused, and the record of a block outlives its pages. So a use after free is found however late
 * it comes, and no step of the program depends on when the memory went. */
#include "memory/quarantine.h"
#include "base/system.h"
#include "memory/lines.h"

#include <sys/mman.h>
#include <sys/syscall.h>

enum { QUARANTINE = 16 << 20, REMEMBERED_PAGES = 64 };

static edp_block *oldest, *newest, *spare_records;
static size_t quarantined_bytes;
static EDP_KEPT edp_block_list spare_list;

edp_block *edp_new_block_record(void) {
    edp_block *record = spare_records;
    if (!record) return edp_alloc(sizeof *record);
    spare_records = record->next;
    return record;
}

void edp_provide_block_list(edp_region *chunk) {
    if (!chunk->blocks.capacity) {
        chunk->blocks = spare_list;
        spare_list = (edp_block_list){0};
    }
    chunk->blocks.count = 0;
}

/* Before there is a second task, no event names a block, and nothing but the time bounds how many a run makes.
 * So one record, which has no sites, may stand for all of a chunk. */
static void forget_blocks(edp_region *chunk) {
    edp_block *all = chunk->blocks.items[0];
    for (size_t i = 1; i < chunk->blocks.count; i++) {
        chunk->blocks.items[i]->next = spare_records;
        spare_records = chunk->blocks.items[i];
    }
    all->size = chunk->end - all->start;
    all->site = all->freed_site = EDP_NONE;
    all->freed = true;
    all->name = NULL;
    all->object = NULL;
    spare_list = chunk->blocks;
    chunk->blocks = (edp_block_list){0};
    *EDP_PUSH(chunk->blocks) = all;
}

void edp_let_go_of_chunk(edp_region *chunk) {
    if (--chunk->holds) return;
    edp_unmap_region(chunk);
    edp_drop_lines(chunk->start, chunk->end);
    if (!edp_run.concurrent && chunk->blocks.count > 1) forget_blocks(chunk);
}

/* Whether any block that is not given back lies in the page, or a new one may come to. */
static bool is_page_in_use(const edp_region *chunk, uintptr_t page) {
    if (page + EDP_PAGE > chunk->unused) return true;
    /* Blocks that were freed together leave together, so the last one found in a page tends to stay for a while. */
    static const edp_block *holders[REMEMBERED_PAGES];
    const edp_block **holder = &holders[page / EDP_PAGE % REMEMBERED_PAGES];
    if (*holder && !(*holder)->given_back && (*holder)->start - page < EDP_PAGE) return true;
    for (size_t i = edp_blocks_up_to(chunk, page + EDP_PAGE - 1); i > 0; i--) {
        const edp_block *block = chunk->blocks.items[i - 1];
        if (block->start + block->size < page) break;
        if (block->given_back) continue;
        *holder = block;
        return true;
    }
    return false;
}

static void drop_pages_of(const edp_block *block, const edp_region *chunk) {
    uintptr_t start = block->start / EDP_PAGE * EDP_PAGE, end = edp_round_up(block->start + block->size, EDP_PAGE);
    if (start < end && is_page_in_use(chunk, end - EDP_PAGE)) end -= EDP_PAGE;
    if (start < end && is_page_in_use(chunk, start)) start += EDP_PAGE;
    if (start < end && !chunk->is_pinned) edp_syscall3(SYS_madvise, start, end - start, MADV_DONTNEED);
    edp_drop_lines(start, end);
}

static void give_back(edp_block *block) {
    edp_region *chunk = edp_region_at(block->start);
    block->given_back = true;
    if (chunk->holds > 1) drop_pages_of(block, chunk);
    edp_let_go_of_chunk(chunk);
}

void edp_quarantine(edp_block *block) {
    if (block->quarantined) return;
    block->quarantined = true;
    if (block->size >= EDP_LARGE_BLOCK) {
        give_back(block);
        return;
    }
    *(oldest ? &newest->next : &oldest) = block;
    newest = block;
    quarantined_bytes += edp_footprint(block);
    while (quarantined_bytes > QUARANTINE) {
        edp_block *leaving = oldest;
        oldest = leaving->next;
        /* It is wanted at the next free, and has long left the caches. */
        __builtin_prefetch(oldest);
        quarantined_bytes -= edp_footprint(leaving);
        give_back(leaving);
    }
}
