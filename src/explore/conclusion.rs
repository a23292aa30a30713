//! The end of a search: its verdict, its findings and their files.

use std::path::PathBuf;
use std::time::Instant;

use super::early_timeouts::WATCHDOGS;
use super::gaps::{GapKind, Gaps};
use super::inspect::add_details;
use super::ledger::{Evidence, Ledger};
use super::verdict::{BUDGET, Judgement};
use super::{Context, Coordinator, Error, Folder, Limit, Program};
use crate::findings::words::counted;
use crate::findings::{Audit, Bug, Diverged, Exploration, Findings, Mismatch, Reason, Run, Verdict, Worth};
use crate::format::write_text;
use crate::runner::{ADDED_ORDERS, LONG_RUN, SHARED_MEMORY};
use crate::search::{Divergence, Plan};
use crate::trace::Schedule;

pub struct Conclusion {
    pub verdict: Verdict,
    pub exit_status: u8,
    pub findings: Findings,
    /// Why the session or a file could not be written.
    pub failure: Option<Error>,
}

impl Coordinator {
    pub fn conclude(mut self, mut folder: Folder, program: Option<&Program>) -> Conclusion {
        self.look_ahead();
        let Judgement { verdict, exit_status, mut reasons } = self.judge();
        self.attach_examples(&mut reasons, &mut folder);
        let warnings = self.warnings(&reasons, &folder);
        let is_cut_off = matches!(self.limit, Some(Limit::Interrupt | Limit::Error));
        let deadline =
            if let Some(Limit::Time(_) | Limit::Memory(_)) = self.limit { Some(Instant::now()) } else { self.deadline };
        let unsaved = self.save(Some(verdict)).err();
        let (queued, tally) = (self.counts(None).queued, self.frontier.search.tally());
        let is_unfinished = self.is_unfinished();
        let Ledger { executions, pruned, bugs, gaps, auditor, races, multipliers, failing_race, .. } =
            self.frontier.ledger;
        // The findings add the pairs of sites, once those have their names.
        let worth = (is_unfinished && executions > 0).then(|| Worth {
            runs_left: tally.runs_left.map(Worth::rounded),
            multipliers: multipliers.worst(),
            ..Worth::default()
        });

        let bugs = bugs.groups.into_iter().zip(1..).map(|(group, number)| {
            let (mut bug, stem) = (group.bug, format!("bug-{number}"));
            let schedule =
                group.first.longer_plan().map_or_else(|| Schedule::of(&bug.run.trace, &bug.steps), Plan::schedule);
            [bug.schedule, bug.trace_path] = folder.run(&stem, &schedule, &bug.run.trace, &bug.output);
            if let Some(by) = &mut bug.separation {
                by.path = folder.file(&format!("{stem}.passing"), |out| write_text(&by.passing.trace, out));
            }
            let replay = program.zip(bug.schedule.as_ref()).map(|(program, path)| program.replay_line(path));
            Bug { replay, ..bug }
        });
        let bugs = bugs.collect();
        let mismatches = mismatches(&gaps, &mut folder);
        let exploration = Exploration {
            verdict,
            strategy: self.settings.strategy().name(),
            executions,
            pruned,
            repeats: tally.repeats,
            queued: if self.frontier.dry && self.frontier.waiting.is_empty() { 0 } else { queued },
            elapsed: self.began.elapsed(),
            by_behaviours: tally.by_behaviours,
            handed_over: tally.handed_over.map(str::to_owned),
            reasons,
            worth,
            divergences: divergences(&gaps, &mut folder),
            audit: (auditor.wanted > 0 || !mismatches.is_empty()).then_some(Audit {
                runs: auditor.made,
                differed: gaps.audits_that_differed,
                mismatches,
            }),
            stats: if self.terms.stats { tally.stats } else { Default::default() },
        };
        let mut findings = races.finish(program.map_or_else(String::new, Program::command_line), bugs, exploration);
        findings.warnings.extend(warnings);
        findings.caveats.extend(self.fallbacks);
        findings.unchecked.retain(|name, _| ![ADDED_ORDERS, LONG_RUN, SHARED_MEMORY].contains(&name.as_str()));
        findings.unchecked.retain(|name, _| name != WATCHDOGS || gaps.unchecked.contains_key(name));
        add_details(&findings, program.filter(|_| !is_cut_off), deadline);
        for bug in &findings.bugs {
            let passing = bug.separation.iter().map(|by| (&by.passing, &by.path));
            passing.chain([(&bug.run, &bug.trace_path)]).for_each(|(run, path)| folder.details(&run.trace, path));
        }
        // The findings have these sentences with names in place of addresses.
        for reason in findings.exploration.iter_mut().flat_map(|exploration| &mut exploration.reasons) {
            if let Some(text) =
                findings.unchecked.get(&reason.name).filter(|_| gaps.unchecked.get(&reason.name) == Some(&reason.text))
            {
                reason.text.clone_from(text);
            }
        }
        if folder.exists() || failing_race {
            folder.with(|path| Ok(findings.write_schedules(path).cannot("write in", path)?));
        }
        Conclusion { verdict, exit_status, findings, failure: unsaved.or(folder.failure) }
    }

