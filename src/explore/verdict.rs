//! The one place that decides a verdict. A search is `exhausted` only if no reason stands against it.

use super::gaps::GapKind;
use super::ledger::MOST_DIVERGENCES;
use super::{Coordinator, Limit};
use crate::findings::words::counted;
use crate::findings::{Reason, Verdict};

/// The name of the reason, also for `--allow`, that a limit left work undone.
pub const BUDGET: &str = "budget";

pub struct Judgement {
    pub verdict: Verdict,
    pub exit_status: u8,
    /// Everything that stands between the search and `exhausted`, but for its bugs.
    pub reasons: Vec<Reason>,
}

impl Coordinator {
    /// What the runs so far add up to. A search that has not been asked for a plan since its last run may have one.
    pub fn judge(&self) -> Judgement {
        let limit = self.limit.filter(|&limit| self.is_unfinished() || limit == Limit::Error);
        let reasons: Vec<Reason> = self.reason_for_stopping(limit).into_iter().chain(self.gaps()).collect();
        let all_allowed = reasons.iter().all(|reason| reason.allowed);
        let verdict = match limit {
            _ if self.frontier.ledger.has_bug() => Verdict::Bug,
            Some(Limit::Executions(_) | Limit::Time(_) | Limit::Memory(_)) => Verdict::Budget,
            _ if all_allowed => Verdict::Exhausted,
            _ => Verdict::Incomplete,
        };
        let exit_status = match verdict {
            Verdict::Bug => 1,
            _ if all_allowed => 0,
            _ => 3,
        };
        Judgement { verdict, exit_status, reasons }
    }

    pub(super) fn is_stopped_at_bug(&self) -> bool {
        !self.terms.keep_going && self.frontier.ledger.has_bug()
    }

    pub(super) fn is_unfinished(&self) -> bool {
        let has_work = self.frontier.may_have_plan() || self.frontier.ledger.auditor.has_work();
        has_work && !self.is_stopped_at_bug()
    }

    fn reason_for_stopping(&self, limit: Option<Limit>) -> Option<Reason> {
        let flag = match limit {
            Some(Limit::Executions(most)) => format!("--max-executions {most}"),
            Some(Limit::Time(most)) => format!("--max-time {}", humantime::format_duration(most)),
            Some(Limit::Memory(most)) => format!("--max-memory {}", indicatif::HumanBytes(most)),
            Some(Limit::Interrupt) => return Some(inexcusable("interrupted", "the search was interrupted")),
            Some(Limit::Error) => return Some(inexcusable("error", "an error ended the search")),
            None if self.is_unfinished() => {
                let text = format!("the search gave up after {MOST_DIVERGENCES} runs diverged; --keep-going goes on");
                return Some(inexcusable("gave-up", text));
            }
            None => return None,
        };
        Some(match self.executions() {
            _ if self.session_is_unread => {
                inexcusable(BUDGET, format!("{flag} left the session's runs unread, which --allow does not excuse"))
            }
            0 => inexcusable(BUDGET, format!("{flag} left no run finished, which --allow does not excuse")),
            _ => self.excusable(BUDGET, format!("{flag} left work undone")),
        })
    }

    /// What the runs that were made leave unchecked.
    fn gaps(&self) -> Vec<Reason> {
        let (ledger, mut reasons) = (&self.frontier.ledger, Vec::new());
        for (&kind, gap) in &ledger.gaps.by_kind {
            if kind != GapKind::EndedByBug || !self.is_stopped_at_bug() {
                reasons.push(inexcusable(kind.name(), ledger.gaps.describe(kind, gap)));
            }
        }
        if let differed @ 1.. = ledger.gaps.audits_that_differed {
            let runs = counted(differed, "audit");
            let text = format!("{runs} went otherwise than the class: tasks share state that is not traced");
            reasons.push(inexcusable("audit", text));
        }
        if let undecided @ 1.. = self.frontier.search.tally().undecided {
            let runs = counted(undecided, "run");
            reasons.push(inexcusable("undecided", format!("the search for reversals was cut short in {runs}")));
        }
        if ledger.gaps.skip_news.has_missed_sharing() && !self.is_stopped_at_bug() {
            reasons.push(inexcusable("skips", "some runs skipped accesses of memory that turned out to be shared"));
        }
        if ledger.executions > 0 && ledger.pruned == ledger.executions {
            reasons.push(inexcusable("pruned", "every run stopped at an assumption or a spin bound"));
        }
        reasons.extend(ledger.gaps.unchecked.iter().map(|(name, sentence)| self.excusable(name, sentence.clone())));
        reasons
    }

    /// A reason that `--allow` accepts.
    fn excusable(&self, name: &str, text: String) -> Reason {
        Reason { name: name.to_owned(), text, allowed: self.terms.allowed.contains(name) }
    }
}

fn inexcusable(name: &str, text: impl Into<String>) -> Reason {
    Reason { name: name.to_owned(), text: text.into(), allowed: false }
}
