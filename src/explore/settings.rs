//! Squares a command line with what a session remembers.

use std::collections::BTreeMap;

use super::{Program, ProgramIdentity, Settings};
use crate::findings::Criteria;
use crate::findings::words::shell_line;
use crate::order::RaceKind;
use crate::runner::{is_runtime_option, option_words};
use crate::search::{self, StrategyKind};

/// Its value is the seed.
pub const RANDOM_ORDER: &str = "random-order";
/// The settings, beside the strategy, that decide which plans a search gives. Each has a number as its value.
const SEARCH_OPTIONS: &[&str] = &[RANDOM_ORDER, super::cluster::CLUSTER];

/// What a command line asks for. Where it is silent, a session's settings hold.
#[derive(Default)]
pub struct Wishes<'a> {
    pub strategy: Option<StrategyKind>,
    /// For a new search, if it names no strategy.
    pub usual_strategy: StrategyKind,
    /// Those of [`SEARCH_OPTIONS`] that it speaks of: each with its value, or with none to drop it.
    pub options: BTreeMap<&'static str, Option<u64>>,
    /// Its options are filled in from the session.
    pub program: Option<&'a mut Program>,
    /// How many runs will be made at a time.
    pub jobs: usize,
}

impl Wishes<'_> {
    /// The error is why the two do not go together.
    pub(super) fn settle(&mut self, stored: Option<&Settings>, identify: bool) -> Result<Settings, String> {
        let mut settings = stored.cloned().unwrap_or_default();
        settings.check_names()?;
        if let Some(strategy) = self.strategy.or(stored.is_none().then_some(self.usual_strategy)) {
            settings.strategy = strategy.name().to_owned();
        }
        for (&name, &value) in &self.options {
            match value {
                Some(value) => settings.options.insert(name.to_owned(), value),
                None => settings.options.remove(name),
            };
        }
        self.check_strategy(&settings, stored)?;
        match (&mut self.program, &settings.program) {
            (Some(program), Some(known)) => {
                for (flag, value) in &known.options {
                    program.options.entry(flag.clone()).or_insert_with(|| value.clone());
                }
                check_same(&program.identity(), known)?;
            }
            (Some(program), None) => settings.program = identify.then(|| program.identity()),
            (None, _) => {}
        }
        Ok(settings)
    }

    /// A strategy that needs the run of its own latest plan cannot do all that others can.
    fn check_strategy(&self, settings: &Settings, stored: Option<&Settings>) -> Result<(), String> {
        if settings.strategy().takes_any_run() {
            return Ok(());
        }
        let name = &settings.strategy;
        if let Some(old) = stored.map(|old| &old.strategy).filter(|&old| old != name) {
            return Err(format!("the session uses {old}, and {name} cannot go on from its runs"));
        }
        if settings.options.contains_key(RANDOM_ORDER) || self.jobs > 1 {
            let flag = if self.jobs > 1 { "--jobs" } else { "--order random" };
            return Err(format!("{flag} needs --strategy coverage: {name} makes one run at a time, in its own order"));
        }
        Ok(())
    }
}

/// `now` has at least the options of `then`.
fn check_same(now: &ProgramIdentity, then: &ProgramIdentity) -> Result<(), String> {
    let other_option = now.options.iter().find(|&(flag, value)| then.options.get(flag) != Some(value));
    let difference = if now.command != then.command {
        format!("the session is for another command, `{}`", shell_line(&then.command))
    } else if now.contents != then.contents {
        "the program has changed since the session began".to_owned()
    } else if let Some((flag, _)) = other_option {
        match then.options.get(flag) {
            Some(value) => format!("the session was made with {}", option_words(flag, value).join(" ")),
            None => format!("the session was made without --{flag}"),
        }
    } else {
        return Ok(());
    };
    Err(format!("{difference}; its runs say nothing of this one, so give a new folder"))
}

impl Default for Settings {
    fn default() -> Self {
        Self { strategy: StrategyKind::default().name().to_owned(), options: BTreeMap::new(), program: None }
    }
}

impl Settings {
    /// A later release may have stored names that this one does not know, and its runs may depend on them.
    fn check_names(&self) -> Result<(), String> {
        let strategy = Some(&self.strategy).filter(|name| StrategyKind::named(name).is_none());
        let of_search = self.options.keys().filter(|name| !SEARCH_OPTIONS.contains(&name.as_str()));
        let of_program = self.program.iter().flat_map(|program| program.options.keys());
        match strategy.into_iter().chain(of_search).chain(of_program.filter(|flag| !is_runtime_option(flag))).next() {
            Some(name) => Err(format!("the session uses {name:?}, which this release does not know")),
            None => Ok(()),
        }
    }

    /// Whether the plans that were made under these settings hold under the other.
    pub(super) fn plans_as(&self, other: &Self) -> bool {
        self.strategy == other.strategy && self.options == other.options
    }

    pub(super) fn search_options(&self, criteria: &Criteria) -> search::Options {
        let went_by_behaviours = criteria.baseline.as_ref().is_some_and(|baseline| baseline.by_behaviours);
        let is_sought = |kind| !(kind == RaceKind::Order && criteria.is_fail_on_implied && went_by_behaviours);
        let failing_races = RaceKind::ALL.map(|kind| criteria.fail_on.contains(&kind) && is_sought(kind));
        search::Options {
            strategy: self.strategy(),
            random_order: self.options.get(RANDOM_ORDER).copied(),
            failing_races,
            promising_first: false,
        }
    }

    pub(super) fn strategy(&self) -> StrategyKind {
        StrategyKind::named(&self.strategy).expect("settings are settled before they are used")
    }
}