    fn warnings(&self, reasons: &[Reason], folder: &Folder) -> Vec<String> {
        let mut warnings = Vec::new();
        // Runtimes make up names, so one that matches nothing is suspect only if something is left to allow.
        if reasons.iter().any(|reason| !reason.allowed) {
            for name in self.terms.allowed.iter().filter(|&name| name != BUDGET) {
                warnings.extend(match reasons.iter().find(|reason| reason.name == *name) {
                    None => Some(format!("--allow {name} names no reason of this search")),
                    Some(reason) => (!reason.allowed).then(|| format!("{name} is not a reason that --allow accepts")),
                });
            }
        }
        if let captured @ 1.. = self.frontier.captured.len() {
            let runs = counted(captured, "captured run");
            warnings.push(format!("the verdict takes {runs} on trust, as being of this version of the program"));
        }
        if let Some(path) = folder.find(&format!("bug-{}.schedule", self.frontier.ledger.bugs.len() + 1)) {
            warnings.push(format!("{} is left from an earlier search", path.display()));
        }
        warnings
    }

    /// Saves a run for each gap that has no list of its own, and has its reason point to that.
    fn attach_examples(&self, reasons: &mut [Reason], folder: &mut Folder) {
        for (&kind, gap) in &self.frontier.ledger.gaps.by_kind {
            let (name, example) = (kind.name(), &gap.examples[0]);
            if !matches!(kind, GapKind::EndedByBug | GapKind::Diverged)
                && let Some(reason) = reasons.iter_mut().find(|reason| reason.name == name)
                && let [Some(path), _] = save(folder, name, &example.schedule(), example)
            {
                reason.text = format!("{} (see {})", reason.text, path.display());
            }
        }
    }
}

fn save(folder: &mut Folder, stem: &str, schedule: &Schedule, run: &Evidence) -> [Option<PathBuf>; 2] {
    folder.run(stem, schedule, &Run::for_showing(&run.trace).trace, &run.notes.output)
}

fn divergences(gaps: &Gaps, folder: &mut Folder) -> Vec<Diverged> {
    let examples = gaps.by_kind.get(&GapKind::Diverged).into_iter().flat_map(|gap| &gap.examples);
    let shown = |(run, number): (&Evidence, u32)| {
        let (step, expected, actual) = run.notes.divergence.clone()?;
        let schedule = run.plan.as_ref().map_or_else(|| run.schedule(), Plan::schedule);
        let [schedule, trace_path] = save(folder, &format!("diverged-{number}"), &schedule, run);
        let at = Divergence { step: step as usize, expected, actual };
        // Two addresses may have one name, and then only the addresses show the difference.
        let named = run.plan.as_ref().and_then(|plan| {
            let plan = Plan { source: Run::for_showing(&plan.source).trace, ..plan.clone() };
            plan.divergence(&Run::for_showing(&run.trace).trace).filter(|named| named.step == at.step)
        });
        Some(Diverged { at: named.unwrap_or(at), schedule, trace_path })
    };
    examples.zip(1..).filter_map(shown).collect()
}

fn mismatches(gaps: &Gaps, folder: &mut Folder) -> Vec<Mismatch> {
    let shown = |((text, run), number): (&(String, Evidence), u32)| {
        let [schedule, trace_path] = save(folder, &format!("audit-{number}"), &run.schedule(), run);
        Mismatch { text: text.clone(), schedule, trace_path }
    };
    gaps.audit_examples.iter().zip(1..).map(shown).collect()
}
