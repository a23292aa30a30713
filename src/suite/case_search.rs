//! The search of one case. Whatever goes wrong becomes the case's result, so that the others go on.

use std::fs;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::budget::Allowance;
use super::case_runner::{CaseRunner, as_its_framework_tells};
use super::kept::Kept;
use super::{Case, Error, Suite, Unrun};
use crate::explore::{self, BUDGET, Conclusion, Coordinator, Folder, Jobs, Wishes};
use crate::findings::{Exploration, Findings, Reason, SKIPPED, TestResult, Verdict};
use crate::runner::{self, Runner};

const ERROR: &str = "error";

pub struct CaseSearch<'a> {
    pub suite: &'a Suite<'a>,
    pub case: &'a Case,
    pub kept: Option<&'a Kept>,
}

pub struct Searched {
    pub result: TestResult,
    pub findings: Findings,
    /// The share of the suite's time that cut it short.
    pub cut_after: Option<Duration>,
}

impl CaseSearch<'_> {
    pub fn within(&self, allowance: Allowance) -> Searched {
        let began = Instant::now();
        let Conclusion { mut findings, exit_status, .. } = match &self.case.unrun {
            Some(Unrun::Skipped(why)) => unsearched(SKIPPED, why, (self.suite.terms)().allowed.contains(SKIPPED)),
            Some(Unrun::Error(why)) => unsearched(ERROR, why, false),
            None if self.suite.is_interrupted() => unsearched("interrupted", "the search was interrupted", false),
            None => self.search(allowance.time()).unwrap_or_else(|error| unsearched(ERROR, &error.sentence(), false)),
        };
        let search = findings.exploration.get_or_insert_default();
        search.elapsed = began.elapsed();
        // To allow a skip is to accept its exit status. Nothing was checked all the same.
        if reason(search, SKIPPED).is_some() {
            search.verdict = search.verdict.min(Verdict::Incomplete);
        }
        let cut_after = match allowance {
            Allowance::Share(time) => blame_share(search, time).then_some(time),
            Allowance::Full(_) => None,
        };
        Searched { result: TestResult::of(self.case.name.clone(), search, exit_status), findings, cut_after }
    }

    fn search(&self, max_time: Option<Duration>) -> Result<Conclusion, Error> {
        let Self { suite, case, kept } = *self;
        let guides = kept.map_or(Ok(Vec::new()), |kept| kept.guides_for(case))?;
        let mut terms = (suite.terms)();
        // Kept orders, and the failed expectations of a baseline, are known by accesses that a skip could hold.
        terms.prefers_each_access = !guides.is_empty() || terms.criteria.baseline.is_some();
        terms.criteria.baseline = terms.criteria.baseline.map(|baseline| baseline.of_test(&case.name));
        terms.cluster.iter_mut().for_each(|cluster| cluster.framework = case.framework.map(|framework| framework.name));
        let wishes = Wishes { usual_strategy: (suite.usual_strategy)(&case.program), ..(suite.wishes)() };
        let mut coordinator = Coordinator::open(wishes, terms, None)?;

        let (program, interrupt, stop) = (&case.program, suite.interrupt, &AtomicBool::new(false));
        let start = &|| -> Result<Box<dyn Runner>, runner::Error> {
            Ok(Box::new(CaseRunner { case, program: runner::start(program, stop)?, guides: &guides }))
        };
        let jobs = Jobs { program, start, count: 1, max_time, max_memory: None, interrupt, stop };
        let searched = explore::explore(&mut coordinator, &jobs, &mut |_| {});
        coordinator
            .give_bugs_each_access(program, interrupt, &|trace, runner| as_its_framework_tells(case, trace, runner));

        // What was found before an error is still reported.
        let mut conclusion = self.conclude(coordinator)?;
        let search = conclusion.findings.exploration.get_or_insert_default();
        if let (Err(error), Some(reason)) = (searched, reason(search, ERROR)) {
            reason.text = Error::from(error).sentence();
        }
        Ok(conclusion)
    }

    /// Writes the case's files. One that cannot be written gets a warning.
    fn conclude(&self, coordinator: Coordinator) -> Result<Conclusion, Error> {
        let stem = self.case.file_stem();
        let named = self.suite.out.as_ref().map(|out| out.join(&stem));
        let folder = named.as_deref().map_or_else(|| Ok(Folder::by_default_for(&stem)), Folder::at)?;
        let mut conclusion = coordinator.conclude(folder, Some(&self.case.program));
        // This fails unless the folder is empty.
        let _ = named.map(fs::remove_dir);

        let Conclusion { findings, failure, .. } = &mut conclusion;
        let mut new_bugs = findings.bugs.iter().filter(|bug| !bug.known);
        let unkept = self.kept.and_then(|kept| new_bugs.try_for_each(|bug| kept.add(self.case, bug)).err());
        // --allow is for the whole suite, so it may well name what this case lacks.
        findings.warnings.retain(|warning| !warning.starts_with("--allow"));
        findings.warnings.extend(failure.take().map(Error::from).into_iter().chain(unkept).map(Error::sentence));
        Ok(conclusion)
    }
}

fn reason<'a>(search: &'a mut Exploration, name: &str) -> Option<&'a mut Reason> {
    search.reasons.iter_mut().find(|reason| reason.name == name)
}

/// The search knows its share only as its `--max-time`. Returns whether that is what decided its verdict.
fn blame_share(search: &mut Exploration, share: Duration) -> bool {
    let flag = format!("--max-time {}", humantime::format_duration(share));
    let Some(reason) = reason(search, BUDGET).filter(|reason| reason.text.contains(&flag)) else { return false };
    reason.text = reason.text.replace(&flag, "its share of --total-time");
    search.verdict == Verdict::Budget
}

fn unsearched(name: &str, text: &str, allowed: bool) -> Conclusion {
    let (verdict, reasons) =
        (Verdict::Incomplete, vec![Reason { name: name.to_owned(), text: text.to_owned(), allowed }]);
    let exploration = Some(Exploration { verdict, reasons, ..Exploration::default() });
    let findings = Findings { exploration, ..Findings::default() };
    Conclusion { verdict, exit_status: if allowed { 0 } else { 3 }, findings, failure: None }
}
