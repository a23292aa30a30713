//! How a search went.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use crate::search::Divergence;

/// Where several fit, the first holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Bug,
    Budget,
    #[default]
    Incomplete,
    Exhausted,
    /// The reversals of a capture showed no bug. They never cover every order.
    Unconfirmed,
}

impl Verdict {
    pub fn keyword(self) -> &'static str {
        ["bug", "budget", "incomplete", "exhausted", "unconfirmed"][self as usize]
    }
}

#[derive(Clone, Debug, Default)]
pub struct Exploration {
    pub verdict: Verdict,
    /// As `--strategy` spells it.
    pub strategy: &'static str,
    pub executions: u64,
    /// Runs that stopped at an assumption or a spin bound.
    pub pruned: u64,
    /// Runs of a class that had been run before.
    pub repeats: u64,
    /// Runs that were planned and not made.
    pub queued: u64,
    pub elapsed: Duration,
    /// Only one class of each behaviour was run, so the others may have more races of the kinds `order` and `sync`.
    pub by_behaviours: bool,
    /// Why the strategy left the search to coverage.
    pub handed_over: Option<String>,
    /// Everything that keeps the verdict from `exhausted`, or would but for `--allow`.
    pub reasons: Vec<Reason>,
    /// Only for a search that has work left.
    pub worth: Option<Worth>,
    pub divergences: Vec<Diverged>,
    pub audit: Option<Audit>,
    /// Counters for `--stats`; empty without it.
    pub stats: BTreeMap<&'static str, u64>,
}

/// What a search that was cut short has covered, and why it is so large.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Worth {
    /// Pairs of sites that had a reversible race.
    pub site_pairs: u64,
    pub site_pairs_in_both_orders: u64,
    /// A rough estimate, where the strategy can make one.
    pub runs_left: Option<u64>,
    pub multipliers: Vec<Multiplier>,
}

/// A source line, and the runs that were made to move its step or to change its pick.
#[derive(Clone, Debug, Serialize)]
pub struct Multiplier {
    pub site: String,
    pub runs: u64,
}

impl Worth {
    /// No search gets this far, and JSON's numbers are exact up to here.
    const MOST_RUNS: f64 = 1e15;

    /// To one digit, since an estimate is no better. Some work is left, so it is at least 1.
    pub fn rounded(runs: f64) -> u64 {
        let runs = runs.clamp(1.0, Self::MOST_RUNS);
        let unit = 10u64.pow(runs.log10() as u32);
        (runs / unit as f64).round() as u64 * unit
    }
}

/// Something that a search left undone or unchecked.
#[derive(Clone, Debug)]
pub struct Reason {
    /// A word for scripts, and for `--allow` where that takes it.
    pub name: String,
    /// One sentence.
    pub text: String,
    pub allowed: bool,
}

/// A run that did not follow its schedule.
#[derive(Clone, Debug)]
pub struct Diverged {
    pub at: Divergence,
    pub schedule: Option<PathBuf>,
    pub trace_path: Option<PathBuf>,
}

/// Other orders of classes that had been run.
#[derive(Clone, Debug, Default)]
pub struct Audit {
    pub runs: u64,
    pub differed: u64,
    /// The first few of those that differed.
    pub mismatches: Vec<Mismatch>,
}

/// An order of a known class whose events or outcome were not that class's.
#[derive(Clone, Debug)]
pub struct Mismatch {
    /// One sentence: what was expected and what happened.
    pub text: String,
    pub schedule: Option<PathBuf>,
    pub trace_path: Option<PathBuf>,
}
