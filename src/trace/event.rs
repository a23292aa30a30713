//! An event, laid out as the 24-byte record of the binary format so that a file is read in place.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

use super::{Choice, FlagId, LocationId, MutexId, Remark, SiteId, TaskId, TextId};

/// What an event does. The numbers are the codes of the binary format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, TryFromBytes)]
#[repr(u8)]
pub enum Op {
    Spawn = 0,
    Post = 1,
    Begin = 2,
    End = 3,
    Join = 4,
    Read = 5,
    Write = 6,
    Load = 7,
    Store = 8,
    Update = 9,
    Lock = 10,
    Unlock = 11,
    Trylock = 12,
    Signal = 13,
    Wait = 14,
    Note = 15,
    Fail = 16,
    Halt = 17,
    Exit = 18,
    BlockedLock = 19,
    BlockedJoin = 20,
    BlockedWait = 21,
    Choose = 22,
    Timeout = 23,
    /// Stands for accesses that have no events, since no other task has to do with them.
    Skip = 24,
}

/// The table that an event's target indexes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TargetKind {
    None,
    Task,
    Location,
    Mutex,
    Flag,
    Text,
    /// No table: the target is a [`Choice`].
    Choice,
    /// No table: the target is a number of accesses.
    Count,
}

impl Op {
    /// In the order of their codes.
    #[rustfmt::skip]
    pub const ALL: [Op; 25] = {
        use Op::*;
        [
            Spawn, Post, Begin, End, Join, Read, Write, Load, Store, Update, Lock, Unlock, Trylock,
            Signal, Wait, Note, Fail, Halt, Exit, BlockedLock, BlockedJoin, BlockedWait, Choose, Timeout, Skip,
        ]
    };

    /// As the text format spells it.
    #[rustfmt::skip]
    pub fn keyword(self) -> &'static str {
        [
            "spawn", "post", "begin", "end", "join", "read", "write", "load", "store", "update",
            "lock", "unlock", "trylock", "signal", "wait", "note", "fail", "halt", "exit",
            "blocked lock", "blocked join", "blocked wait", "choose", "timeout", "skip",
        ][self as usize]
    }

    #[inline]
    pub fn target_kind(self) -> TargetKind {
        use Op::*;
        match self {
            Begin | End | Halt | Exit | Timeout => TargetKind::None,
            Spawn | Post | Join | BlockedJoin => TargetKind::Task,
            Read | Write | Load | Store | Update => TargetKind::Location,
            Lock | Unlock | Trylock | BlockedLock => TargetKind::Mutex,
            Signal | Wait | BlockedWait => TargetKind::Flag,
            Note | Fail => TargetKind::Text,
            Choose => TargetKind::Choice,
            Skip => TargetKind::Count,
        }
    }

    #[inline]
    pub fn is_access(self) -> bool {
        self.target_kind() == TargetKind::Location
    }

    #[inline]
    pub fn is_mutex_op(self) -> bool {
        self.target_kind() == TargetKind::Mutex
    }

    #[inline]
    pub fn writes(self) -> bool {
        matches!(self, Op::Write | Op::Store | Op::Update)
    }

    #[inline]
    pub fn is_atomic(self) -> bool {
        matches!(self, Op::Load | Op::Store | Op::Update)
    }

    #[inline]
    pub fn creates_task(self) -> bool {
        matches!(self, Op::Spawn | Op::Post)
    }

    /// A `blocked` line is an event but no step.
    #[inline]
    pub fn is_blocked(self) -> bool {
        matches!(self, Op::BlockedLock | Op::BlockedJoin | Op::BlockedWait)
    }

    /// The step that a `blocked` line is waiting to take; any other operation as it is.
    #[inline]
    pub fn unblocked(self) -> Op {
        match self {
            Op::BlockedLock => Op::Lock,
            Op::BlockedJoin => Op::Join,
            Op::BlockedWait => Op::Wait,
            other => other,
        }
    }
}

