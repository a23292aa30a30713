//! The language of model programs. It has no loops, so each block of `spawn` or `post` is at most one task.
//!
//! | Statement | Meaning |
//! |---|---|
//! | `read L`, `load L` | the task's register becomes the greatest byte of L, `NAME` or `NAME[LO..HI]` |
//! | `write L N`, `store L N`, `update L N` | sets each byte to N, or reads them and adds N |
//! | `swap L N` | an `update` that sets L to N if it is 0 |
//! | `add L N`, `count L N` | adds N and learns nothing; adds 1, and the register becomes 1 if that gives N, else 0 |
//! | `free L` | any later access of these bytes sets the register to 9 |
//! | `if OP N { } else { }` | compares the register by `==`, `!=` or `<`; it is no step, and `else` is optional |
//! | `spawn { }`, `post H { }`, `post H/QUEUE { }` | creates a task |
//! | `join` | waits for the task's latest child, if it has one |
//! | `lock M`, `unlock M`, `trylock M` | `trylock` sets the register to 1 if it takes M, else to 0 |
//! | `signal K`, `wait K`, `note`, `fail`, `halt`, `exit` | as in a trace |
//! | `choose N` | the register becomes any number below N |
//! | `watch K` | waits for K, or times out if no task can step. The register becomes 1 after a timeout, else 0 |
//! | `abort` | a `fail` after which the task takes no step |
//! | `fifo H` | declares the handler |
//!
//! Semicolons are white space. Memory starts as zeros.

use std::iter::Peekable;
use std::ops::Range;

/// The size of every variable.
pub const BYTES: usize = 4;

#[derive(Clone, Debug)]
pub struct Access {
    pub keyword: &'static str,
    pub location: String,
    /// Indexes into the bytes of all variables.
    pub bytes: Range<usize>,
    pub operand: i64,
    pub manner: Manner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Manner {
    Plain,
    Frees,
    Swaps,
    Adds,
    Counts,
}

impl Access {
    pub fn writes(&self) -> bool {
        !matches!(self.keyword, "read" | "load")
    }
}

#[derive(Clone, Debug)]
pub enum Instruction {
    Begin,
    End,
    Access(Access),
    /// Spawns or posts this task.
    Create(usize),
    Join,
    Lock(usize),
    Unlock(usize),
    Trylock(usize),
    Signal(usize),
    Wait(usize),
    Watch(usize),
    Choose(usize),
    Note,
    Fail,
    Abort,
    Halt,
    Exit,
    /// Goes to `target` unless the register passes the test.
    Branch {
        test: fn(&i64, &i64) -> bool,
        operand: i64,
        target: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Task {
    pub code: Vec<Instruction>,
    pub handler: Option<usize>,
    pub queue: Option<String>,
}

/// Task 0 is the root thread `main`.
#[derive(Debug, Default)]
pub struct Program {
    pub tasks: Vec<Task>,
    pub variables: Vec<String>,
    pub handlers: Vec<String>,
    pub fifo: Vec<usize>,
    pub mutexes: Vec<String>,
    pub flags: Vec<String>,
}

impl Program {
    pub fn parse(source: &str) -> Self {
        let words: Vec<&str> = source.split([' ', '\n', ';']).filter(|word| !word.is_empty()).collect();
        let mut parser = Parser { words: words.into_iter().peekable(), program: Self::default() };
        parser.task(Task::default());
        assert_eq!(parser.words.next(), None, "a brace too many in {source}");
        parser.program
    }

    /// Whether two messages wait in one first-in-first-out line.
    pub fn share_a_line(&self, one: usize, other: usize) -> bool {
        let (one, other) = (&self.tasks[one], &self.tasks[other]);
        let ordered = one.queue.is_some() || one.handler.is_some_and(|handler| self.fifo.contains(&handler));
        ordered && one.handler == other.handler && one.queue == other.queue
    }
}

struct Parser<'a> {
    words: Peekable<std::vec::IntoIter<&'a str>>,
    program: Program,
}

impl<'a> Parser<'a> {
    fn task(&mut self, mut task: Task) -> usize {
        let id = self.program.tasks.len();
        self.program.tasks.push(Task::default());
        task.code.extend(task.handler.map(|_| Instruction::Begin));
        self.block(&mut task.code);
        task.code.push(Instruction::End);
        self.program.tasks[id] = task;
        id
    }

