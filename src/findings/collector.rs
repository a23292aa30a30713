//! Merges the races of many runs into one report.
//!
//! Runs come as the recorder wrote them, with addresses for names. They are sorted by those, and only
//! the examples are symbolized, which may merge several entries into one group.

mod elsewhere;

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};

pub use elsewhere::Sorting;
use rustc_hash::FxHashMap;

use super::key::{Detail, Fingerprint, RaceKey, is_internal};
use super::model::symbolized;
use super::swaps::{Swap, Swaps};
use super::{Bug, Criteria, Exploration, Findings, Group, Recognizer, Run, Status, Summary, Worth, describe};
use crate::cancel;
use crate::order::{Race, RaceKind};
use crate::reverse::Reverser;
use crate::search::Examined;
use crate::trace::{SiteId, Symbols, Trace};

/// More tables than jobs that a search is likely to have. Past it, a run costs more but counts the same.
const REMEMBERED_TABLES: usize = 64;

pub struct Collector {
    criteria: Criteria,
    detail: Detail,
    recognizer: Recognizer,
    entries: Vec<Entry>,
    by_name: FxHashMap<Fingerprint, u32>,
    /// For the tables of recent runs. The weak pointer keeps another table from taking the address.
    by_key: Vec<(Weak<Symbols>, FxHashMap<RaceKey, Sorted>)>,
    summary: Summary,
    /// The caveats and unchecked things seen so far, and the runs that brought them.
    limits: BTreeSet<String>,
    runs_with_limits: Vec<Arc<Trace>>,
    swaps: Swaps,
}

/// Where the races with one key go.
struct Sorted {
    entry: u32,
    /// The first site of the latest, which has been compared with the example.
    first_site: Option<Option<SiteId>>,
}

/// The races with one key.
struct Entry {
    count: u64,
    /// That of its best race, which is the example.
    status: Status,
    trace: Arc<Trace>,
    race: Race,
    /// A run had its sites in the other order than the example.
    seen_both_ways: bool,
    /// Its reversible races fail the search.
    fails: bool,
    /// If no run can reverse the example, one that has its events the other way round.
    other_order: Option<(Arc<Trace>, Race)>,
}

impl Entry {
    fn around(trace: &Arc<Trace>, race: Race) -> Self {
        Self {
            count: 0,
            status: Status::Irreversible,
            trace: trace.clone(),
            race,
            seen_both_ways: false,
            fails: false,
            other_order: None,
        }
    }
}

impl Collector {
    pub fn new(criteria: Criteria) -> Self {
        Self {
            detail: criteria.detail(),
            recognizer: Recognizer::new(&criteria),
            criteria,
            entries: Vec::new(),
            by_name: FxHashMap::default(),
            by_key: Vec::new(),
            summary: Summary::default(),
            limits: BTreeSet::new(),
            runs_with_limits: Vec::new(),
            swaps: Swaps::default(),
        }
    }

    /// Returns whether the run has a reversible race that `--fail-on` names and nothing excuses.
    pub fn add(&mut self, run: &Examined) -> bool {
        let runs = [run].into_iter().chain(&run.other_starts);
        runs.fold(false, |fails, run| self.add_races_of(run) | fails) | self.add_swaps_of(&run.trace)
    }

    fn compares_runs(&self) -> bool {
        self.criteria.fails_on(RaceKind::Order, false) && !self.criteria.is_fail_on_implied
    }

    fn add_swaps_of(&mut self, trace: &Arc<Trace>) -> bool {
        if !self.compares_runs() {
            return false;
        }
        let mut fails = false;
        for Swap { race, other_trace, other_race } in self.swaps.add(trace) {
            let index = *self.by_name.entry(Fingerprint::of_key(trace, race, self.detail)).or_insert_with(|| {
                self.entries.push(Entry::around(trace, race));
                self.entries.len() as u32 - 1
            });
            let entry = &mut self.entries[index as usize];
            entry.count += 1;
            if entry.status != Status::Reversible {
                (entry.status, entry.trace, entry.race) = (Status::Reversible, trace.clone(), race);
                entry.other_order = Some((other_trace, other_race));
                let named = symbolized(trace);
                entry.fails = self.criteria.leaves_out(&named, race).is_none() && {
                    let identity = self.recognizer.add_race(&named, race, Status::Reversible);
                    self.recognizer.reveals_news(identity)
                };
            }
            fails |= entry.fails;
        }
        fails
    }

