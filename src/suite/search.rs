//! Explores each case of a suite within its budget, several at a time.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use super::budget::Budget;
use super::case_search::{CaseSearch, Searched};
use super::kept::Kept;
use super::{Case, Error};
use crate::explore::{Coordinator, Folder, Terms, Wishes};
use crate::findings::{Findings, SourceRoot, TestResult, Verdict, merge};
use crate::runner::Program;
use crate::search::StrategyKind;

/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

pub struct Suite<'a> {
    /// For titles.
    pub source: String,
    /// What each search goes by.
    pub terms: &'a (dyn Fn() -> Terms + Sync),
    pub wishes: &'a (dyn Fn() -> Wishes<'static> + Sync),
    /// For a case's program, where the wishes name none.
    pub usual_strategy: fn(&Program) -> StrategyKind,
    /// How many cases are searched at a time.
    pub jobs: usize,
    pub time_for_each: Option<Duration>,
    pub time_for_all: Option<Duration>,
    /// Each case that has files gets a folder in this one.
    pub out: Option<PathBuf>,
    /// The folder of kept runs, and where their sources are.
    pub keep: Option<(PathBuf, SourceRoot)>,
    pub interrupt: &'a AtomicBool,
    /// Told of each case once its verdict is final.
    pub finished: &'a (dyn Fn(&TestResult) + Sync),
}

/// A suite on its way.
struct Progress<'a> {
    suite: &'a Suite<'a>,
    cases: Vec<&'a Case>,
    budget: Budget,
    kept: Option<Kept>,
    searched: Vec<Mutex<Option<Searched>>>,
}

impl Suite<'_> {
    /// Explores the cases that `is_chosen` picks. The findings list them in their order, with the worst verdict.
    pub fn explore(&self, cases: &[Case], is_chosen: impl Fn(&Case) -> bool) -> Result<Findings, Error> {
        let began = Instant::now();
        let budget = Budget::new(self.time_for_each, self.time_for_all);
        let kept = self.keep.as_ref().map(|(folder, sources)| Kept::open(folder, sources.clone())).transpose()?;
        let orphans = kept.iter().flat_map(|kept| kept.orphans(cases)).collect::<Vec<_>>();
        self.out.as_deref().map(Folder::at).transpose()?;
        // What is wrong with the options is wrong for every case.
        Coordinator::open((self.wishes)(), (self.terms)(), None)?;

        let cases: Vec<&Case> = cases.iter().filter(|case| is_chosen(case)).collect();
        let searched = cases.iter().map(|_| Mutex::default()).collect();
        let progress = Progress { suite: self, cases, budget, kept, searched };
        let mut due: Vec<usize> = (0..progress.cases.len()).collect();
        while !due.is_empty() {
            due = progress.round(&due)?;
        }
        let searched = progress.searched.into_iter().filter_map(|slot| slot.into_inner().ok().flatten());
        let results = searched.map(|searched| (searched.result, searched.findings)).collect();
        let mut findings = merge(self.source.clone(), results, (self.terms)().criteria.top, began.elapsed());
        findings.warnings.extend(orphans);
        Ok(findings)
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }
}

impl Progress<'_> {
    /// Searches these cases, and returns those that are to be searched again.
    fn round(&self, due: &[usize]) -> Result<Vec<usize>, Error> {
        let (exclusive, others): (Vec<usize>, Vec<usize>) = due.iter().partition(|&&index| self.cases[index].exclusive);
        self.side_by_side(&others, self.suite.jobs, exclusive.len())?;
        self.side_by_side(&exclusive, 1, 0)?;

        let cut_after = |&index: &usize| Some((index, self.slot(index).as_ref()?.cut_after?));
        let cut: Vec<(usize, Duration)> = due.iter().filter_map(cut_after).collect();
        let next = self.budget.allowance(cut.len(), self.suite.jobs);
        let (again, given_up): (Vec<_>, Vec<_>) =
            cut.into_iter().partition(|&(_, had)| next.is_worth_another_search(had) && !self.suite.is_interrupted());
        for (index, _) in given_up {
            self.slot(index).iter().for_each(|searched| (self.suite.finished)(&searched.result));
        }
        Ok(again.into_iter().map(|(index, _)| index).collect())
    }

    /// `behind` more cases come after these, one at a time.
    fn side_by_side(&self, due: &[usize], lanes: usize, behind: usize) -> Result<(), Error> {
        let taken = AtomicUsize::new(0);
        let lane = || loop {
            let place = taken.fetch_add(1, Ordering::Relaxed);
            let Some(&index) = due.get(place) else { return };
            let allowance = self.budget.allowance(due.len() - place + behind * lanes, lanes);
            let search = CaseSearch { suite: self.suite, case: self.cases[index], kept: self.kept.as_ref() };
            let searched = search.within(allowance);
            if searched.result.verdict == Verdict::Bug {
                self.budget.excuse_overrun(allowance, searched.result.elapsed, lanes);
            }
            if searched.cut_after.is_none() {
                (self.suite.finished)(&searched.result);
            }
            *self.slot(index) = Some(searched);
        };
        thread::scope(|scope| {
            let start = |_| thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, lane).map(drop);
            (0..lanes.min(due.len())).try_for_each(start).map_err(Error::cannot("start a job for", &self.suite.source))
        })
    }

    fn slot(&self, index: usize) -> std::sync::MutexGuard<'_, Option<Searched>> {
        self.searched[index].lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }
}
