//! What a line of a text trace says.

use std::borrow::Cow;

use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::tag;
use nom::character::complete::digit1;
use nom::combinator::{all_consuming, not, opt, verify};
use nom::multi::fold_many0;
use nom::sequence::{preceded, separated_pair};

use crate::format::error::excerpt;
use crate::format::words::{
    Parsed, Syntax, Word, bare, choice, is_blank, keyword, need, number, parse_line, refuse, word,
};
use crate::trace::{Manner, Manners, Op, Outcome, Remark, TargetKind};

pub enum Statement<'a> {
    Blank,
    Event(EventLine<Word<'a>>),
    Directive(Directive<'a>),
    Outcome(Outcome),
}

/// `target` is empty if the operation has none, and `handler` unless it is a post.
#[derive(Debug, PartialEq, Eq)]
pub struct EventLine<S> {
    pub task: S,
    pub op: Op,
    pub target: S,
    pub handler: S,
    pub queue: Option<S>,
    pub remark: Remark,
    pub value: Option<S>,
    pub site: Option<S>,
}

impl EventLine<Word<'_>> {
    pub fn borrowed(&self) -> EventLine<&str> {
        let Self { task, op, target, handler, queue, remark, value, site } = self;
        EventLine {
            task,
            op: *op,
            target,
            handler,
            queue: queue.as_deref(),
            remark: *remark,
            value: value.as_deref(),
            site: site.as_deref(),
        }
    }
}

pub enum Directive<'a> {
    Handler { name: Word<'a>, fifo: bool },
    Label { task: Word<'a>, text: Word<'a> },
    Internal { object: Word<'a> },
    Caveat { text: Word<'a> },
    Unchecked { name: Word<'a>, text: Word<'a> },
    Name { kind: NameKind, alias: Word<'a>, name: Word<'a> },
    Line { number: u32 },
    Manners(Manners),
}

/// The tables in which two entries with one name are not the same thing.
#[derive(Clone, Copy)]
pub enum NameKind {
    Task,
    Handler,
    Queue,
    Object,
    Mutex,
    Flag,
}

impl NameKind {
    pub const ALL: [Self; 6] = [Self::Task, Self::Handler, Self::Queue, Self::Object, Self::Mutex, Self::Flag];

    pub fn keyword(self) -> &'static str {
        ["task", "handler", "queue", "object", "mutex", "flag"][self as usize]
    }
}

pub fn statement(line: &str) -> Result<Statement<'_>, String> {
    if is_blank(line) {
        return Ok(Statement::Blank);
    }
    let outcomes = "`ok`, `failed`, `crashed`, `deadlock`, `diverged`, `limit` or `pruned`";
    let outcome = preceded(keyword(".outcome"), need(outcomes, choice(&Outcome::ALL, Outcome::keyword)));
    let any = alt((outcome.map(Statement::Outcome), directive.map(Statement::Directive), event.map(Statement::Event)));
    parse_line(line, any)
}

fn directive(input: &str) -> Parsed<'_, Directive<'_>> {
    let (input, name) = verify(bare, |word: &str| word.starts_with('.')).parse(input)?;
    match name.to_ascii_lowercase().as_str() {
        ".handler" => {
            let fifo = choice(&[false, true], |fifo| if fifo { "fifo" } else { "any" });
            (need("a handler", word), need("`any` or `fifo`", fifo))
                .map(|(name, fifo)| Directive::Handler { name, fifo })
                .parse(input)
        }
        ".label" => (need("a task", word), text).map(|(task, text)| Directive::Label { task, text }).parse(input),
        ".internal" => need("an object", word).map(|object| Directive::Internal { object }).parse(input),
        ".caveat" => text.map(|text| Directive::Caveat { text }).parse(input),
        ".unchecked" => {
            (need("a name", word), text).map(|(name, text)| Directive::Unchecked { name, text }).parse(input)
        }
        ".name" => {
            let kinds = "`task`, `handler`, `queue`, `object`, `mutex` or `flag`";
            (need(kinds, choice(&NameKind::ALL, NameKind::keyword)), need("an alias", word), need("a name", word))
                .map(|(kind, alias, name)| Directive::Name { kind, alias, name })
                .parse(input)
        }
        ".manners" => {
            need("`given` or `void`", choice(&Manners::STATED, Manners::keyword)).map(Directive::Manners).parse(input)
        }
        ".line" => need("a line number", number).map(|number| Directive::Line { number }).parse(input),
        _ => refuse(format!("{} is no directive; a task of that name needs quotes", excerpt(name))),
    }
}

