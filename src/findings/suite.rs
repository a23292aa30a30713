//! The findings of a test suite: those of its cases as one, and a result for each.

use std::collections::BTreeMap;
use std::time::Duration;

use super::words::counted;
use super::{Bug, Exploration, Findings, Group, Reason, Summary, Verdict};

/// The name of the reason, also for `--allow`, that a case did not run.
pub const SKIPPED: &str = "skipped";

/// How the search of one case went.
#[derive(Clone, Debug)]
pub struct TestResult {
    pub name: String,
    pub verdict: Verdict,
    /// What `explore` would have exited with.
    pub exit_status: u8,
    pub executions: u64,
    pub elapsed: Duration,
    pub reasons: Vec<Reason>,
}

impl TestResult {
    pub fn of(name: String, search: &Exploration, exit_status: u8) -> Self {
        let Exploration { verdict, executions, elapsed, .. } = *search;
        Self { name, verdict, exit_status, executions, elapsed, reasons: search.reasons.clone() }
    }

    pub fn is_skipped(&self) -> bool {
        self.verdict == Verdict::Incomplete && self.reasons.iter().any(|reason| reason.name == SKIPPED)
    }

    /// The verdict, or `skipped`.
    pub fn keyword(&self) -> &'static str {
        if self.is_skipped() { SKIPPED } else { self.verdict.keyword() }
    }
}

impl Findings {
    /// That of the worst case.
    pub fn exit_status_of_tests(&self) -> u8 {
        self.tests.iter().map(|test| test.exit_status).filter(|&status| status != 0).min().unwrap_or(0)
    }
}

/// Each bug and race says which case it is from. At most `top` groups are listed, first those of cases with a bug.
pub fn merge(source: String, mut cases: Vec<(TestResult, Findings)>, top: usize, elapsed: Duration) -> Findings {
    let tests: Vec<TestResult> = cases.iter().map(|(test, _)| test.clone()).collect();
    let verdict = tests.iter().map(|test| test.verdict).min().unwrap_or_default();
    let mut search = Exploration { verdict, elapsed, reasons: reasons_of(&tests), ..Exploration::default() };
    let mut all = Findings { source, tests, ..Findings::default() };

    cases.sort_by_key(|(test, _)| test.verdict != Verdict::Bug);
    for (TestResult { name, .. }, case) in cases {
        all.bugs.extend(case.bugs.into_iter().map(|bug| Bug { test: Some(name.clone()), ..bug }));
        all.groups.extend(case.groups.into_iter().map(|group| Group { test: Some(name.clone()), ..group }));
        all.summary.add(&case.summary);
        all.caveats.extend(case.caveats);
        all.unchecked.extend(case.unchecked);
        all.warnings.extend(case.warnings.iter().map(|warning| format!("{name}: {warning}")));
        case.exploration.into_iter().for_each(|part| search.add(part));
    }
    all.summary.beyond_top += all.groups.len().saturating_sub(top);
    all.groups.truncate(top);
    all.groups.iter_mut().zip(1..).for_each(|(group, number)| group.number = number);
    Findings { exploration: Some(search), ..all }
}

/// One for each name, in the words of the first case that has it.
fn reasons_of(tests: &[TestResult]) -> Vec<Reason> {
    let mut by_name: BTreeMap<(&str, bool), Vec<(&str, &Reason)>> = BTreeMap::new();
    for test in tests {
        for reason in &test.reasons {
            by_name.entry((&reason.name, reason.allowed)).or_default().push((&test.name, reason));
        }
    }
    let summed_up = |cases: Vec<(&str, &Reason)>| {
        let (first, reason) = cases[0];
        let others =
            if cases.len() > 1 { format!(" and {}", counted(cases.len() - 1, "other case")) } else { String::new() };
        Reason { text: format!("{} (in {first}{others})", reason.text), ..reason.clone() }
    };
    by_name.into_values().map(summed_up).collect()
}

impl Summary {
    fn add(&mut self, case: &Self) {
        if case.events > self.events {
            let Self { events, accesses, tasks, messages, handlers, .. } = *case;
            *self = Self { events, accesses, tasks, messages, handlers, ..self.clone() };
        }
        self.races.iter_mut().zip(case.races).for_each(|(sum, count)| *sum += count);
        let groups = self.groups.as_flattened_mut().iter_mut().zip(case.groups.as_flattened());
        groups.for_each(|(sum, count)| *sum += count);
        self.filtered += case.filtered;
        self.suppressed += case.suppressed;
        self.beyond_top += case.beyond_top;
        self.known = self.known.into_iter().chain(case.known).reduce(|sum, count| sum + count);
        self.failing += case.failing;
        self.unsure += case.unsure;
    }
}

impl Exploration {
    fn add(&mut self, case: Self) {
        if !case.strategy.is_empty() {
            self.strategy = case.strategy;
        }
        self.executions += case.executions;
        self.pruned += case.pruned;
        self.repeats += case.repeats;
        self.queued += case.queued;
        self.by_behaviours |= case.by_behaviours;
        self.handed_over = self.handed_over.take().or(case.handed_over);
        self.divergences.extend(case.divergences);
        for (name, count) in case.stats {
            *self.stats.entry(name).or_default() += count;
        }
    }
}
