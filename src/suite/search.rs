//! Explores each case of a suite within its budget, several at a time.

use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use super::budget::{Allowance, Budget};
use super::case_runner::CaseRunner;
use super::kept::Kept;
use super::{Case, Error, Unrun};
use crate::explore::{self, BUDGET, Coordinator, Folder, Jobs, Terms, Wishes};
use crate::findings::{Exploration, Findings, Reason, SKIPPED, SourceRoot, TestResult, Verdict, merge};
use crate::runner::{self, Runner};

/// As much as a main thread usually has.
const STACK_BYTES: usize = 8 << 20;

pub struct Suite<'a> {
    /// For titles.
    pub source: String,
    /// What each search goes by.
    pub terms: &'a (dyn Fn() -> Terms + Sync),
    pub wishes: &'a (dyn Fn() -> Wishes<'static> + Sync),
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

/// The latest search of a case.
struct Searched {
    result: TestResult,
    findings: Findings,
    /// The share of the suite's time that cut it short.
    cut_after: Option<Duration>,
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
        let budget = Budget {
            for_each: self.time_for_each,
            deadline: self.time_for_all.and_then(|time| began.checked_add(time)),
        };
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
        let mut findings = merge(self.source.clone(), results, (self.terms)().policy.top, began.elapsed());
        findings.warnings.extend(orphans);
        Ok(findings)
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
            cut.into_iter().partition(|&(_, had)| next.is_worth_another_search(had) && !self.is_interrupted());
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
            let searched = self.take_on(self.cases[index], allowance);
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

    fn take_on(&self, case: &Case, allowance: Allowance) -> Searched {
        let (terms, began) = ((self.suite.terms)(), Instant::now());
        let skips_are_allowed = terms.allowed.contains(SKIPPED);
        let (mut findings, exit_status) = match &case.unrun {
            Some(Unrun::Skipped(why)) => unsearched(SKIPPED, why.clone(), skips_are_allowed),
            Some(Unrun::Error(why)) => unsearched("error", why.clone(), false),
            None if self.is_interrupted() => unsearched("interrupted", "the suite was interrupted".to_owned(), false),
            None => {
                self.search(case, terms, allowance).unwrap_or_else(|error| unsearched("error", error.sentence(), false))
            }
        };
        let exploration = findings.exploration.get_or_insert_default();
        exploration.elapsed = began.elapsed();
        let mut cut_after = None;
        for reason in &mut exploration.reasons {
            match (reason.name.as_str(), allowance) {
                // To allow a skip is to accept its exit status. Nothing was checked all the same.
                (SKIPPED, _) => exploration.verdict = exploration.verdict.min(Verdict::Incomplete),
                (BUDGET, Allowance::Share(time)) if reason.text.starts_with("--max-time") => {
                    reason.text =
                        format!("its share of --total-time{}", &reason.text[reason.text.find(" left").unwrap_or(0)..]);
                    cut_after = Some(time).filter(|_| exploration.verdict == Verdict::Budget);
                }
                _ => {}
            }
        }
        Searched { result: TestResult::of(case.name.clone(), exploration, exit_status), findings, cut_after }
    }

    fn search(&self, case: &Case, mut terms: Terms, allowance: Allowance) -> Result<(Findings, u8), Error> {
        terms.policy.baseline = terms.policy.baseline.map(|baseline| baseline.of_test(&case.name));
        let guides = self.kept.as_ref().map_or(Ok(Vec::new()), |kept| kept.guides_for(case))?;
        let mut coordinator = Coordinator::open((self.suite.wishes)(), terms, None)?;
        let stop = AtomicBool::new(false);
        let start = || -> Result<Box<dyn Runner>, runner::Error> {
            Ok(Box::new(CaseRunner { case, program: runner::start(&case.program, &stop)?, guides: &guides }))
        };
        let jobs = Jobs {
            program: &case.program,
            start: &start,
            count: 1,
            max_time: allowance.time(),
            max_memory: None,
            interrupt: self.suite.interrupt,
            stop: &stop,
        };
        let failure = explore::explore(&mut coordinator, &jobs, &mut |_| {}).err();

        let own_folder = self.suite.out.as_ref().map(|out| out.join(case.file_stem()));
        let folder = own_folder.as_deref().map_or_else(|| Ok(Folder::by_default_for(&case.file_stem())), Folder::at)?;
        let mut conclusion = coordinator.conclude(folder, Some(&case.program));
        // This fails unless the folder is empty.
        let _ = own_folder.map(fs::remove_dir);
        let mut new_bugs = conclusion.findings.bugs.iter().filter(|bug| !bug.known);
        let unkept = self.kept.as_ref().and_then(|kept| new_bugs.try_for_each(|bug| kept.add(case, bug)).err());

        let reasons = conclusion.findings.exploration.iter_mut().flat_map(|exploration| &mut exploration.reasons);
        if let (Some(reason), Some(failure)) = (reasons.into_iter().find(|reason| reason.name == "error"), failure) {
            reason.text = Error::from(failure).sentence();
        }
        conclusion.findings.warnings.retain(|warning| !warning.starts_with("--allow"));
        conclusion
            .findings
            .warnings
            .extend(conclusion.failure.map(Error::from).into_iter().chain(unkept).map(Error::sentence));
        Ok((conclusion.findings, conclusion.exit_status))
    }

    fn slot(&self, index: usize) -> std::sync::MutexGuard<'_, Option<Searched>> {
        self.searched[index].lock().unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn is_interrupted(&self) -> bool {
        self.suite.interrupt.load(Ordering::Relaxed)
    }
}

fn unsearched(name: &str, text: String, allowed: bool) -> (Findings, u8) {
    let reasons = vec![Reason { name: name.to_owned(), text, allowed }];
    let exploration = Exploration { verdict: Verdict::Incomplete, reasons, ..Exploration::default() };
    (Findings { exploration: Some(exploration), ..Findings::default() }, if allowed { 0 } else { 3 })
}
