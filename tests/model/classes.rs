//! Brute force: every state that a program can reach, by trying every interleaving.

use rustc_hash::{FxHashMap, FxHashSet};

use super::machine::{Event, Machine};
use super::program::{Instruction, Program};

/// One whole run of each class, or nothing if the program has more than `max_states` states.
pub fn all_classes(program: &Program, max_states: usize) -> Option<FxHashMap<u64, Machine<'_>>> {
    let mut classes = FxHashMap::default();
    let finished = each_state(program, max_states, &|_, _| true, &mut |machine| {
        if machine.enabled().next().is_none() {
            classes.entry(machine.class).or_insert_with(|| machine.clone());
        }
    });
    finished.then_some(classes)
}

/// Visits the states that the `allowed` steps reach, and tells whether there were at most `max_states`.
/// A step that cannot race, choose or keep another task waiting is taken at once.
pub fn each_state<'p>(
    program: &'p Program,
    max_states: usize,
    allowed: &dyn Fn(&Machine<'p>, Event) -> bool,
    visit: &mut dyn FnMut(&Machine<'p>),
) -> bool {
    let mut seen = FxHashSet::default();
    let mut open = vec![Machine::new(program)];
    while let Some(mut machine) = open.pop() {
        let choices = loop {
            let possible = machine.enabled().flat_map(|task| machine.options(task));
            let choices: Vec<Event> = possible.filter(|&step| allowed(&machine, step)).collect();
            match choices.iter().find(|&&step| is_harmless(&machine, step)) {
                Some(&step) => machine.take(step),
                None => break choices,
            }
        };
        if !seen.insert((machine.class, lines(&machine))) {
            continue;
        }
        if seen.len() > max_states {
            return false;
        }
        visit(&machine);
        open.extend(choices.into_iter().map(|step| {
            let mut next = machine.clone();
            next.take(step);
            next
        }));
    }
    true
}

fn is_harmless(machine: &Machine<'_>, step: Event) -> bool {
    use Instruction::*;
    match *machine.instruction(step) {
        Create(child) => !machine.program.share_a_line(child, child),
        Begin | Access(_) | Lock(_) | Unlock(_) | Trylock(_) | Choose(_) => false,
        _ => true,
    }
}

/// The part of a state that its class leaves open: the order in each first-in-first-out line.
fn lines(machine: &Machine<'_>) -> Vec<usize> {
    let program = machine.program;
    let mut waiting: Vec<usize> = machine.waiting.iter().copied().filter(|&m| program.share_a_line(m, m)).collect();
    waiting.sort_by_key(|&message| (program.tasks[message].handler, &program.tasks[message].queue));
    waiting
}