    fn block(&mut self, code: &mut Vec<Instruction>) {
        self.words.next_if_eq(&"{");
        while let Some(word) = self.words.next().filter(|&word| word != "}") {
            match word {
                "if" => self.conditional(code),
                "fifo" => {
                    let handler = intern(self.word(), &mut self.program.handlers);
                    self.program.fifo.push(handler);
                }
                _ => code.push(self.step(word)),
            }
        }
    }

    fn conditional(&mut self, code: &mut Vec<Instruction>) {
        let test: fn(&i64, &i64) -> bool = match self.word() {
            "==" => i64::eq,
            "!=" => i64::ne,
            "<" => i64::lt,
            other => panic!("no such comparison: {other}"),
        };
        let (operand, start) = (self.number(), code.len());
        code.push(Instruction::Note);
        self.block(code);
        let mut target = code.len();
        if self.words.next_if_eq(&"else").is_some() {
            code.push(Instruction::Note);
            self.block(code);
            code[target] = Instruction::Branch { test: |_, _| false, operand, target: code.len() };
            target += 1;
        }
        code[start] = Instruction::Branch { test, operand, target };
    }

    fn step(&mut self, word: &str) -> Instruction {
        match word {
            "spawn" => Instruction::Create(self.task(Task::default())),
            "post" => {
                let mut mailbox = self.word().split('/');
                let handler = mailbox.next().map(|name| intern(name, &mut self.program.handlers));
                Instruction::Create(self.task(Task { code: vec![], handler, queue: mailbox.next().map(String::from) }))
            }
            "lock" => Instruction::Lock(intern(self.word(), &mut self.program.mutexes)),
            "unlock" => Instruction::Unlock(intern(self.word(), &mut self.program.mutexes)),
            "trylock" => Instruction::Trylock(intern(self.word(), &mut self.program.mutexes)),
            "signal" => Instruction::Signal(intern(self.word(), &mut self.program.flags)),
            "wait" => Instruction::Wait(intern(self.word(), &mut self.program.flags)),
            "choose" => Instruction::Choose(self.number() as usize),
            "watch" => Instruction::Watch(intern(self.word(), &mut self.program.flags)),
            "join" => Instruction::Join,
            "note" => Instruction::Note,
            "fail" => Instruction::Fail,
            "abort" => Instruction::Abort,
            "halt" => Instruction::Halt,
            "exit" => Instruction::Exit,
            _ => Instruction::Access(self.access(word)),
        }
    }

    fn access(&mut self, word: &str) -> Access {
        let plain = ["read", "write", "load", "store", "update"].into_iter().find(|&keyword| keyword == word);
        let (keyword, manner) = match word {
            "free" => ("write", Manner::Frees),
            "swap" => ("update", Manner::Swaps),
            "add" => ("update", Manner::Adds),
            "count" => ("update", Manner::Counts),
            _ => (plain.unwrap_or_else(|| panic!("no such statement: {word}")), Manner::Plain),
        };
        let location = self.word();
        let mut parts = location.split(['[', '.', ']']).filter(|part| !part.is_empty());
        let base = BYTES * intern(parts.next().unwrap(), &mut self.program.variables);
        let [low, high] = [0, BYTES].map(|whole| base + parts.next().map_or(whole, |part| part.parse().unwrap()));
        let mut access = Access { keyword, location: location.into(), bytes: low..high, operand: 0, manner };
        if access.writes() && manner != Manner::Frees {
            access.operand = self.number();
        }
        access
    }

    fn word(&mut self) -> &'a str {
        self.words.next().expect("the program ends inside a statement")
    }

    fn number(&mut self) -> i64 {
        self.word().parse().expect("a number")
    }
}

fn intern(name: &str, names: &mut Vec<String>) -> usize {
    names.iter().position(|known| known == name).unwrap_or_else(|| {
        names.push(name.into());
        names.len() - 1
    })
}