    fn add_races_of(&mut self, run: &Examined) -> bool {
        let trace = &run.trace;
        if trace.len() > self.summary.events {
            self.summary = Summary::of(trace);
        }
        let table = self.table_of(trace);
        let (mut fails, mut named, mut reverser) = (false, None, None);
        for (&race, &reversible) in run.order.races().iter().zip(&run.reversible) {
            cancel::check();
            let sorted = self.by_key[table].1.entry(RaceKey::of(trace, race, self.detail)).or_insert_with(|| {
                let entry = *self.by_name.entry(Fingerprint::of_key(trace, race, self.detail)).or_insert_with(|| {
                    self.entries.push(Entry::around(trace, race));
                    self.entries.len() as u32 - 1
                });
                Sorted { entry, first_site: None }
            });
            let entry = &mut self.entries[sorted.entry as usize];
            let status = match reversible {
                Some(true) => Status::Reversible,
                // A search does not ask why a race is irreversible, and only here could the answer matter.
                Some(false) if entry.status == Status::Irreversible && trace.symbols().has_lines() => {
                    let reverser = reverser.get_or_insert_with(|| Reverser::new(trace, &run.order));
                    Status::of(&reverser.decide(race, &mut self.criteria.budget(trace.len()))).max(Status::OnlyFifo)
                }
                Some(false) => Status::Irreversible,
                None => Status::Undecided,
            };
            entry.count += 1;
            let first_site = trace.event(race.first).site();
            if !entry.seen_both_ways && sorted.first_site.replace(first_site) != Some(first_site) {
                entry.seen_both_ways =
                    describe::site(trace, race.first) == describe::site(&entry.trace, entry.race.second);
            }
            if status < entry.status {
                (entry.status, entry.trace, entry.race) = (status, trace.clone(), race);
                let counts = self.criteria.fails_on(race.kind, is_internal(trace, trace.event(race.first)));
                entry.fails = status == Status::Reversible && counts && {
                    let reads_names = self.criteria.reads_names();
                    let trace = if reads_names { named.get_or_insert_with(|| symbolized(trace)) } else { &**trace };
                    self.criteria.leaves_out(trace, race).is_none() && {
                        let identity = self.recognizer.add_race(trace, race, status);
                        self.recognizer.reveals_news(identity)
                    }
                };
            }
            fails |= entry.fails && status == Status::Reversible;
        }
        fails
    }

    fn table_of(&mut self, trace: &Arc<Trace>) -> usize {
        let symbols = trace.symbols();
        if let Some(index) = self.by_key.iter().position(|(table, _)| table.as_ptr() == Arc::as_ptr(symbols)) {
            return index;
        }
        let before = self.limits.len();
        for limit in symbols.caveats.iter().chain(symbols.unchecked.keys()) {
            if !self.limits.contains(limit) {
                self.limits.insert(limit.clone());
            }
        }
        if self.limits.len() > before {
            self.runs_with_limits.push(trace.clone());
        }
        self.by_key.retain(|(table, _)| table.strong_count() > 0);
        if self.by_key.len() == REMEMBERED_TABLES {
            self.by_key.remove(0);
        }
        self.by_key.push((Arc::downgrade(symbols), FxHashMap::default()));
        self.by_key.len() - 1
    }

    /// `source` is the explored command.
    pub fn finish(self, source: String, bugs: Vec<Bug>, exploration: Exploration) -> Findings {
        let (summary, exploration) = (self.summary, Some(exploration));
        let mut findings = Findings { source, summary, bugs, exploration, ..Findings::default() };
        self.runs_with_limits.iter().for_each(|trace| findings.note_limits_of(&symbolized(trace)));

        let mut runs: FxHashMap<*const Trace, Run> = FxHashMap::default();
        for entry in &self.entries {
            runs.entry(Arc::as_ptr(&entry.trace)).or_insert_with(|| Run::for_showing(&entry.trace));
        }
        if let Some(worth) = findings.exploration.as_mut().and_then(|search| search.worth.as_mut()) {
            count_site_pairs(&self.entries, &runs, worth);
        }
        // A reverser's first question costs a pass over its run.
        let mut reversers: FxHashMap<*const Trace, Reverser<'_>> = FxHashMap::default();
        let mut groups: FxHashMap<Fingerprint, Group> = FxHashMap::default();
        for entry in &self.entries {
            let run = &runs[&Arc::as_ptr(&entry.trace)];
            if let Some(reason) = self.criteria.leaves_out(&run.trace, entry.race) {
                findings.summary.leave_out(reason, entry.count);
                continue;
            }
            let mut new = Group::around(run, entry.race, Fingerprint::of_group(&run.trace, entry.race));
            if let Some((trace, race)) = &entry.other_order {
                new.other_order = Some((Run::for_showing(trace), *race));
            } else if entry.status != Status::Undecided {
                let mut budget = self.criteria.budget(run.trace.len());
                let reverser =
                    reversers.entry(Arc::as_ptr(&entry.trace)).or_insert_with(|| Reverser::new(&run.trace, &run.order));
                new.decision = reverser.decide(entry.race, &mut budget);
            }
            let group = groups.entry(new.fingerprint).or_insert_with(|| new.clone());
            if new.status() < group.status() {
                *group = Group { count: group.count, ..new };
            }
            group.count += entry.count;
        }
        let examples = Vec::from_iter(runs.values().map(|run| &*run.trace));
        findings.warnings = self.criteria.warnings(&examples, "the runs that were kept as examples of races");
        // A search may have taken hours, so a wrong `--race` or `--bug` does not cost its report.
        if let Err(error) = findings.list(groups.into_values().collect(), &self.criteria) {
            findings.warnings.push(error.to_string());
        }
        findings
    }
}

