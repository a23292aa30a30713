//! Hands out plans and takes runs back, for every way of driving a search.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use xxhash_rust::xxh3::xxh3_64;

use super::audit::Sample;
use super::cluster::{self, Cluster};
use super::frontier::{Frontier, Ticket, fingerprint};
use super::ledger::Ledger;
use super::session::{Checkpoint, Entry, Session};
use super::skipping::refuse_skips;
use super::{Context, Counts, Ending, Error, Notes, Origin, Settings, Wishes};
use crate::cancel::Cancel;
use crate::findings::{Criteria, Verdict, Worth};
use crate::format::write_binary;
use crate::runner::SkipLevel;
use crate::search::Examined;
use crate::trace::{Op, Trace};

/// The options that may differ each time a session goes on.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    pub keep_going: bool,
    pub max_executions: Option<u64>,
    pub audits: u64,
    pub allowed: BTreeSet<String>,
    pub stats: bool,
    /// Its runs have no skips, unless they are too long without.
    pub prefers_each_access: bool,
    pub criteria: Criteria,
    /// Abandons the analysis that is under way.
    pub cancel: Cancel,
    /// Makes the runs, in place of jobs on this machine.
    pub cluster: Option<Cluster>,
}

/// What stopped a search before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Executions(u64),
    Time(Duration),
    Memory(u64),
    Interrupt,
    Error,
}

pub enum Next {
    Run(Ticket),
    Audit(Sample),
    /// For a run that another job is making.
    Wait,
    Done,
}

pub struct Coordinator {
    pub(super) terms: Terms,
    pub(super) settings: Settings,
    pub(super) frontier: Frontier,
    pub limit: Option<Limit>,
    /// After its session was read.
    pub began: Instant,
    /// When `--max-time` runs out.
    pub(super) deadline: Option<Instant>,
    /// A limit was reached while the session was read.
    pub(super) session_is_unread: bool,
    pub(super) may_fall_back: bool,
    pub(super) skips: SkipLevel,
    /// Of the searches before this one, if they found something.
    pub(super) earlier_ledgers: Vec<Ledger>,
    /// A sentence for each time that the search began again.
    pub(super) fallbacks: Vec<String>,
    pub(super) session: Option<Session>,
    in_flight: u64,
}

impl Coordinator {
    /// With a session's folder, it goes on from what is there.
    pub fn open(mut wishes: Wishes<'_>, terms: Terms, folder: Option<&Path>) -> Result<Self, Error> {
        let mut session = folder.map(Session::open).transpose()?;
        let stored = session.as_ref().and_then(|session| session.settings.clone());
        let adjusted = cluster::adjust(&mut wishes, &terms, stored.as_ref());
        let settled = adjusted.and_then(|()| wishes.settle(stored.as_ref(), folder.is_some()));
        let settings = settled.map_err(|reason| match folder {
            Some(folder) if stored.is_some() => Error::session(folder, reason),
            _ => Error::Refused(reason),
        })?;
        if let Some(session) = session.as_mut().filter(|_| stored.as_ref() != Some(&settings)) {
            session.set(&settings)?;
            if stored.is_some_and(|old| !old.plans_as(&settings)) {
                session.restart()?;
            }
        }
        let frontier = Frontier::new(&settings, &terms);
        let mut coordinator = Self {
            terms,
            settings,
            frontier,
            limit: None,
            began: Instant::now(),
            deadline: None,
            session_is_unread: false,
            may_fall_back: false,
            skips: SkipLevel::Never,
            earlier_ledgers: Vec::new(),
            fallbacks: Vec::new(),
            session,
            in_flight: 0,
        };
        let more_time = |coordinator: &Self| {
            let (Some(program), Some(before)) = (&wishes.program, coordinator.frontier.ledger.gaps.shortest_timeout)
            else {
                return false;
            };
            program.timeout.is_none_or(|now| now > before)
        };
        if !coordinator.redo()? || more_time(&coordinator) {
            coordinator.restart()?;
        }
        coordinator.resume_skips(wishes.program.is_some())?;
        coordinator.began = Instant::now();
        Ok(coordinator)
    }

