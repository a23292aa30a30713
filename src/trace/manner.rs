//! What a runtime knows of a step beyond its operation. It changes neither happens-before nor any race.
//! formats/text-trace.md says what each manner promises.

use std::fmt;

use super::{Event, Op, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Manner {
    #[default]
    Plain,
    /// An `update` that left the value as it was.
    Keeps,
    /// A write that ends the life of its object, or a `trylock` that ends that of its mutex.
    Frees,
    /// A write whose task learns what it overwrites.
    Looks,
    /// An `update` that adds this amount, and whose task learns nothing. With 0 the amount is not given.
    Adds(i16),
    /// An `update` that adds 1, and whose task learns only whether the event's value is this number.
    UpTo(u16),
    /// The same for one that subtracts 1.
    DownTo(u16),
    /// An access that really takes several steps, between which other tasks may run.
    Tears,
}

/// Whether the runtime gives the manners that the order of its steps may depend on.
/// Of two statements the greater holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Manners {
    #[default]
    Unstated,
    Given,
    /// Its tasks may learn the order of any two steps that conflict.
    Void,
}

/// The low four bits of a record's field are the kind of manner, and the rest a number.
const KIND_BITS: u32 = 4;

/// A manner and, for a step that starts a loop's round anew, the length of the futile round before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Remark {
    pub manner: Manner,
    pub again: u16,
}

impl Remark {
    pub const LARGEST_NUMBER: u16 = u16::MAX >> KIND_BITS;
    pub const AMOUNTS: std::ops::RangeInclusive<i16> = i16::MIN >> KIND_BITS..=i16::MAX >> KIND_BITS;

    #[inline]
    pub fn from_bits(bits: u16) -> Option<Self> {
        let (amount, number) = (bits as i16 >> KIND_BITS, bits >> KIND_BITS);
        let (manner, again) = match bits % (1 << KIND_BITS) {
            0 => (Manner::Plain, number),
            1 => (Manner::Keeps, number),
            2 => (Manner::Frees, number),
            3 => (Manner::Looks, number),
            4 => (Manner::Adds(amount), 0),
            5 => (Manner::UpTo(number), 0),
            6 => (Manner::DownTo(number), 0),
            7 => (Manner::Tears, number),
            _ => return None,
        };
        Some(Self { manner, again })
    }

    pub fn bits(self) -> u16 {
        let (kind, number) = match self.manner {
            Manner::Plain => (0, self.again),
            Manner::Keeps => (1, self.again),
            Manner::Frees => (2, self.again),
            Manner::Looks => (3, self.again),
            Manner::Adds(amount) => (4, amount as u16),
            Manner::UpTo(number) => (5, number),
            Manner::DownTo(number) => (6, number),
            Manner::Tears => (7, self.again),
        };
        number << KIND_BITS | kind
    }

    pub fn fits(self, event: &Event) -> bool {
        let op = event.op();
        let may_start_round = op.is_access() || (op.is_mutex_op() && !op.is_blocked());
        let manner_fits = match self.manner {
            Manner::Plain => true,
            Manner::Keeps | Manner::Adds(_) => op == Op::Update,
            Manner::UpTo(_) | Manner::DownTo(_) => op == Op::Update && matches!(event.value(), Some(Value::Integer(_))),
            Manner::Frees => op.writes() || op == Op::Trylock,
            Manner::Looks => op.writes(),
            Manner::Tears => op.is_access() && op != Op::Update,
        };
        manner_fits && (self.again == 0 || may_start_round)
    }
}

impl Manner {
    /// What it adds, if it commutes with other adds.
    pub fn amount(self) -> Option<i16> {
        match self {
            Self::Adds(amount) => Some(amount),
            Self::UpTo(_) => Some(1),
            Self::DownTo(_) => Some(-1),
            _ => None,
        }
    }
}

impl Manners {
    pub const STATED: [Self; 2] = [Self::Given, Self::Void];

    pub fn keyword(self) -> &'static str {
        ["unstated", "given", "void"][self as usize]
    }
}

/// The words of the text format, each with a space before it.
impl fmt::Display for Remark {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.manner {
            Manner::Plain => Ok(()),
            Manner::Keeps => write!(out, " keeps"),
            Manner::Frees => write!(out, " frees"),
            Manner::Looks => write!(out, " looks"),
            Manner::Adds(amount) => write!(out, " adds {amount}"),
            Manner::UpTo(number) => write!(out, " up-to {number}"),
            Manner::DownTo(number) => write!(out, " down-to {number}"),
            Manner::Tears => write!(out, " tears"),
        }?;
        if self.again > 0 { write!(out, " again {}", self.again) } else { Ok(()) }
    }
}
