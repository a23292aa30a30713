//! The state of one run of a model program, and its steps.

use super::program::{Access, BYTES, Instruction, Manner, Program};

/// One step of a run, or the step at which a task is blocked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Event {
    pub task: usize,
    /// Its place in the task's code.
    pub at: usize,
    /// The task that it creates or joins.
    pub child: Option<usize>,
    /// The option of a `choose`, 1 for a `watch` that times out, and else 0.
    pub pick: usize,
}

#[derive(Clone, Copy, Default)]
struct Task {
    /// It has been created, and has not ended or stopped.
    live: bool,
    ended: bool,
    at: usize,
    register: i64,
    latest_child: Option<usize>,
}

#[derive(Clone, Copy, Default)]
struct Byte {
    value: i64,
    writes: usize,
    is_freed: bool,
}

#[derive(Clone, Copy, Default)]
struct Mutex {
    held: bool,
    operations: usize,
}

#[derive(Clone)]
pub struct Machine<'p> {
    pub program: &'p Program,
    pub events: Vec<Event>,
    /// For each event, the greatest byte that it found. It is 0 for one that is no access.
    pub old_values: Vec<i64>,
    /// Messages that have not begun, in the order of their posts.
    pub waiting: Vec<usize>,
    /// Equal for two runs exactly if they have the same events, picks and happens-before. The writes of a byte
    /// are totally ordered, as are the operations of a mutex, so it is enough to know how many of those came
    /// before each event. This is a sum of hashes of that.
    pub class: u64,
    tasks: Vec<Task>,
    memory: Vec<Byte>,
    mutexes: Vec<Mutex>,
    signalled: Vec<bool>,
    busy: Vec<bool>,
}

