//! Writes the schedules of a report. A file's name is made of numbers, never of the user's text.

use std::io;
use std::path::{Path, PathBuf};

use super::words::shown_path;
use super::{Criteria, Findings, Status};
use crate::format::{write_atomically, write_schedule};
use crate::order::Race;
use crate::reverse::{Decision, Reverser};
use crate::trace::{Schedule, Steps, Trace};

impl Findings {
    /// Writes a schedule into `folder` for each reversible group that is listed.
    pub fn write_schedules(&mut self, folder: &Path) -> io::Result<()> {
        create(folder)?;
        for group in self.groups.iter_mut().filter(|group| group.schedule.is_none()) {
            if let Some((trace, steps)) = group.steps() {
                // In a search, the examples of two groups may have the same numbers in different runs.
                let name = if self.run.is_some() { name_of(group.race) } else { format!("race-{}", group.fingerprint) };
                group.schedule = Some(write(folder, &name, trace, &steps)?);
            }
        }
        Ok(())
    }

    /// Writes every schedule of an analysis: that of its bug, each reversal of each race with
    /// `--all`, and one for each listed group.
    pub fn write_analysis_schedules(
        &mut self,
        folder: &Path,
        criteria: &Criteria,
        progress: &mut dyn FnMut(f64),
    ) -> io::Result<()> {
        create(folder)?;
        for bug in &mut self.bugs {
            bug.schedule = Some(write(folder, "bug", &bug.run.trace, &bug.steps)?);
        }
        if let (Some(run), Some(races)) = (&self.run, &mut self.races) {
            let mut reverser = Reverser::new(&run.trace, &run.order);
            let budget = criteria.reversals_budget(run.trace.len());
            let total = races.len() as f64;
            for (index, member) in races.iter_mut().enumerate() {
                progress(index as f64 / total);
                if Status::of(&member.decision) != Status::Reversible {
                    member.truncated = Status::of(&member.decision) == Status::Undecided;
                    continue;
                }
                let mut reversals = reverser.reversals(member.race, &mut { budget });
                if let (Decision::Reversible(witness), true) = (&member.decision, reversals.orders.is_empty()) {
                    reversals.orders.push(witness.steps(&run.trace, &run.order));
                    reversals.truncated = true;
                }
                member.truncated = reversals.truncated;
                for (steps, number) in reversals.orders.iter().zip(1..) {
                    let name = name_of(member.race);
                    let name = if number == 1 { name } else { format!("{name}.{number}") };
                    member.schedules.push(write(folder, &name, &run.trace, steps)?);
                }
                let group = &mut self.groups[member.group];
                if group.race == member.race {
                    group.schedule = member.schedules.first().cloned();
                }
            }
        }
        self.write_schedules(folder)
    }
}

fn name_of(race: Race) -> String {
    format!("race-{}-{}", race.first.0, race.second.0)
}

fn create(folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| {
        io::Error::new(error.kind(), format!("cannot create the folder {}: {error}", shown_path(folder)))
    })
}

fn write(folder: &Path, name: &str, trace: &Trace, steps: &Steps) -> io::Result<PathBuf> {
    let path = folder.join(format!("{name}.schedule"));
    write_atomically(&path, |out| write_schedule(&Schedule::of(trace, steps), out)).map_err(io::Error::other)?;
    Ok(path)
}