    /// Returns false if the search plans otherwise than the session says.
    fn redo(&mut self) -> Result<bool, Error> {
        let Some(session) = self.session.take() else { return Ok(true) };
        let Some(read) = self.terms.cancel.clone().attempt(|| session.read(|entry| self.redo_entry(entry))) else {
            // It knows more than this search does, so it is left as it is.
            (self.session_is_unread, self.frontier.torn) = (true, true);
            return Ok(true);
        };
        self.session = Some(session);
        read
    }

    fn redo_entry(&mut self, entry: Entry) -> bool {
        match entry {
            Entry::Happening(happening) => self.frontier.redo(happening),
            Entry::Skips(level) => {
                self.skips = level;
                self.begin_again();
                true
            }
        }
    }

    /// Work on the search that a limit may cut short. After that, none is done.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Frontier) -> T) -> Option<T> {
        if self.frontier.torn {
            return None;
        }
        let result = self.terms.cancel.attempt(|| work(&mut self.frontier));
        self.frontier.torn = result.is_none();
        result
    }

    /// Finds out whether a plan is left, where the verdict depends on that and no limit forbids the work.
    pub(super) fn look_ahead(&mut self) {
        if !self.is_stopped_at_bug() && self.executions() > 0 && matches!(self.limit, None | Some(Limit::Executions(_)))
        {
            self.attempt(Frontier::look_ahead);
        }
    }

    /// Forgets the plans, and works out new ones from the session's runs.
    fn restart(&mut self) -> Result<(), Error> {
        if let Some(session) = &mut self.session {
            session.restart()?;
            self.frontier = Frontier::new(&self.settings, &self.terms);
            self.earlier_ledgers.clear();
            self.redo()?;
        }
        Ok(())
    }

    /// Adds runs that no plan asked for. One that the search has been given before is left out.
    pub fn add_captured(&mut self, traces: impl IntoIterator<Item = Result<Arc<Trace>, Error>>) -> Result<(), Error> {
        let (mut traces, mut added) = (traces.into_iter(), false);
        // Getting the next one may mean reading a long file.
        while let Some(Some(trace)) = self.attempt(|_| traces.next()) {
            let (trace, mut bytes) = (trace?, Vec::new());
            refuse_skips(&trace)?;
            self.give_up_skips()?;
            write_binary(&trace, &mut bytes).cannot("encode", "a captured trace")?;
            let hash = xxh3_64(&bytes);
            if !self.frontier.captured.contains(&hash) {
                self.take(Ticket::for_given(Origin::Captured(hash)), trace)?;
                added = true;
            }
        }
        // A plan from before may be one that these runs have made needless.
        if added && !self.frontier.torn && !self.frontier.waiting.is_empty() { self.restart() } else { Ok(()) }
    }

    /// Takes the run for the schedule that was last given, by this process or by an earlier one of the session.
    pub fn answer(&mut self, trace: Arc<Trace>) -> Result<(), Error> {
        // The harness is asked for a first run, with an empty schedule. That one has no skips.
        if self.executions() == 0 && trace.count(Op::Skip) > 0 {
            return Ok(());
        }
        match self.frontier.waiting.pop_front() {
            Some(ticket) => self.take(ticket, trace),
            None if self.executions() == 0 => self.take(Ticket::for_given(Origin::First), trace),
            None => self.add_captured([Ok(trace)]),
        }
    }

    fn take(&mut self, ticket: Ticket, trace: Arc<Trace>) -> Result<(), Error> {
        self.in_flight += 1;
        match self.attempt(|frontier| frontier.examiner.examine(Arc::clone(&trace), ticket.plan.as_ref())) {
            Some(mut run) => {
                let notes = Notes::of(&run, Ending::Normal, String::new);
                self.record(0, ticket, &mut run, notes)
            }
            None => {
                self.abandon(ticket, &trace, &Notes::default());
                Ok(())
            }
        }
    }

    /// A ticket comes back through `record` or `give_back`.
    pub fn next(&mut self, lane: usize) -> Result<Next, Error> {
        if self.is_cut_short() || self.frontier.torn {
            return Ok(Next::Done);
        }
        let spent = self.terms.max_executions.filter(|&most| self.executions() + self.in_flight >= most);
        let ticket = match self.executions() {
            0 => (self.in_flight == 0)
                .then_some(Ticket { policy: self.frontier.search.policy(), ..Ticket::for_given(Origin::First) }),
            _ if spent.is_none() && self.has_plan(lane)? => self.frontier.waiting.pop_front(),
            _ => None,
        };
        if let Some(mut ticket) = ticket {
            self.in_flight += 1;
            if let Some(most) = self.terms.max_executions {
                ticket.upcoming.truncate(most.saturating_sub(self.executions() + self.in_flight) as usize);
            }
            return Ok(Next::Run(ticket));
        }
        if self.in_flight > 0 {
            return Ok(Next::Wait);
        }
        self.limit = self.limit.or(spent.map(Limit::Executions));
        Ok(self.frontier.ledger.auditor.next().map_or(Next::Done, Next::Audit))
    }

    /// Whether a bug, or too many runs that diverged, have ended the search, or it must begin again.
    pub(super) fn is_cut_short(&self) -> bool {
        self.awaits_fallback()
            || self.awaits_other_skips()
            || (!self.terms.keep_going && self.frontier.ledger.ends_search())
    }

    pub(super) fn has_session(&self) -> bool {
        self.session.is_some()
    }

    pub(super) fn session_folder(&self) -> Option<PathBuf> {
        self.session.as_ref().map(|session| session.folder.clone())
    }

    fn has_plan(&mut self, lane: usize) -> Result<bool, Error> {
        if self.frontier.waiting.is_empty() && !self.frontier.dry {
            let has_session = self.session.is_some();
            let ask = |frontier: &mut Frontier| frontier.ask(lane).filter(|_| has_session).map(fingerprint);
            let Some(fingerprint) = self.attempt(ask) else { return Ok(false) };
            if let Some(session) = &mut self.session {
                session.asked(lane, fingerprint)?;
            }
        }
        Ok(!self.frontier.waiting.is_empty())
    }

    pub(super) fn record(
        &mut self,
        lane: usize,
        ticket: Ticket,
        run: &mut Examined,
        mut notes: Notes,
    ) -> Result<(), Error> {
        if self.attempt(|frontier| frontier.absorb(run)).is_none() {
            self.abandon(ticket, &run.trace, &notes);
            return Ok(());
        }
        self.in_flight -= 1;
        if !self.frontier.count(&ticket.origin, ticket.plan.as_ref(), &run.trace, &notes) {
            notes.output = String::new();
        }
        self.session.as_mut().map_or(Ok(()), |session| session.ran(lane, ticket.origin, notes, &run.trace))
    }

    /// For a run whose analysis a limit cut short. It is neither counted nor stored, but its bug is reported.
    pub(super) fn abandon(&mut self, ticket: Ticket, trace: &Arc<Trace>, notes: &Notes) {
        self.frontier.ledger.bugs.add(trace, ticket.plan.as_ref(), notes);
        self.frontier.torn = true;
        self.give_back(ticket);
    }

    /// `difference` is how the run differs from the class that it should be of.
    pub(super) fn record_audit(
        &mut self,
        lane: usize,
        difference: Option<(String, Arc<Trace>, Notes)>,
    ) -> Result<(), Error> {
        self.frontier.ledger.auditor.made += 1;
        let Some((difference, trace, notes)) = difference else { return Ok(()) };
        self.frontier.ledger.add_audit_difference(&trace, &difference, &notes);
        self.session.as_mut().map_or(Ok(()), |session| session.ran(lane, Origin::Audit(difference), notes, &trace))
    }

    /// The ticket is the next to be given out, and the one that [`Self::answer`] answers.
    pub fn give_back(&mut self, ticket: Ticket) {
        self.in_flight -= 1;
        if ticket.plan.is_some() {
            self.frontier.waiting.push_front(ticket);
        }
    }

    pub fn executions(&self) -> u64 {
        self.frontier.ledger.executions
    }

    pub fn counts(&self, verdict: Option<Verdict>) -> Counts {
        let (tally, ledger) = (self.frontier.search.tally(), &self.frontier.ledger);
        Counts {
            journal_bytes: 0,
            executions: ledger.executions,
            pruned: ledger.pruned,
            queued: (tally.queued + self.frontier.waiting.len()) as u64 + self.in_flight,
            runs_left: tally.runs_left.map(Worth::rounded),
            bugs: ledger.bugs.len() as u64,
            handed_over: tally.handed_over.is_some(),
            verdict: verdict.map(|verdict| verdict.keyword().to_owned()),
        }
    }

    pub(super) fn checkpoint(&mut self, verdict: Option<Verdict>) -> Result<Option<Checkpoint>, Error> {
        let counts = self.session.is_some().then(|| self.counts(verdict));
        self.session.as_mut().zip(counts).map(|(session, counts)| session.checkpoint(counts)).transpose()
    }

    /// Brings the session, if there is one, up to date on the disk.
    pub fn save(&mut self, verdict: Option<Verdict>) -> Result<(), Error> {
        self.checkpoint(verdict)?.map_or(Ok(()), Checkpoint::save)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{ReadOptions, read_bytes};

    fn run(last_step: &str) -> Arc<Trace> {
        let text = format!("edpor-trace 1\na write x\na end\nb write x\nb {last_step}\n.outcome ok\n");
        Arc::new(read_bytes("run", text.into_bytes(), &ReadOptions::default()).unwrap().trace)
    }

    /// With `--allow budget`, and perhaps past a limit from the start.
    fn open(session: &Path, at_limit: bool) -> Coordinator {
        let terms = Terms { allowed: ["budget".to_owned()].into(), ..Terms::default() };
        if at_limit {
            terms.cancel.cancel();
        }
        let mut coordinator = Coordinator::open(Wishes::default(), terms, Some(session)).unwrap();
        coordinator.limit = at_limit.then_some(Limit::Memory(1));
        coordinator
    }

    fn result(mut coordinator: Coordinator) -> (Verdict, u8, u64) {
        let judgement = coordinator.judge();
        coordinator.save(Some(judgement.verdict)).unwrap();
        (judgement.verdict, judgement.exit_status, coordinator.executions())
    }

    #[test]
    fn a_run_whose_analysis_is_abandoned_is_not_stored_but_its_bug_is_reported() {
        for (last_step, expected) in [("end", (Verdict::Budget, 3, 0)), ("fail boom", (Verdict::Bug, 1, 0))] {
            let session = tempfile::tempdir().unwrap();
            let mut coordinator = open(session.path(), true);
            coordinator.answer(run(last_step)).unwrap();
            assert!(matches!(coordinator.next(0).unwrap(), Next::Done));
            assert_eq!(result(coordinator), expected);
            assert_eq!(open(session.path(), false).executions(), 0);
        }
    }

    #[test]
    fn a_session_that_a_limit_leaves_unread_is_neither_excused_nor_changed() {
        let session = tempfile::tempdir().unwrap();
        let mut coordinator = open(session.path(), false);
        coordinator.answer(run("fail boom")).unwrap();
        assert_eq!(result(coordinator), (Verdict::Bug, 1, 1));
        assert_eq!(result(open(session.path(), true)), (Verdict::Budget, 3, 0));
        assert_eq!(crate::explore::status(session.path()).unwrap().verdict.as_deref(), Some("bug"));
    }
}
