//! How a finished run ended, by the table of outcomes in `formats/`.

use super::machine::Machine;
use super::program::Instruction;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// It failed or deadlocked.
    Bug,
    Pruned,
    Ok,
}

impl Machine<'_> {
    pub fn outcome(&self) -> Outcome {
        let took = |wanted: fn(&Instruction) -> bool| self.events.iter().any(|&event| wanted(self.instruction(event)));
        let failed = took(|step| matches!(step, Instruction::Fail | Instruction::Abort));
        let halted = took(|step| matches!(step, Instruction::Halt));
        let exited = took(|step| matches!(step, Instruction::Exit));
        let stuck_unexcused = self.blocked().next().is_some() && !halted && !exited;
        if failed || stuck_unexcused || self.tasks_wait_in_a_cycle() {
            Outcome::Bug
        } else if halted {
            Outcome::Pruned
        } else {
            Outcome::Ok
        }
    }

    /// A chain of waits that is longer than the list of tasks has come back to one of them.
    fn tasks_wait_in_a_cycle(&self) -> bool {
        let tasks = self.program.tasks.len();
        (0..tasks).any(|task| std::iter::successors(Some(task), |&task| self.awaited_by(task)).nth(tasks).is_some())
    }

    fn awaited_by(&self, task: usize) -> Option<usize> {
        let next = self.next_event(task)?;
        match *self.instruction(next) {
            Instruction::Join => next.child,
            Instruction::Lock(mutex) => self.holder_of(mutex),
            Instruction::Begin => self.latest_message_on(self.program.tasks[task].handler),
            _ => None,
        }
    }

    fn holder_of(&self, mutex: usize) -> Option<usize> {
        self.events.iter().fold(None, |holder, &event| match *self.instruction(event) {
            Instruction::Lock(taken) | Instruction::Trylock(taken) if taken == mutex => holder.or(Some(event.task)),
            Instruction::Unlock(freed) if freed == mutex => None,
            _ => holder,
        })
    }

    fn latest_message_on(&self, handler: Option<usize>) -> Option<usize> {
        self.events.iter().map(|event| event.task).rfind(|&task| self.program.tasks[task].handler == handler)
    }
}
