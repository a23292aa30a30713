//! Happens-before, races and reversals of one run, word for word from their definitions.

use super::classes::each_state;
use super::machine::{Event, Machine};
use super::program::Instruction::{self, *};

/// Bit n stands for event n.
pub type EventSet = u128;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Race {
    pub first: usize,
    pub second: usize,
    pub kind: &'static str,
}

pub struct Definitions<'a> {
    run: &'a Machine<'a>,
    /// The steps, then the `blocked` lines.
    pub events: Vec<Event>,
    /// What happens before each event.
    past: Vec<EventSet>,
}

impl<'a> Definitions<'a> {
    pub fn of(run: &'a Machine<'a>) -> Self {
        let events: Vec<Event> = run.events.iter().copied().chain(run.blocked()).collect();
        assert!(events.len() <= EventSet::BITS as usize, "the run is too long for brute force");
        let mut this = Self { run, events, past: Vec::new() };
        for later in 0..this.events.len() {
            let causes = (0..later).filter(|&earlier| this.is_ordered_after(later, earlier));
            let past = causes.fold(0, |past, cause| past | this.past[cause] | 1 << cause);
            this.past.push(past);
        }
        this
    }

    /// Sorted.
    pub fn races(&self) -> Vec<Race> {
        let count = self.events.len();
        let pairs = (0..count).flat_map(|first| (first + 1..count).map(move |second| (first, second)));
        pairs
            .filter(|&(first, second)| self.is_race(first, second))
            .map(|(first, second)| Race { first, second, kind: self.kind(first, second) })
            .collect()
    }

    /// For each race, the sorted reversals without their `begin` and `end` events.
    /// Nothing if the run has more than `max_states` prefixes.
    pub fn reversals(&self, races: &[Race], max_states: usize) -> Option<Vec<Vec<EventSet>>> {
        let mut found = vec![Vec::new(); races.len()];
        let stays_a_prefix = |machine: &Machine<'_>, step| {
            self.number(step).is_some_and(|next| self.past[next] & !self.set_of(&machine.events) == 0)
        };
        let finished = each_state(self.run.program, max_states, &stays_a_prefix, &mut |machine| {
            let prefix = self.set_of(&machine.events);
            for (race, found) in races.iter().zip(&mut found) {
                let second = self.events[race.second];
                let lets_run = machine.next_event(second.task) == Some(second) && machine.can_step(second.task);
                if lets_run && !has(prefix, race.first) {
                    keep_maximal(found, self.visible(prefix));
                }
            }
        });
        found.iter_mut().for_each(|sets| sets.sort_unstable());
        finished.then_some(found)
    }

    /// These steps as an hb-prefix of the run, less `begin` and `end`. Nothing if they are none.
    pub fn as_prefix(&self, steps: &[Event]) -> Option<EventSet> {
        let prefix = steps.iter().try_fold(0, |before: EventSet, &step| {
            let number = self.number(step).filter(|&number| self.past[number] & !before == 0)?;
            Some(before | 1 << number)
        })?;
        Some(self.visible(prefix))
    }

    fn is_ordered_after(&self, later: usize, earlier: usize) -> bool {
        let enables = match (self.instruction(earlier), self.instruction(later)) {
            (End, Join) => self.events[later].child == Some(self.events[earlier].task),
            (_, Watch(_)) if self.events[later].pick == 1 => true,
            (Unlock(one), Lock(other)) | (Signal(one), Wait(other) | Watch(other)) => one == other,
            _ => false,
        };
        enables || self.precedes_in_task(earlier, later) || self.conflict(earlier, later)
    }

    fn precedes_in_task(&self, earlier: usize, later: usize) -> bool {
        let (earlier, task) = (self.events[earlier], self.events[later].task);
        earlier.task == task || self.run.created(earlier) == Some(task)
    }

    fn conflict(&self, one: usize, other: usize) -> bool {
        match (self.instruction(one), self.instruction(other)) {
            (Access(a), Access(b)) => (a.writes() || b.writes()) && a.bytes.clone().any(|byte| b.bytes.contains(&byte)),
            (Trylock(a), Lock(b) | Unlock(b) | Trylock(b)) | (Lock(a) | Unlock(a), Trylock(b)) => a == b,
            _ => false,
        }
    }

    fn is_race(&self, first: usize, second: usize) -> bool {
        if self.events[first].task == self.events[second].task {
            return false;
        }
        if let Lock(mutex) = *self.instruction(second) {
            let previous = (0..second).rfind(|&earlier| self.precedes_in_task(earlier, second));
            let already_ordered = previous.is_some_and(|it| it == first || has(self.past[it], first));
            return self.last_to_take(mutex, second) == Some(first) && !already_ordered;
        }
        let is_between = |third| has(self.past[third], first) && has(self.past[second], third);
        self.conflict(first, second) && !(first + 1..second).any(is_between)
    }

    fn last_to_take(&self, mutex: usize, before: usize) -> Option<usize> {
        let (mut taker, mut held) = (None, false);
        for number in 0..before.min(self.run.events.len()) {
            match *self.instruction(number) {
                Lock(it) | Trylock(it) if it == mutex && !held => (taker, held) = (Some(number), true),
                Unlock(it) if it == mutex => held = false,
                _ => {}
            }
        }
        taker
    }

    fn kind(&self, first: usize, second: usize) -> &'static str {
        let (Access(one), Access(other)) = (self.instruction(first), self.instruction(second)) else {
            return "sync";
        };
        let [here, there] = [first, second].map(|number| self.run.program.tasks[self.events[number].task].handler);
        if here.is_some() && here == there {
            "order"
        } else if [one, other].iter().any(|access| matches!(access.keyword, "read" | "write")) {
            "data"
        } else {
            "sync"
        }
    }

    fn instruction(&self, number: usize) -> &Instruction {
        self.run.instruction(self.events[number])
    }

    fn number(&self, step: Event) -> Option<usize> {
        self.run.events.iter().position(|&event| event == step)
    }

    fn set_of(&self, steps: &[Event]) -> EventSet {
        steps.iter().map(|&step| 1 << self.number(step).unwrap()).sum()
    }

    fn visible(&self, set: EventSet) -> EventSet {
        members(set).filter(|&n| !matches!(self.instruction(n), Begin | End)).map(|n| 1 << n).sum()
    }
}

pub fn members(set: EventSet) -> impl Iterator<Item = usize> {
    (0..EventSet::BITS as usize).filter(move |&number| has(set, number))
}

fn has(set: EventSet, number: usize) -> bool {
    set >> number & 1 == 1
}

fn keep_maximal(sets: &mut Vec<EventSet>, new: EventSet) {
    if sets.iter().all(|&set| new & !set != 0) {
        sets.retain(|&set| set & !new != 0);
        sets.push(new);
    }
}