fn count_site_pairs(entries: &[Entry], runs: &FxHashMap<*const Trace, Run>, worth: &mut Worth) {
    let mut orders = BTreeSet::new();
    for entry in entries.iter().filter(|entry| entry.status == Status::Reversible) {
        let trace = &runs[&Arc::as_ptr(&entry.trace)].trace;
        let [first, second] = [entry.race.first, entry.race.second].map(|event| describe::site(trace, event));
        orders.insert((first, second));
        orders.extend(entry.seen_both_ways.then_some((second, first)));
    }
    for &(first, second) in &orders {
        let is_seen_both_ways = orders.contains(&(second, first));
        // A pair that was seen both ways is here twice.
        if first <= second || !is_seen_both_ways {
            worth.site_pairs += 1;
            worth.site_pairs_in_both_orders += u64::from(is_seen_both_ways);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::findings::{Extra, Suppression};
    use crate::format::{ReadOptions, read_bytes};
    use crate::search::{Options, Search};

    /// `events` are separated by `;`.
    fn run(events: &str) -> Examined {
        let text = format!("edpor-trace 1\n{}\n.outcome ok\n", events.replace(';', "\n"));
        let trace = read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace;
        Search::new(Options::default()).examiner().examine(Arc::new(trace), None)
    }

    fn groups(collector: Collector) -> Vec<(String, Status, u64)> {
        let findings = collector.finish(String::new(), Vec::new(), Exploration::default());
        findings.groups.iter().map(|group| (group.title(), group.status(), group.count)).collect()
    }

    #[test]
    fn runs_match_by_name_and_in_either_order() {
        let mut collector = Collector::new(Criteria::default());
        let shared = run("a write x @ a.c:1;b read x @ b.c:1");
        // The second has the first one's indexes for other names, and the third its names at other indexes.
        let others = ["a write y @ c.c:1;b read y @ d.c:1", "z note hi @ z.c:1;q read x @ b.c:1;p write x @ a.c:1"];
        others.iter().for_each(|events| assert!(!collector.add(&run(events))));
        (0..3).for_each(|_| assert!(!collector.add(&shared)));
        let titles = groups(collector).into_iter().map(|(title, _, count)| (title, count));
        assert!(titles.eq([("data race on x".to_owned(), 4), ("data race on y".to_owned(), 1)]));
    }

    #[test]
    fn a_group_is_fifo_ordered_if_any_of_its_races_is() {
        let pair = |before: &str| {
            let messages = format!("a begin;a write y;a write x @ s:1;a end;b begin;{before}b write x @ s:2;b end");
            run(&format!(".handler h fifo;t post a h;t post b h;{messages}"))
        };
        let mut collector = Collector::new(Criteria { show: vec![Extra::All], ..Criteria::default() });
        [pair("b read y;"), pair(""), pair("b read y;")].iter().for_each(|run| assert!(!collector.add(run)));
        assert!(groups(collector).contains(&("order race on x".to_owned(), Status::OnlyFifo, 3)));
    }

    #[test]
    fn a_run_fails_only_by_a_reversible_race_that_is_not_excused() {
        let suppressions = Suppression::parse_all("location benign").unwrap();
        let mut collector =
            Collector::new(Criteria { fail_on: vec![RaceKind::Order], suppressions, ..Criteria::default() });
        let pair = |kind: &str, on: &str| {
            let messages = format!("a begin;a write {on} @ s:1;a end;b begin;b write {on} @ s:2;b end");
            run(&format!(".handler h {kind};t post a h;t post b h;{messages}"))
        };
        let runs = [("fifo", "x"), ("any", "benign"), ("any", "x"), ("any", "x"), ("fifo", "x")];
        assert_eq!(runs.map(|(kind, on)| collector.add(&pair(kind, on))), [false, false, true, true, false]);
        assert_eq!(groups(collector), [("order race on x".to_owned(), Status::Reversible, 4)]);
    }
}
