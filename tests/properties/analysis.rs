//! The races of a run and all their reversals are those of the definitions, and every schedule can be followed.

use edpor::{Analysis, RaceKind, Trace};

use crate::ShownOnPanic;
use crate::model::definitions::{Definitions, EventSet, Race, members};
use crate::model::families::Family;
use crate::model::machine::Machine;
use crate::oracle::{MAX_STATES, at_random, for_programs};

crate::test_each_family!(matches_the_definitions);

fn matches_the_definitions(family: Family) {
    for_programs(family, 100, |program, seed| {
        let mut run = Machine::new(program);
        run.finish(at_random(&mut fastrand::Rng::with_seed(seed)));
        check(&run, &run.trace()).is_some()
    });
}

/// Each race of `text`, the trace of `run`, with its reversals. Nothing if brute force gave up.
pub fn check(run: &Machine<'_>, text: &str) -> Option<Vec<(Race, Vec<Vec<usize>>)>> {
    let _shown = ShownOnPanic(numbered(text));
    let definitions = Definitions::of(run);
    let races = definitions.races();
    let trace = Trace::parse(text.as_bytes()).unwrap();
    let analysis = Analysis::new(&trace);
    let mut found: Vec<_> = analysis.races().map(|race| (as_defined(race), race)).collect();
    found.sort_by_key(|pair| pair.0);
    assert_eq!(found.iter().map(|pair| pair.0).collect::<Vec<_>>(), races);

    let reversals = definitions.reversals(&races, MAX_STATES)?;
    let checked = found.into_iter().zip(reversals).map(|((race, found), expected)| {
        let replay = |schedule: &edpor::Schedule| {
            let mut machine = Machine::new(run.program);
            machine.follow(&schedule.to_string());
            let (last, before) = machine.events.split_last().expect("a schedule with a step");
            assert_eq!(*last, definitions.events[race.second], "the last step for {race:?} in\n{schedule}");
            definitions.as_prefix(before).unwrap_or_else(|| panic!("no hb-prefix, for {race:?}:\n{schedule}"))
        };
        let reversals = analysis.reversals(found);
        assert!(!reversals.truncated);
        let mut given: Vec<EventSet> = reversals.schedules.iter().map(replay).collect();
        given.sort_unstable();
        assert_eq!(as_lists(&given), as_lists(&expected), "the reversals of {race:?}");
        (race, as_lists(&given))
    });
    Some(checked.collect())
}

fn as_defined(race: edpor::Race) -> Race {
    let kind = match race.kind {
        RaceKind::Data => "data",
        RaceKind::Order => "order",
        RaceKind::Sync => "sync",
    };
    Race { first: race.first, second: race.second, kind }
}

fn as_lists(sets: &[EventSet]) -> Vec<Vec<usize>> {
    sets.iter().map(|&set| members(set).collect()).collect()
}

pub fn event_lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines().filter(|line| !line.starts_with(['#', '.']) && !line.starts_with("edpor-trace"))
}

fn numbered(text: &str) -> String {
    event_lines(text).enumerate().map(|(number, line)| format!("{number:3} {line}\n")).collect()
}