/// What an access read or wrote. It is for people and never changes a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Integer(i64),
    /// Shown in hexadecimal.
    Address(u64),
    Text(TextId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Event {
    op: u8,
    value_kind: u8,
    remark: U16,
    task: U32,
    target: U32,
    site: U32,
    value: U64,
}

impl Event {
    /// Fills the unused places of an array.
    pub(super) const BLANK: Self = zerocopy::transmute!([0_u8; 24]);

    /// `target` indexes the table that [`Op::target_kind`] names, or is 0.
    #[inline]
    pub fn new(task: TaskId, op: Op, target: u32) -> Self {
        Self {
            op: op as u8,
            value_kind: 0,
            remark: U16::ZERO,
            task: task.0.into(),
            target: target.into(),
            site: U32::MAX_VALUE,
            value: U64::ZERO,
        }
    }

    #[inline]
    pub fn with_target(mut self, target: u32) -> Self {
        self.target = target.into();
        self
    }

    #[inline]
    pub fn with_site(mut self, site: Option<SiteId>) -> Self {
        self.site = site.map_or(U32::MAX_VALUE, |site| site.0.into());
        self
    }

    #[inline]
    pub fn with_value(mut self, value: Option<Value>) -> Self {
        (self.value_kind, self.value) = match value {
            None => (0, U64::ZERO),
            Some(Value::Integer(number)) => (1, (number as u64).into()),
            Some(Value::Address(address)) => (2, address.into()),
            Some(Value::Text(text)) => (3, u64::from(text.0).into()),
        };
        self
    }

    /// Whether the codes of a record from a file mean something. A [`super::Trace`] holds no others.
    #[inline]
    pub(super) fn has_known_codes(&self) -> bool {
        let value_fits = self.value_kind < 3 || (self.value_kind == 3 && self.value.get() >> 32 == 0);
        usize::from(self.op) < Op::ALL.len() && value_fits && (!self.has_remark() || self.has_fitting_remark())
    }

    /// Whether it is an access whose codes are surely known, and whose value needs no table.
    #[inline]
    pub(super) fn is_plain_access(&self) -> bool {
        self.op().is_access() & (self.value_kind < 3) & !self.has_remark()
    }

    #[inline]
    pub fn has_remark(&self) -> bool {
        self.remark != U16::ZERO
    }

    fn has_fitting_remark(&self) -> bool {
        Remark::from_bits(self.remark.get()).is_some_and(|remark| remark.fits(self))
    }

    #[inline]
    pub fn remark(&self) -> Remark {
        Remark::from_bits(self.remark.get()).unwrap_or_default()
    }

    #[inline]
    pub fn with_remark(mut self, remark: Remark) -> Self {
        self.remark = remark.bits().into();
        self
    }

    #[inline]
    pub fn op(&self) -> Op {
        Op::try_read_from_bytes(&[self.op]).unwrap_or(Op::Skip)
    }

    #[inline]
    pub fn task(&self) -> TaskId {
        TaskId(self.task.get())
    }

    #[inline]
    pub fn target(&self) -> u32 {
        self.target.get()
    }

    /// The task that this event spawns, posts or joins.
    #[inline]
    pub fn other_task(&self) -> TaskId {
        TaskId(self.target())
    }

    #[inline]
    pub fn location(&self) -> LocationId {
        LocationId(self.target())
    }

    #[inline]
    pub fn mutex(&self) -> MutexId {
        MutexId(self.target())
    }

    #[inline]
    pub fn flag(&self) -> FlagId {
        FlagId(self.target())
    }

    #[inline]
    pub fn text(&self) -> TextId {
        TextId(self.target())
    }

    /// What it picked, if it is a `choose`.
    #[inline]
    pub fn choice(&self) -> Option<Choice> {
        (self.op() == Op::Choose).then(|| Choice::from_target(self.target()))
    }

    /// The number of its accesses, if it is a `skip`.
    #[inline]
    pub fn skipped(&self) -> Option<u32> {
        (self.op() == Op::Skip).then(|| self.target())
    }

    /// This `choose` with another of its options.
    pub fn with_pick(self, pick: u16) -> Self {
        self.with_target(Choice { pick, ..Choice::from_target(self.target()) }.target())
    }

    #[inline]
    pub fn site(&self) -> Option<SiteId> {
        (self.site != U32::MAX_VALUE).then(|| SiteId(self.site.get()))
    }

    #[inline]
    pub fn value(&self) -> Option<Value> {
        let bits = self.value.get();
        match self.value_kind {
            1 => Some(Value::Integer(bits as i64)),
            2 => Some(Value::Address(bits)),
            3 => Some(Value::Text(TextId(bits as u32))),
            _ => None,
        }
    }
}
