//! The last write of each cell and the reads since, from which each access gets its causes.

use std::hint::black_box;
use std::ops::Range;

use super::NONE;
use super::edges::Mark;

#[derive(Clone, Copy)]
struct Cell {
    /// The strand of the last write. Before any write, that of the first access.
    owner: u32,
    /// The owner's latest read from before any in `reads`, and the last write.
    latest: [u32; 2],
    /// The latest of the other reads since the write, as an index into `Memory::reads`.
    reads: u32,
}

#[derive(Clone, Copy)]
struct Read {
    mark: Mark,
    earlier: u32,
}

pub struct Memory {
    cells: Vec<Cell>,
    reads: Vec<Read>,
    free_reads: u32,
    /// The causes of the current access, at most one for each strand, and each strand's place among them.
    found: Vec<Mark>,
    place_of_strand: Vec<u32>,
}

impl Memory {
    pub fn new(cells: usize, strands: usize) -> Self {
        Self {
            cells: vec![Cell { owner: NONE, latest: [NONE; 2], reads: NONE }; cells],
            reads: Vec::with_capacity(64),
            free_reads: NONE,
            found: Vec::with_capacity(16),
            place_of_strand: vec![0; strands],
        }
    }

    /// Brings these cells and their latest reads into the cache. Their misses overlap here, which those of the accesses cannot.
    #[inline]
    pub fn warm(&self, cells: impl Iterator<Item = usize> + Clone) {
        let latest_reads = cells.map(|cell| self.cells[cell].reads as usize);
        black_box(latest_reads.clone().fold(0, |any, read| any | read));
        if let Some(last) = self.reads.len().checked_sub(1) {
            black_box(latest_reads.fold(0, |any, read| any | self.reads[read.min(last)].earlier));
        }
    }

    #[inline]
    pub fn access(&mut self, here: Mark, writes: bool, span: Range<usize>) {
        for index in span {
            if self.access_if_own(here, writes, index) {
                continue;
            }
            let cell = &mut self.cells[index];
            if cell.owner == NONE {
                cell.owner = here.strand;
                cell.latest[usize::from(writes)] = here.event;
            } else if writes {
                self.write(index, here);
            } else {
                self.read(index, here);
            }
        }
    }

    /// Takes an access of a cell that only its own strand has used since the last write, as most are.
    #[inline(always)]
    pub fn access_if_own(&mut self, here: Mark, writes: bool, cell: usize) -> bool {
        let cell = &mut self.cells[cell];
        let is_own = cell.owner == here.strand && cell.reads == NONE;
        if is_own {
            cell.latest[usize::from(writes)] = here.event;
        }
        is_own
    }

    /// Those noted since the last call, latest first.
    #[inline]
    pub fn take_causes(&mut self, mut take: impl FnMut(u32)) {
        if self.found.is_empty() {
            return;
        }
        self.found.sort_unstable_by_key(|mark| !mark.event);
        self.found.drain(..).for_each(|mark| take(mark.event));
    }

    fn read(&mut self, cell: usize, here: Mark) {
        let Cell { owner, latest: [_, write], reads } = self.cells[cell];
        if let Some(read) = self.reads.get_mut(reads as usize).filter(|read| read.mark.strand == here.strand) {
            read.mark = here;
            return;
        }
        self.note(Mark { event: write, strand: owner }, here);
        let read = Read { mark: here, earlier: reads };
        self.cells[cell].reads = match self.reads.get_mut(self.free_reads as usize) {
            Some(free) => std::mem::replace(&mut self.free_reads, std::mem::replace(free, read).earlier),
            None => {
                self.reads.push(read);
                self.reads.len() as u32 - 1
            }
        };
    }

    fn write(&mut self, cell: usize, here: Mark) {
        let written = Cell { owner: here.strand, latest: [NONE, here.event], reads: NONE };
        let Cell { owner, latest: [read, write], mut reads } = std::mem::replace(&mut self.cells[cell], written);
        if read != NONE && (write == NONE || write < read) {
            self.note(Mark { event: read, strand: owner }, here);
        } else if reads == NONE {
            self.note(Mark { event: write, strand: owner }, here);
        }
        while let Some(&Read { mark, earlier }) = self.reads.get(reads as usize) {
            self.note(mark, here);
            self.reads[reads as usize].earlier = std::mem::replace(&mut self.free_reads, reads);
            reads = earlier;
        }
    }

    #[inline]
    pub fn note(&mut self, cause: Mark, here: Mark) {
        if !cause.is_foreign_to(here) {
            return;
        }
        // Most accesses have one cause. Its entry is set only if a second comes, which saves a cache miss.
        match self.found[..] {
            [] => return self.found.push(cause),
            [only] => self.place_of_strand[only.strand as usize] = 0,
            _ => {}
        }
        let place = &mut self.place_of_strand[cause.strand as usize];
        match self.found.get_mut(*place as usize).filter(|found| found.strand == cause.strand) {
            Some(found) => found.event = found.event.max(cause.event),
            None => {
                *place = self.found.len() as u32;
                self.found.push(cause);
            }
        }
    }
}
