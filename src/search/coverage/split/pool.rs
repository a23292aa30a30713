//! The leads that no batch has, and the runs of all batches that are back.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::loose::{Lead, Source};
use super::regions::Regions;
use super::{Harvest, Root, Share};
use crate::format::write_binary;
use crate::order::Order;
use crate::search::wishlist::{Due, Mark, Wanted, Wishlist};
use crate::search::{Options, Tally};

/// A lead's depth and its number. The shallowest has the most work behind it.
type Rank = (u32, u64);
type Entry = (Source, Lead);

/// The same harvests in the same order restore it, whatever was out when they ended.
pub struct Pool {
    /// Only for its runs.
    known: Wishlist<()>,
    /// Every wish that was ever queued.
    wished: FxHashSet<u128>,
    queue: BTreeMap<Rank, Entry>,
    /// The queue's length when it was last rid of what is granted.
    swept_at: usize,
    /// How many leads and how many runs have had a number.
    numbered: u64,
    runs: u32,
    answered: FxHashSet<u64>,
    out: BTreeMap<u64, Batch>,
    has_begun: bool,
    repeats: u64,
    undecided: u64,
}

#[derive(Default)]
struct Batch {
    regions: Vec<Vec<Mark>>,
    /// Its roots, and the leads that lie in its regions. Those that it leaves open go back to the queue.
    held_back: Vec<(Rank, Entry)>,
}

impl Default for Pool {
    fn default() -> Self {
        let (wished, queue, answered, out) = Default::default();
        let known = Wishlist::new(&Options::default());
        Self {
            known,
            wished,
            queue,
            swept_at: 0,
            numbered: 0,
            runs: 0,
            answered,
            out,
            has_begun: false,
            repeats: 0,
            undecided: 0,
        }
    }
}

impl Pool {
    /// The share of batch number `batch`, with at most `most` roots. Nothing if no lead is free.
    pub fn share_out(&mut self, batch: u64, most: usize) -> Result<Option<Share>, &'static str> {
        if !self.has_begun {
            return Ok(self
                .out
                .is_empty()
                .then(Share::default)
                .inspect(|_| _ = self.out.insert(batch, Batch::default())));
        }
        let (mut share, mut regions, mut owners) = (Share::default(), Regions::default(), Vec::new());
        for (&owner, marks) in
            self.out.iter().flat_map(|(owner, out)| out.regions.iter().map(move |marks| (owner, marks)))
        {
            regions.add(marks);
            owners.push(owner);
            share.taken.push(marks.clone());
        }
        while share.roots.len() < most
            && let Some((rank, (source, lead))) = self.pop_open()
        {
            const DAMAGED: &str = "a batch came back with a lead that cannot be read";
            let trace = source.unpack().ok_or(DAMAGED)?;
            let around = match lead.clone().in_run(trace.clone()).ok_or(DAMAGED)? {
                Due::Wish(wanted, plan) => {
                    regions.around(&wanted, &plan, &regions.sightings_in(&trace, &Order::of(&trace)))
                }
                Due::Postponed(_) => Default::default(),
            };
            let owner = around.first().map_or(batch, |&region| owners[region]);
            if around.is_empty() {
                let (region, mut bytes) = (self.widest_region(&lead), Vec::new());
                if let Some(marks) = &region {
                    regions.add(marks);
                    owners.push(batch);
                    self.out.entry(batch).or_default().regions.push(marks.clone());
                }
                write_binary(&trace, &mut bytes).map_err(|_| DAMAGED)?;
                share.roots.push(Root { number: rank.1, source: bytes.into(), lead: lead.clone(), region });
            }
            self.out.entry(owner).or_default().held_back.push((rank, (source, lead)));
        }
        Ok(Some(share).filter(|share| !share.roots.is_empty()))
    }

    fn pop_open(&mut self) -> Option<(Rank, Entry)> {
        loop {
            let (rank, entry) = self.queue.pop_first()?;
            if self.is_open(rank, &entry.1) {
                return Some((rank, entry));
            }
        }
    }

    fn is_open(&self, (_, number): Rank, lead: &Lead) -> bool {
        !self.answered.contains(&number) && lead.wanted().is_none_or(|wanted| !self.known.is_granted(wanted))
    }

    /// Leaves out each of the lead's marks without which no run holds the rest either.
    fn widest_region(&self, lead: &Lead) -> Option<Vec<Mark>> {
        let Wanted::Steps(marks) = lead.wanted()? else { return None };
        let mut marks = marks.clone();
        for place in (1..marks.len()).rev() {
            let mut fewer = marks.clone();
            fewer.remove(place);
            if !self.known.is_granted(&Wanted::Steps(fewer)) {
                marks.remove(place);
            }
        }
        Some(marks)
    }

    /// `batch` is nothing for a harvest that a session has kept.
    pub fn take_in(&mut self, batch: Option<u64>, harvest: Harvest) {
        self.has_begun = true;
        self.repeats += harvest.repeats + self.known.add_known_runs(self.runs, &harvest.runs);
        self.runs += harvest.runs.len() as u32;
        self.undecided += harvest.undecided;
        self.answered.extend(harvest.answered);
        let held_back = batch.and_then(|batch| self.out.remove(&batch)).unwrap_or_default().held_back;
        self.queue.extend(held_back);
        for (source, lead) in harvest.loose.into_leads() {
            self.numbered += 1;
            if lead.wanted().is_none_or(|wanted| !self.known.is_granted(wanted) && self.wished.insert(wanted.key())) {
                self.queue.insert((lead.depth(), self.numbered), (source, lead));
            }
        }
        if self.queue.len() > 2 * self.swept_at {
            self.sweep();
        }
    }

    /// Frees the runs that only closed leads need.
    fn sweep(&mut self) {
        let mut queue = std::mem::take(&mut self.queue);
        queue.retain(|&rank, (_, lead)| self.is_open(rank, lead));
        (self.swept_at, self.queue) = (queue.len(), queue);
    }

    /// At most so many leads are free.
    pub fn len(&self) -> usize {
        self.queue.len()
    }

    pub fn is_exhausted(&mut self) -> bool {
        self.sweep();
        self.has_begun && self.out.is_empty() && self.queue.is_empty()
    }

    pub fn count(&self, tally: &mut Tally) {
        tally.queued = self.queue.len() + self.out.values().map(|batch| batch.held_back.len()).sum::<usize>();
        (tally.repeats, tally.undecided) = (self.repeats, self.undecided);
    }
}
