//! What a run's tasks can tell of it, straight from the definition of a behaviour.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::machine::Machine;
use super::program::{Access, BYTES, Instruction, Manner};

/// A task and a place in its code, which no run passes twice.
type Step = (usize, usize);

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Byte {
    writer: Option<Step>,
    adds: BTreeSet<Step>,
    freer: Option<Step>,
}

impl Machine<'_> {
    /// Equal for two runs if each task takes the same steps and learns the same in each. A `trylock` that fails learns
    /// who has the mutex.
    pub fn behaviour(&self) -> u64 {
        // A trace does not give a variable's size, so one more byte stands for all that no range reaches.
        let mut memory = vec![vec![Byte::default(); BYTES + 1]; self.program.variables.len()];
        let mut takers = vec![None; self.program.mutexes.len()];
        let mut steps = BTreeSet::new();
        for (&event, &old_value) in self.events.iter().zip(&self.old_values) {
            let (step, mut learned, mut holder) = ((event.task, event.at), Vec::new(), None);
            match *self.instruction(event) {
                Instruction::Access(ref access) => {
                    let (variable, low) = (access.bytes.start / BYTES, access.bytes.start % BYTES);
                    let length = access.bytes.len() + usize::from(!access.location.contains('['));
                    let bytes = memory[variable][low..][..length].iter_mut();
                    learned.extend(bytes.map(|byte| byte.pass(step, access, old_value)));
                }
                Instruction::Lock(mutex) | Instruction::Trylock(mutex) => {
                    holder = Some(*takers[mutex].get_or_insert(step))
                }
                Instruction::Unlock(mutex) => takers[mutex] = None,
                _ => {}
            }
            steps.insert((step, event.pick, learned, holder));
        }
        FxBuildHasher.hash_one(steps)
    }
}

impl Byte {
    /// Applies an access, and gives the part of the byte's history that it learns, and whether it is a count that hit.
    fn pass(&mut self, step: Step, access: &Access, old_value: i64) -> (Self, bool) {
        let all = self.clone();
        let hits = access.manner == Manner::Counts && old_value + 1 == access.operand;
        let learned = match access.manner {
            Manner::Frees => {
                self.freer = Some(step);
                Self { freer: all.freer, ..Self::default() }
            }
            Manner::Adds | Manner::Counts if !hits => {
                self.adds.insert(step);
                Self { adds: BTreeSet::new(), ..all }
            }
            Manner::Swaps if old_value != 0 => all,
            _ if !access.writes() => all,
            _ => {
                (self.writer, self.adds) = (Some(step), BTreeSet::new());
                if access.keyword == "update" { all } else { Self { freer: all.freer, ..Self::default() } }
            }
        };
        (learned, hits)
    }
}
