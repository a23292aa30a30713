//! A machine as a record/replay runtime: it follows a text schedule and writes a text trace.

use std::fmt::Write;

use super::machine::{Event, Machine};
use super::program::{Access, Instruction, Manner};

const DIGITS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

impl Machine<'_> {
    /// Takes the schedule's steps from the program's start. It panics at one that cannot be taken.
    pub fn follow(&mut self, schedule: &str) {
        let mut declared = vec![("main", Some(0), 0, 0)];
        let mut lines = schedule.lines().map(|line| line.split('#').next().unwrap()).filter(|line| !line.is_empty());
        let version = if schedule.contains(" choose ") { "edpor-schedule 2" } else { "edpor-schedule 1" };
        assert_eq!(lines.next(), Some(version));
        for line in lines {
            let mut words = line.split_whitespace();
            let mut word = || words.next().unwrap_or_else(|| panic!("a word is missing in {line:?}"));
            let entry = |name: &str| declared.iter().position(|task| task.0 == name).expect("a declared task");
            match word() {
                ".end" => return,
                ".task" => declared.push((word(), None, entry(word()), word().parse().unwrap())),
                name => {
                    let entry = entry(name);
                    let (_, known, creator, ordinal) = declared[entry];
                    let task = known.or_else(|| self.children(declared[creator].1?).nth(ordinal - 1));
                    let task = task.unwrap_or_else(|| panic!("{name} does not exist at its step in\n{schedule}"));
                    declared[entry].1 = Some(task);
                    let (count, pick) = match word() {
                        "choose" => (1, Some(word().parse::<usize>().unwrap())),
                        count => (count.parse().unwrap(), None),
                    };
                    for _ in 0..count {
                        assert!(self.can_step(task), "{name} cannot step in\n{schedule}after\n{}", self.trace());
                        let options = self.options(task);
                        let chooses = matches!(self.instruction(options[0]), Instruction::Choose(_));
                        assert_eq!(chooses, pick.is_some(), "whether {name} chooses in\n{schedule}");
                        self.take(options[pick.unwrap_or(0)]);
                    }
                }
            }
        }
        panic!("the schedule has no end:\n{schedule}");
    }

    /// Runs until no task can step. `choose` picks one of the tasks that can, or nothing if there is none.
    pub fn finish(&mut self, mut choose: impl FnMut(&Self) -> Option<usize>) {
        while let Some(task) = choose(self) {
            self.step(task);
        }
    }

    /// Tasks are numbered as they are created, so their names differ between runs. The outcome is always `ok`,
    /// which leaves it to the analyzer to see a failure or a deadlock.
    pub fn trace(&self) -> String {
        let mut text = String::with_capacity(24 * self.events.len());
        text.push_str("edpor-trace 2\n");
        for &handler in &self.program.fifo {
            writeln!(text, ".handler {} fifo", self.program.handlers[handler]).unwrap();
        }
        let mut names = vec![String::new(); self.program.tasks.len()];
        names[0].push_str("main");
        for (number, task) in self.events.iter().filter_map(|&event| self.created(event)).enumerate() {
            let letter = if self.program.tasks[task].handler.is_some() { 'm' } else { 't' };
            names[task] = format!("{letter}{}", number + 1);
        }
        let steps = self.events.iter().zip(&self.old_values).map(|(&event, &old_value)| (event, old_value, ""));
        for (event, old_value, state) in steps.chain(self.blocked().map(|event| (event, 0, "blocked"))) {
            text.push_str(&names[event.task]);
            for word in [state].into_iter().chain(self.words(event, &names)).filter(|word| !word.is_empty()) {
                text.push(' ');
                text.push_str(word);
            }
            if let Instruction::Access(access) = self.instruction(event) {
                write!(text, "{} @ task-{}:{}", manner_of(access, old_value), event.task, event.at).unwrap();
            }
            text.push('\n');
        }
        text + ".outcome ok\n"
    }

    fn words<'a>(&'a self, event: Event, names: &'a [String]) -> [&'a str; 4] {
        let program = self.program;
        let (operation, target): (&str, &str) = match *self.instruction(event) {
            Instruction::Begin => ("begin", ""),
            Instruction::End => ("end", ""),
            Instruction::Access(ref access) => (access.keyword, &access.location),
            Instruction::Create(child) => match (program.tasks[child].handler, &program.tasks[child].queue) {
                (None, _) => ("spawn", &names[child]),
                (Some(handler), queue) => {
                    return ["post", &names[child], &program.handlers[handler], queue.as_deref().unwrap_or("")];
                }
            },
            Instruction::Join => ("join", &names[event.child.unwrap()]),
            Instruction::Lock(mutex) => ("lock", &program.mutexes[mutex]),
            Instruction::Unlock(mutex) => ("unlock", &program.mutexes[mutex]),
            Instruction::Trylock(mutex) => ("trylock", &program.mutexes[mutex]),
            Instruction::Signal(flag) => ("signal", &program.flags[flag]),
            Instruction::Watch(_) if event.pick == 1 => ("timeout", ""),
            Instruction::Wait(flag) | Instruction::Watch(flag) => ("wait", &program.flags[flag]),
            Instruction::Choose(count) => return ["choose", DIGITS[event.pick], "of", DIGITS[count]],
            Instruction::Note => ("note", "here"),
            Instruction::Fail | Instruction::Abort => ("fail", "broken"),
            Instruction::Halt => ("halt", ""),
            Instruction::Exit => ("exit", ""),
            Instruction::Branch { .. } => unreachable!("a branch is no step"),
        };
        [operation, target, "", ""]
    }

    pub fn created(&self, event: Event) -> Option<usize> {
        event.child.filter(|_| matches!(self.instruction(event), Instruction::Create(_)))
    }

    fn children(&self, task: usize) -> impl Iterator<Item = usize> {
        self.events.iter().filter(move |event| event.task == task).filter_map(|&event| self.created(event))
    }
}

fn manner_of(access: &Access, old_value: i64) -> String {
    match access.manner {
        Manner::Frees => " frees".to_owned(),
        Manner::Swaps if old_value != 0 => " keeps".to_owned(),
        Manner::Adds => format!(" adds {}", access.operand),
        Manner::Counts => format!(" up-to {} = {}", access.operand, old_value + 1),
        Manner::Plain | Manner::Swaps => String::new(),
    }
}