fn event(input: &str) -> Parsed<'_, EventLine<Word<'_>>> {
    let (input, (task, op)) = (need("a task", word), operation).parse(input)?;
    let (input, target) = match op.target_kind() {
        TargetKind::None => (input, Word::default()),
        TargetKind::Task if op == Op::Post => need("a message", word)(input)?,
        TargetKind::Task => need("a task", word)(input)?,
        TargetKind::Location => need("a location", word)(input)?,
        TargetKind::Mutex => need("a mutex", word)(input)?,
        TargetKind::Flag => need("a flag", word)(input)?,
        TargetKind::Text | TargetKind::Choice | TargetKind::Count => text(input)?,
    };
    // `@file.c:3` without its space must not pass for a queue.
    let queue = preceded(not(verify(bare, |word: &str| word.starts_with(['=', '@']))), word);
    let (input, (handler, queue)) = match op {
        Op::Post => (need("the message's handler", word), opt(queue)).parse(input)?,
        _ => (input, (Word::default(), None)),
    };
    let (input, remark) = remark(input)?;
    let (input, value) = opt(preceded(keyword("="), need("a value", word))).parse(input)?;
    let (input, site) = opt(preceded(keyword("@"), need("a site", word))).parse(input)?;
    if !is_blank(input) {
        let found = excerpt(input.trim());
        return refuse(format!("expected the end of the line, but found {found}; a word with spaces needs quotes"));
    }
    Ok((input, EventLine { task, op, target, handler, queue, remark, value, site }))
}

fn remark(input: &str) -> Parsed<'_, Remark> {
    let amount = || {
        let fitting = bare.map_opt(|word: &str| word.parse().ok().filter(|amount| Remark::AMOUNTS.contains(amount)));
        need("an amount from -2048 to 2047", fitting)
    };
    let small = || {
        let fitting = bare.map_opt(|word: &str| word.parse().ok().filter(|&number| number <= Remark::LARGEST_NUMBER));
        need("a number from 0 to 4095", fitting)
    };
    let manner = alt((
        keyword("keeps").map(|_| Manner::Keeps),
        keyword("frees").map(|_| Manner::Frees),
        keyword("looks").map(|_| Manner::Looks),
        keyword("tears").map(|_| Manner::Tears),
        preceded(keyword("adds"), amount()).map(Manner::Adds),
        preceded(keyword("up-to"), small()).map(Manner::UpTo),
        preceded(keyword("down-to"), small()).map(Manner::DownTo),
    ));
    let (input, manner) = opt(manner).map(Option::unwrap_or_default).parse(input)?;
    let (input, again) = match manner.amount() {
        Some(_) => (input, None),
        None => opt(preceded(keyword("again"), small())).parse(input)?,
    };
    Ok((input, Remark { manner, again: again.unwrap_or(0) }))
}

fn operation(input: &str) -> Parsed<'_, Op> {
    let awaited = choice(&[Op::BlockedLock, Op::BlockedJoin, Op::BlockedWait], |op| op.unblocked().keyword());
    let blocked = preceded(keyword("blocked"), need("`lock`, `join` or `wait`", awaited));
    let unknown = |input| {
        let (_, name) = need("an operation", word)(input)?;
        let known: Vec<_> = Op::ALL.iter().filter(|op| !op.is_blocked()).map(|op| op.keyword()).collect();
        refuse(format!("{} is no operation; there are {} and blocked", excerpt(&name), known.join(", ")))
    };
    alt((blocked, choice(&Op::ALL, Op::keyword), unknown)).parse(input)
}

/// Any number of words, joined by single spaces.
fn text<'a>(input: &'a str) -> Parsed<'a, Word<'a>> {
    let join = |joined: Option<Word<'a>>, next: Word<'a>| match joined {
        None => Some(next),
        Some(before) => Some(Cow::Owned(before.into_owned() + " " + &next)),
    };
    fold_many0(word, || None, join).map(Option::unwrap_or_default).parse(input)
}

/// Splits `NAME[LO..HI]`. Other brackets are part of a name.
#[inline]
pub fn split_range(location: &str) -> Option<(&str, &str, &str)> {
    let (name, bounds) = location.strip_suffix(']')?.rsplit_once('[').filter(|(name, _)| !name.is_empty())?;
    let (_, (low, high)) = all_consuming(separated_pair(digit1::<_, Syntax>, tag(".."), digit1)).parse(bounds).ok()?;
    Some((name, low, high))
}