impl<'p> Machine<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut machine = Self {
            program,
            events: Vec::new(),
            old_values: Vec::new(),
            waiting: Vec::new(),
            class: 0,
            tasks: vec![Task::default(); program.tasks.len()],
            memory: vec![Byte::default(); program.variables.len() * BYTES],
            mutexes: vec![Mutex::default(); program.mutexes.len()],
            signalled: vec![false; program.flags.len()],
            busy: vec![false; program.handlers.len()],
        };
        machine.tasks[0].live = true;
        machine.settle(0);
        machine
    }

    pub fn instruction(&self, event: Event) -> &'p Instruction {
        &self.program.tasks[event.task].code[event.at]
    }

    /// What a live task does next, whether it can or not. A `choose` has its first option.
    pub fn next_event(&self, task: usize) -> Option<Event> {
        let state = Some(&self.tasks[task]).filter(|state| state.live)?;
        let child = match self.program.tasks[task].code[state.at] {
            Instruction::Create(child) => Some(child),
            Instruction::Join => state.latest_child,
            _ => None,
        };
        let times_out =
            matches!(self.program.tasks[task].code[state.at], Instruction::Watch(flag) if !self.signalled[flag]);
        Some(Event { task, at: state.at, child, pick: times_out.into() })
    }

    /// Of the tasks that could time out, the first does.
    pub fn can_step(&self, task: usize) -> bool {
        let is_watching = |task| self.next_event(task).is_some_and(|event| event.pick == 1);
        if !is_watching(task) {
            return self.is_unblocked(task);
        }
        !(0..task).any(is_watching) && !(0..self.tasks.len()).any(|other| self.is_unblocked(other))
    }

    fn is_unblocked(&self, task: usize) -> bool {
        self.next_event(task).is_some_and(|event| match *self.instruction(event) {
            Instruction::Begin => {
                let mut ahead = self.waiting.iter().take_while(|&&other| other != task);
                !self.busy[self.program.tasks[task].handler.unwrap()]
                    && !ahead.any(|&other| self.program.share_a_line(task, other))
            }
            Instruction::Join => self.tasks[event.child.unwrap()].ended,
            Instruction::Lock(mutex) => !self.mutexes[mutex].held,
            Instruction::Wait(flag) | Instruction::Watch(flag) => self.signalled[flag],
            _ => true,
        })
    }

    pub fn enabled(&self) -> impl Iterator<Item = usize> {
        (0..self.tasks.len()).filter(|&task| self.can_step(task))
    }

    /// Where the tasks that have begun are stuck, once none can step.
    pub fn blocked(&self) -> impl Iterator<Item = Event> {
        (0..self.tasks.len()).filter(|task| !self.waiting.contains(task)).filter_map(|task| self.next_event(task))
    }

    /// Each step that a task which can step may take.
    pub fn options(&self, task: usize) -> Vec<Event> {
        let event = self.next_event(task).unwrap();
        let Instruction::Choose(count) = *self.instruction(event) else { return vec![event] };
        (0..count).map(|pick| Event { pick, ..event }).collect()
    }

    /// Where the task has a choice, the pick varies with the order of the run so far.
    pub fn step(&mut self, task: usize) {
        let options = self.options(task);
        self.take(options[mix(self.class, self.events.len()) as usize % options.len()]);
    }

    pub fn take(&mut self, event: Event) {
        let task = event.task;
        assert!(self.can_step(task), "task {task} cannot step after {} events", self.events.len());
        let handler = self.program.tasks[task].handler;
        let mut fingerprint = mix(mix(0, task), event.at);
        self.old_values.push(0);
        match *self.instruction(event) {
            Instruction::Begin => {
                self.waiting.retain(|&other| other != task);
                self.busy[handler.unwrap()] = true;
            }
            Instruction::End => {
                (self.tasks[task].live, self.tasks[task].ended) = (false, true);
                if let Some(handler) = handler {
                    self.busy[handler] = false;
                }
            }
            Instruction::Access(ref access) => fingerprint = self.access(task, access, fingerprint),
            Instruction::Create(child) => {
                self.tasks[task].latest_child = Some(child);
                self.tasks[child].live = true;
                self.waiting.extend(self.program.tasks[child].handler.map(|_| child));
                self.settle(child);
            }
            ref operation @ (Instruction::Lock(mutex) | Instruction::Trylock(mutex) | Instruction::Unlock(mutex)) => {
                let mutex = &mut self.mutexes[mutex];
                if matches!(operation, Instruction::Trylock(_)) {
                    self.tasks[task].register = i64::from(!mutex.held);
                }
                mutex.held = !matches!(operation, Instruction::Unlock(_));
                mutex.operations += 1;
                fingerprint = mix(fingerprint, mutex.operations);
            }
            Instruction::Choose(_) | Instruction::Watch(_) => {
                self.tasks[task].register = event.pick as i64;
                fingerprint = mix(fingerprint, event.pick);
            }
            Instruction::Signal(flag) => self.signalled[flag] = true,
            Instruction::Abort | Instruction::Halt | Instruction::Exit => self.tasks[task].live = false,
            _ => {}
        }
        self.class = self.class.wrapping_add(fingerprint);
        self.events.push(event);
        if self.tasks[task].live {
            self.tasks[task].at += 1;
            self.settle(task);
        }
    }

    fn access(&mut self, task: usize, access: &Access, fingerprint: u64) -> u64 {
        let bytes = &mut self.memory[access.bytes.clone()];
        let fingerprint = bytes.iter().fold(fingerprint, |sum, byte| mix(sum, byte.writes));
        let (old, operand) = (bytes.iter().map(|byte| byte.value).max().unwrap(), access.operand);
        *self.old_values.last_mut().unwrap() = old;
        let register = &mut self.tasks[task].register;
        match access.manner {
            _ if bytes.iter().any(|byte| byte.is_freed) => *register = 9,
            Manner::Counts => *register = i64::from(old + 1 == operand),
            Manner::Plain | Manner::Swaps if access.keyword == "update" || !access.writes() => *register = old,
            _ => {}
        }
        for byte in bytes.iter_mut().filter(|_| access.writes()) {
            byte.writes += 1;
            match access.manner {
                Manner::Frees => byte.is_freed = true,
                Manner::Swaps if old != 0 => {}
                Manner::Counts => byte.value += 1,
                Manner::Plain | Manner::Adds if access.keyword == "update" => byte.value += operand,
                _ => byte.value = operand,
            }
        }
        fingerprint
    }

    /// Moves a task past the instructions that are no steps.
    fn settle(&mut self, task: usize) {
        let state = &mut self.tasks[task];
        loop {
            state.at = match self.program.tasks[task].code[state.at] {
                Instruction::Branch { test, operand, target } if !test(&state.register, &operand) => target,
                Instruction::Branch { .. } => state.at + 1,
                Instruction::Join if state.latest_child.is_none() => state.at + 1,
                _ => return,
            };
        }
    }
}

/// A step of SplitMix64.
fn mix(state: u64, value: usize) -> u64 {
    let mut bits = state.wrapping_add((value as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ bits >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ bits >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ bits >> 31
}
