//! Makes the runs of one case, and puts what its framework says of each into the trace.

use std::sync::Arc;

use anstream::adapter::strip_str;

use super::steer::{Guide, Steered, steer};
use super::{Case, Failure, Reading};
use crate::explore::TOLD_AT_EXIT;
use crate::findings::SKIPPED;
use crate::runner::{Error, Ran, Request, Runner};
use crate::trace::{Event, EventId, Op, Outcome, Symbols, Trace, Value};

/// How the recorder's text begins for a process that ends with a status other than 0.
const BAD_STATUS: [&str; 2] = ["main returned ", "exit with status "];
const UNCONFIRMED: &str = "unconfirmed";

pub struct CaseRunner<'a> {
    pub case: &'a Case,
    pub program: Box<dyn Runner + 'a>,
    /// Each is tried in place of the search's first run, which may be any run.
    pub guides: &'a [Guide],
}

impl Runner for CaseRunner<'_> {
    fn run(&mut self, request: Request<'_>) -> Result<Option<Ran>, Error> {
        let mut caveats = Vec::new();
        for guide in std::mem::take(&mut self.guides) {
            match steer(guide, self)? {
                Steered::Bug(ran) => return Ok(Some(*ran)),
                Steered::Passed => {}
                Steered::Unfit => caveats.push(guide.unfit_sentence()),
            }
        }
        let Some(Ran { mut trace, ending }) = self.program.run(request)? else { return Ok(None) };
        trace = as_its_framework_tells(self.case, trace, self);
        if !caveats.is_empty() {
            trace = with_symbols(trace, |symbols| symbols.caveats.extend(caveats));
        }
        Ok(Some(Ran { trace, ending }))
    }

    /// A framework's verdict is in what each run prints, which is not known of runs made together.
    fn run_together(&mut self, requests: &[Request<'_>]) -> Vec<Option<Trace>> {
        let is_plain = self.case.framework.is_none() && self.guides.is_empty();
        if is_plain { self.program.run_together(requests) } else { Vec::new() }
    }

    fn output(&self) -> String {
        self.program.output()
    }
}

pub fn as_its_framework_tells(case: &Case, trace: Trace, runner: &dyn Runner) -> Trace {
    match case.framework {
        Some(framework) => retold(trace, (framework.read)(&strip_str(&runner.output()).to_string())),
        None => trace,
    }
}

/// The steps stay as they are: at most the one that ends the process changes.
fn retold(trace: Trace, reading: Reading) -> Trace {
    match (reading, exit_of(&trace)) {
        (Reading::Failed(failure), Some(exit)) => {
            let failure = failure.unwrap_or(Failure { text: "the test failed".to_owned(), site: None });
            failed_at(&trace, exit, &failure)
        }
        (Reading::Skipped, Some(exit)) => {
            // Some frameworks exit with an error when they skip.
            let plain_exit = Event::new(trace.event(exit).task(), Op::Exit, 0);
            let mut trace = trace.with_events(Arc::clone(trace.symbols()), &[(exit, plain_exit)]);
            trace.declare_outcome(Outcome::Ok);
            unchecked(trace, SKIPPED, "The framework skipped the case.")
        }
        (Reading::Silent | Reading::Failed(_) | Reading::Skipped, _) if trace.outcome() == Some(Outcome::Ok) => {
            unchecked(trace, UNCONFIRMED, "The program ended without its framework saying that the case passed.")
        }
        _ => trace,
    }
}

/// The step with which `main` ends the process, unless something else went wrong in the run.
fn exit_of(trace: &Trace) -> Option<EventId> {
    let (_, main) = trace.tasks().find(|(_, task)| task.creator.get().is_none())?;
    let last = main.last.get()?;
    let event = trace.event(last);
    let is_bad_status = || BAD_STATUS.iter().any(|start| trace.symbols().texts[event.text()].starts_with(start));
    match (event.op(), trace.outcome()?) {
        (Op::Fail, Outcome::Failed) if trace.count(Op::Fail) == 1 && is_bad_status() => Some(last),
        (Op::Exit, Outcome::Ok) => Some(last),
        _ => None,
    }
}

fn failed_at(trace: &Trace, exit: EventId, failure: &Failure) -> Trace {
    let mut symbols = Symbols::clone(trace.symbols());
    let fail = Event::new(trace.event(exit).task(), Op::Fail, symbols.texts.push(&failure.text).0)
        .with_site(failure.site.as_ref().map(|site| symbols.sites.push(site)))
        .with_value(Some(Value::Text(symbols.texts.push(TOLD_AT_EXIT))));
    trace.with_events(Arc::new(symbols), &[(exit, fail)])
}

fn unchecked(trace: Trace, name: &str, sentence: &str) -> Trace {
    with_symbols(trace, |symbols| _ = symbols.unchecked.insert(name.to_owned(), sentence.to_owned()))
}

fn with_symbols(trace: Trace, note: impl FnOnce(&mut Symbols)) -> Trace {
    trace.with_symbols(note).expect("a note changes no step")
}
