//! The source of a generated program as a tree of statements, and how proptest shrinks it.
//!
//! A statement is dropped whole, or replaced by what it holds. So a lock never loses its unlock, and a smaller
//! program stays in its family.

use std::fmt;

use proptest::strategy::{NewTree, Strategy, ValueTree};
use proptest::test_runner::TestRunner;

/// Text in which each `%` stands for one of the blocks.
#[derive(Clone)]
pub struct Statement {
    text: String,
    blocks: Vec<Block>,
}

impl Statement {
    pub fn plain(text: impl Into<String>) -> Self {
        Self::around(text, [])
    }

    pub fn around(text: impl Into<String>, blocks: impl Into<Vec<Block>>) -> Self {
        Self { text: text.into(), blocks: blocks.into() }
    }

    /// This statement and one more, which are kept or dropped together.
    pub fn then(self, text: &str) -> Self {
        Self { text: format!("{}; {text}", self.text), ..self }
    }
}

#[derive(Clone)]
pub struct Block(pub Vec<Statement>);

impl Block {
    /// Every block that is one change smaller.
    fn reductions(&self) -> Vec<Self> {
        let mut reductions = Vec::new();
        for (place, statement) in self.0.iter().enumerate() {
            let mut replace_by = |replacement: &[Statement]| {
                reductions.push(Self([&self.0[..place], replacement, &self.0[place + 1..]].concat()));
            };
            replace_by(&[]);
            for (number, block) in statement.blocks.iter().enumerate() {
                replace_by(&block.0);
                for smaller in block.reductions() {
                    let mut reduced = statement.clone();
                    reduced.blocks[number] = smaller;
                    replace_by(&[reduced]);
                }
            }
        }
        reductions
    }
}

impl From<Statement> for Block {
    fn from(statement: Statement) -> Self {
        Self(vec![statement])
    }
}

impl fmt::Display for Block {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let written = |statement: &Statement| {
            let fill = |text: String, block: &Block| text.replacen('%', &block.to_string(), 1);
            statement.blocks.iter().fold(statement.text.clone(), fill)
        };
        out.write_str(&self.0.iter().map(written).collect::<Vec<_>>().join("; "))
    }
}

/// The source of each program that the inner strategy draws, shrunk until no single change keeps the failure.
#[derive(Debug)]
pub struct Sources<S>(pub S);

impl fmt::Debug for Block {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl<S: Strategy<Value = Block>> Strategy for Sources<S> {
    type Tree = Shrinking;
    type Value = String;

    fn new_tree(&self, runner: &mut TestRunner) -> NewTree<Self> {
        let drawn = self.0.new_tree(runner)?.current();
        Ok(Shrinking { smallest_failing: drawn, untried: Vec::new().into_iter(), on_trial: None })
    }
}

pub struct Shrinking {
    smallest_failing: Block,
    untried: std::vec::IntoIter<Block>,
    on_trial: Option<Block>,
}

impl ValueTree for Shrinking {
    type Value = String;

    fn current(&self) -> String {
        self.on_trial.as_ref().unwrap_or(&self.smallest_failing).to_string()
    }

    /// The current program failed.
    fn simplify(&mut self) -> bool {
        if let Some(failing) = self.on_trial.take() {
            self.smallest_failing = failing;
        }
        self.untried = self.smallest_failing.reductions().into_iter();
        self.complicate()
    }

    /// The current program passed.
    fn complicate(&mut self) -> bool {
        self.on_trial = self.untried.next();
        self.on_trial.is_some()
    }
}
