//! The leads that no batch has, and the runs of all batches that are back.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::finished::Finished;
use super::loose::{Lead, Open, Source};
use super::regions::Regions;
use super::stretches::Stretches;
use super::{Detail, Harvest, Interior, Root, Share};
use crate::format::write_binary;
use crate::order::Order;
use crate::search::Tally;
use crate::search::coverage::names::Names;
use crate::search::wishlist::{Due, Mark, Wanted};

/// A lead's depth and its number. The shallowest has the most work behind it.
type Rank = (u32, u64);
type Entry = (Source, Lead);

/// The same harvests in the same order restore it, whatever was out when they ended.
#[derive(Default)]
pub struct Pool {
    finished: Finished,
    /// Every wish that was ever queued.
    wished: FxHashSet<u128>,
    queue: BTreeMap<Rank, Entry>,
    /// The queue's length when it was last rid of what is granted.
    swept_at: usize,
    /// How many leads have had a number.
    numbered: u64,
    answered: FxHashSet<u64>,
    out: BTreeMap<u64, Batch>,
    /// Of the batches that are out.
    regions: Regions<u64>,
    stretches: Stretches,
    has_begun: bool,
    /// Within a batch.
    repeats: u64,
    undecided: u64,
}

#[derive(Default)]
struct Batch {
    regions: Vec<Vec<Mark>>,
    /// Its roots, and the leads that lie in its regions. Those that it leaves open go back to the queue.
    held_back: Vec<(Rank, Entry)>,
}

impl Pool {
    /// The share of batch number `batch`, with at most `most` roots. Nothing if no lead is free.
    pub fn share_out(&mut self, batch: u64, most: usize) -> Result<Option<Share>, &'static str> {
        let mut share = Share { roots: Vec::new(), taken: Vec::new(), detail: self.finished.detail_needed() };
        if !self.has_begun {
            return Ok(self.out.is_empty().then_some(share).inspect(|_| _ = self.out.insert(batch, Batch::default())));
        }
        if share.detail != Detail::Rim {
            share.taken.extend(self.out.values().flat_map(|out| out.regions.iter().cloned()));
        }
        while share.roots.len() < most
            && let Some((rank, (source, lead))) = self.pop_open()
        {
            const DAMAGED: &str = "a batch came back with a lead that cannot be read";
            let trace = source.unpack().ok_or(DAMAGED)?;
            let owner = self.owner_of(&lead.clone().in_run(trace.clone()).ok_or(DAMAGED)?);
            if owner.is_none() {
                let (region, mut bytes) = (self.widest_region(&lead), Vec::new());
                if let Some(marks) = &region {
                    self.regions.add(batch, marks);
                    self.out.entry(batch).or_default().regions.push(marks.clone());
                }
                write_binary(&trace, &mut bytes).map_err(|_| DAMAGED)?;
                share.roots.push(Root { number: rank.1, source: bytes.into(), lead: lead.clone(), region });
            }
            self.out.entry(owner.unwrap_or(batch)).or_default().held_back.push((rank, (source, lead)));
        }
        Ok(Some(share).filter(|share| !share.roots.is_empty()))
    }

    /// A batch that has the lead in one of its regions.
    fn owner_of(&mut self, open: &Open) -> Option<u64> {
        let Due::Wish(wanted, plan) = open else { return None };
        let (trace, order) = (&*plan.source, Order::of(&plan.source));
        let stretches = self.stretches.of(trace, &order, Names::of(trace, &order).stretches());
        self.regions.around(wanted, plan, &self.regions.sightings_in(stretches)).first().copied()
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
        !self.answered.contains(&number) && lead.wanted().is_none_or(|wanted| !self.finished.is_granted(wanted))
    }

    /// Leaves out each of the lead's marks without which no run holds the rest either.
    fn widest_region(&self, lead: &Lead) -> Option<Vec<Mark>> {
        let Wanted::Steps(marks) = lead.wanted()? else { return None };
        let mut marks = marks.clone();
        for place in (1..marks.len()).rev() {
            let mut fewer = marks.clone();
            fewer.remove(place);
            if !self.finished.is_granted(&Wanted::Steps(fewer)) {
                marks.remove(place);
            }
        }
        Some(marks)
    }

    /// `batch` is nothing for a harvest that a session has kept.
    pub fn take_in(&mut self, batch: Option<u64>, harvest: Harvest, interior: Option<Interior>) {
        self.has_begun = true;
        self.finished.add(&harvest.runs, interior);
        self.repeats += harvest.repeats;
        self.undecided += harvest.undecided;
        self.answered.extend(harvest.answered);
        if let Some((number, back)) = batch.and_then(|batch| self.out.remove_entry(&batch)) {
            back.regions.iter().for_each(|marks| self.regions.remove(number, marks));
            self.queue.extend(back.held_back);
        }
        for (source, lead) in harvest.loose.into_leads() {
            self.numbered += 1;
            if lead.wanted().is_none_or(|wanted| !self.finished.is_granted(wanted) && self.wished.insert(wanted.key()))
            {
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
        (tally.repeats, tally.undecided) = (self.repeats + self.finished.repeats, self.undecided);
        tally.stats.insert("cluster: leads returned", self.numbered);
        tally.stats.insert("cluster: roots", self.answered.len() as u64);
        tally.stats.insert("cluster: runs whose names were not read", self.finished.unread_runs() as u64);
    }
}
