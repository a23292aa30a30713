//! A process for each run, which reads its schedule from one file and writes its trace to another.

use std::io::{self, IsTerminal};
use std::sync::atomic::AtomicBool;

use super::watch::Break;
use super::{Fault, Launcher, Start};
use crate::runner::{Error, Program, Ran, Request, Runner, SKIP_VARIABLE};
use crate::trace::Schedule;

pub struct FileRunner<'a>(Launcher<'a>);

impl<'a> FileRunner<'a> {
    pub fn new(program: &'a Program, stop: &'a AtomicBool) -> Result<Self, Error> {
        Launcher::new(program, stop).map(Self)
    }

    /// One run that has our standard streams.
    pub fn run_in_view(&mut self, schedule: &Schedule) -> Result<Option<Ran>, Error> {
        let start = if io::stdin().is_terminal() { Start::OnTerminal } else { Start::Plain };
        let mut process = self.0.program.process();
        // What follows the schedule may be long too.
        if schedule.has_skips() {
            process.env_remove(SKIP_VARIABLE);
        }
        self.run_process(|launcher| launcher.start(process, Some(schedule), start))
    }

    /// One run whose output is kept.
    pub fn run_out_of_view(&mut self, schedule: &Schedule) -> Result<Option<Ran>, Error> {
        self.run_process(|launcher| {
            let process = launcher.process_out_of_view()?;
            launcher.start(process, Some(schedule), Start::Plain)
        })
    }

    fn run_process<T>(
        &mut self,
        start: impl FnOnce(&mut Launcher<'a>) -> Result<T, Fault>,
    ) -> Result<Option<Ran>, Error> {
        let launcher = &mut self.0;
        let run = || {
            launcher.begin_run()?;
            start(launcher)?;
            launcher.collect_file(Break::Gone)
        };
        run().map_err(|fault| self.0.explain(fault))
    }
}

impl Runner for FileRunner<'_> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        self.run_process(|launcher| launcher.start_out_of_view(request, Start::Plain))
    }

    fn output(&self) -> String {
        self.0.output()
    }
}
