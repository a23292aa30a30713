//! Squares a command line with what a session remembers.

use super::{Identity, Program, Settings};
use crate::findings::words::shell_line;
use crate::search::{self, StrategyKind};

/// What a command line asks for. Where it is silent, a session's settings hold.
#[derive(Default)]
pub struct Wishes<'a> {
    pub wakeup_tree: Option<bool>,
    /// A seed for the random order, or none for the deepest first.
    pub random_order: Option<Option<u64>>,
    /// Its signals are filled in from the session.
    pub program: Option<&'a mut Program>,
    /// How many runs will be made at a time.
    pub jobs: usize,
}

impl Wishes<'_> {
    /// The error is why the two do not go together.
    pub(super) fn settle(&mut self, stored: Option<&Settings>, identify: bool) -> Result<Settings, String> {
        let old = stored.cloned().unwrap_or_default();
        let wakeup_tree = self.wakeup_tree.unwrap_or(old.wakeup_tree);
        let random_order = self.random_order.unwrap_or(old.random_order);
        if wakeup_tree && stored.is_some_and(|old| !old.wakeup_tree) {
            return Err("the session uses coverage, and wakeup-tree cannot go on from its runs".to_owned());
        }
        if wakeup_tree && (random_order.is_some() || self.jobs > 1) {
            let flag = if self.jobs > 1 { "--jobs" } else { "--order random" };
            return Err(format!(
                "{flag} needs --strategy coverage: wakeup-tree makes one run at a time, in its own order"
            ));
        }
        let program = match (&mut self.program, old.program) {
            (Some(program), Some(known)) => {
                if program.signals.is_empty() {
                    program.signals.clone_from(&known.signals);
                }
                check_same(&program.identity(), &known)?;
                Some(known)
            }
            (Some(program), None) => identify.then(|| program.identity()),
            (None, known) => known,
        };
        Ok(Settings { wakeup_tree, random_order, program })
    }
}

fn check_same(now: &Identity, then: &Identity) -> Result<(), String> {
    let difference = if now.command != then.command {
        format!("the session is for another command, `{}`", shell_line(&then.command))
    } else if now.contents != then.contents {
        "the program has changed since the session began".to_owned()
    } else if now.signals == then.signals {
        return Ok(());
    } else if then.signals.is_empty() {
        "the session was made without --inject-signal".to_owned()
    } else {
        format!("the session was made with --inject-signal {}", then.signals.join(","))
    };
    Err(format!("{difference}; its runs say nothing of this one, so give a new folder"))
}

impl Settings {
    pub(super) fn options(&self) -> search::Options {
        let strategy = if self.wakeup_tree { StrategyKind::WakeupTree } else { StrategyKind::Coverage };
        search::Options { strategy, random_order: self.random_order }
    }

    pub(super) fn strategy_name(&self) -> &'static str {
        if self.wakeup_tree { "wakeup-tree" } else { "coverage" }
    }
}
