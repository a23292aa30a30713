//! What makes a trace possible: each event must be one that its task could take at that point.

use super::{
    Event, EventId, Events, FlagId, Id, Mailboxes, Maybe, MutexId, Op, Progress, Symbols, Table, TargetKind, Task,
    TaskId, Value,
};

/// The first event of a trace that no run can have.
#[derive(Debug, thiserror::Error)]
#[error("{reason}")]
pub struct Impossible {
    pub event: EventId,
    pub reason: String,
}

/// The state of a run after some of its events.
pub(super) struct State<'a> {
    symbols: &'a Symbols,
    events: &'a Events,
    pub tasks: Table<TaskId, Task>,
    pub counts: [u32; Op::ALL.len()],
    pub has_futile_round: bool,
    /// By [`TargetKind`], the length of its table.
    target_counts: [usize; 8],
    mailboxes: Mailboxes,
    holders: Table<MutexId, Maybe<TaskId>>,
    signalled: Table<FlagId, bool>,
    blocked: Vec<EventId>,
}

impl<'a> State<'a> {
    pub fn after(symbols: &'a Symbols, events: &'a Events) -> Result<Self, Impossible> {
        let mut state = Self {
            symbols,
            events,
            tasks: Table::filled(Task::default(), symbols.task_names.len()),
            counts: Default::default(),
            has_futile_round: false,
            target_counts: target_counts(symbols),
            mailboxes: Mailboxes::new(symbols.handlers.len(), symbols.line_count()),
            holders: Table::filled(Maybe::NONE, symbols.mutexes.len()),
            signalled: Table::filled(false, symbols.flags.len()),
            blocked: Vec::new(),
        };
        let mut id = EventId(0);
        for mut slice in events.slices() {
            while let Some(event) = slice.split_off_first() {
                state.apply(id, event).map_err(|reason| Impossible { event: id, reason })?;
                let accesses = state.apply_accesses_after(id, event.task(), slice);
                slice = &slice[accesses..];
                id.0 += 1 + accesses as u32;
            }
        }
        match state.blocked.iter().find(|&&id| !state.must_wait(events.get(id))) {
            Some(&id) => {
                let name = state.name(events.get(id).task());
                Err(Impossible { event: id, reason: format!("{name} is not blocked: what it waits for is there") })
            }
            None => Ok(state),
        }
    }

    pub fn seen(&self, op: Op) -> bool {
        self.counts[op as usize] > 0
    }

    pub fn last_op(&self, task: TaskId) -> Option<Op> {
        self.tasks[task].last.get().map(|id| self.events.get(id).op())
    }

    /// The message that keeps a waiting one from beginning.
    pub fn ahead_of(&self, message: TaskId) -> Option<TaskId> {
        self.mailboxes.ahead_of(message, self.symbols.handler_of(message)?, self.symbols.queue_of(message))
    }

    /// The task whose mutex, end or handler this one needs.
    pub fn waits_for(&self, task: TaskId) -> Option<TaskId> {
        let info = &self.tasks[task];
        match info.progress {
            Progress::Waiting => self.ahead_of(task),
            Progress::Blocked => {
                let event = self.events.get(info.last.get()?);
                match event.op() {
                    Op::BlockedLock => self.holders[event.mutex()].get(),
                    Op::BlockedJoin => Some(event.other_task()),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn must_wait(&self, event: &Event) -> bool {
        match event.op().unblocked() {
            Op::Lock => self.holders[event.mutex()].get().is_some(),
            Op::Join => self.tasks[event.other_task()].progress != Progress::Ended,
            _ => !self.signalled[event.flag()],
        }
    }

    #[inline]
    fn apply(&mut self, id: EventId, event: &Event) -> Result<(), String> {
        self.check_indexes(event)?;
        let (task, op) = (event.task(), event.op());
        if self.tasks[task].progress != Progress::Running || op == Op::Begin {
            self.start(task, op)?;
        }
        let info = &mut self.tasks[task];
        if info.steps == 0 {
            info.first = id.into();
        }
        info.last = id.into();
        info.steps += u32::from(!op.is_blocked());
        self.counts[op as usize] += 1;
        self.has_futile_round |= event.has_remark() && event.remark().again > 0;
        if op.is_access() { Ok(()) } else { self.synchronize(id, event) }
    }

    /// Takes the plain accesses with which a task goes on after its step `id`, and says how many. They are most of a long
    /// trace, and this loop writes no memory.
    #[inline]
    fn apply_accesses_after(&mut self, id: EventId, task: TaskId, events: &[Event]) -> usize {
        /// One word counts all five kinds of access.
        const COUNT_BITS: usize = 12;
        const MOST: usize = (1 << COUNT_BITS) - 1;
        let (locations, sites) = (self.symbols.locations.len(), self.symbols.sites.len());
        let is_defined = |event: &Event| {
            event.location().index() < locations && event.site().is_none_or(|site| site.index() < sites)
        };
        let goes_on = |event: &&Event| event.task() == task && event.is_plain_access() && is_defined(event);
        let (mut length, mut counts) = (0, 0_u64);
        for event in events.iter().take(MOST).take_while(goes_on) {
            counts += 1 << (COUNT_BITS * (event.op() as usize - Op::Read as usize));
            length += 1;
        }
        if length == 0 || self.tasks[task].progress != Progress::Running {
            return 0;
        }
        for (kind, count) in self.counts[Op::Read as usize..=Op::Update as usize].iter_mut().enumerate() {
            *count += (counts >> (COUNT_BITS * kind)) as u32 & MOST as u32;
        }
        let info = &mut self.tasks[task];
        info.last = EventId(id.0 + length).into();
        info.steps += length;
        length as usize
    }

    #[inline]
    fn check_indexes(&self, event: &Event) -> Result<(), &'static str> {
        let symbols = self.symbols;
        if !event.has_known_codes() {
            return Err("the record has an unknown operation or kind of value, or a manner that does not fit them");
        }
        let targets = self.target_counts[event.op().target_kind() as usize];
        let defined = event.task().index() < self.tasks.len()
            && (event.target() as usize) < targets
            && event.site().is_none_or(|site| site.index() < symbols.sites.len())
            && !matches!(event.value(), Some(Value::Text(text)) if text.index() >= symbols.texts.len());
        if defined { Ok(()) } else { Err("the record uses a task, target, site or text that is not defined") }
    }

    fn start(&mut self, task: TaskId, op: Op) -> Result<(), String> {
        let name = self.name(task);
        match (self.tasks[task].progress, self.symbols.handler_of(task), op) {
            (Progress::Ended, ..) => return Err(format!("{name} takes a step after its end")),
            (Progress::Stopped, ..) => return Err(format!("{name} takes a step after it halted or exited")),
            (Progress::Blocked, ..) => return Err(format!("{name} goes on after its `blocked` line")),
            (Progress::Waiting, Some(handler), Op::Begin) => {
                if let Some(other) = self.ahead_of(task) {
                    let (other_name, on) = (self.name(other), &self.symbols.handlers[handler].name);
                    return Err(match self.tasks[other].progress {
                        Progress::Waiting => {
                            format!("{name} begins before {other_name}, which is ahead of it in a fifo queue of {on:?}")
                        }
                        _ => format!("{name} begins while handler {on:?} is running {other_name}"),
                    });
                }
                self.mailboxes.begin(task, handler, self.symbols.queue_of(task));
            }
            (Progress::Waiting, ..) => return Err(format!("message {name} takes a step before its `begin`")),
            (Progress::Running, Some(_), _) => return Err(format!("message {name} begins twice")),
            (_, _, Op::Begin) => return Err(format!("{name} begins, but no such message has been posted")),
            (_, Some(_), _) => return Err(format!("message {name} takes a step before it is posted")),
            _ => {}
        }
        self.tasks[task].progress = Progress::Running;
        Ok(())
    }

    fn synchronize(&mut self, id: EventId, event: &Event) -> Result<(), String> {
        let task = event.task();
        let (symbols, name) = (self.symbols, self.name(task));
        match event.op() {
            Op::Spawn | Op::Post => return self.create(id, event),
            Op::End => {
                self.tasks[task].progress = Progress::Ended;
                if let Some(handler) = symbols.handler_of(task) {
                    self.mailboxes.end(handler);
                }
            }
            Op::Choose => {
                if let Some(choice) = event.choice().filter(|choice| !choice.is_possible()) {
                    return Err(format!("{name} chooses {choice}, but options are numbered from 0"));
                }
            }
            Op::Timeout if !self.blocked.is_empty() => return Err(format!("{name} times out after a `blocked` line")),
            Op::Halt | Op::Exit => self.tasks[task].progress = Progress::Stopped,
            Op::Join if self.must_wait(event) => {
                return Err(format!("{name} joins {} before it has ended", self.name(event.other_task())));
            }
            Op::Wait if self.must_wait(event) => {
                return Err(format!("{name} gets past flag {:?} before its signal", &symbols.flags[event.flag()]));
            }
            Op::Signal if self.signalled[event.flag()] => {
                return Err(format!("flag {:?} is signalled a second time", &symbols.flags[event.flag()]));
            }
            Op::Signal => self.signalled[event.flag()] = true,
            op @ (Op::Lock | Op::Trylock | Op::Unlock) => {
                let mutex = || &symbols.mutexes[event.mutex()];
                self.holders[event.mutex()] = match (op, self.holders[event.mutex()].get()) {
                    (Op::Unlock, holder) if holder == Some(task) => Maybe::NONE,
                    (Op::Unlock, _) => return Err(format!("{name} unlocks {:?}, which it does not hold", mutex())),
                    (Op::Lock, Some(holder)) => {
                        return Err(format!("{name} locks {:?} while {} holds it", mutex(), self.name(holder)));
                    }
                    (_, holder) => holder.unwrap_or(task).into(),
                };
            }
            Op::BlockedLock | Op::BlockedJoin | Op::BlockedWait => {
                if !self.must_wait(event) {
                    return Err(format!("{name} is not blocked: what it waits for is there"));
                }
                self.tasks[task].progress = Progress::Blocked;
                self.blocked.push(id);
            }
            _ => {}
        }
        Ok(())
    }

    fn create(&mut self, id: EventId, event: &Event) -> Result<(), String> {
        let child = event.other_task();
        if self.tasks[child].progress != Progress::Absent {
            return Err(format!("{} is created, but it exists already", self.name(child)));
        }
        let is_message = self.symbols.handler_of(child).is_some();
        if is_message != (event.op() == Op::Post) {
            let (is, needs) = if is_message { ("a message", "posted") } else { ("a thread", "spawned") };
            return Err(format!("{} is {is}, so it must be {needs}", self.name(child)));
        }
        let parent = &mut self.tasks[event.task()];
        parent.children += 1;
        self.tasks[child] = Task {
            creator: id.into(),
            ordinal: parent.children,
            progress: if is_message { Progress::Waiting } else { Progress::Running },
            ..Task::default()
        };
        self.mailboxes.post(child, self.symbols.queue_of(child));
        Ok(())
    }

    fn name(&self, task: TaskId) -> QuotedTask<'a> {
        QuotedTask(self.symbols, task)
    }
}

fn target_counts(symbols: &Symbols) -> [usize; 8] {
    use TargetKind::*;
    [None, Task, Location, Mutex, Flag, Text, Choice, Count].map(|kind| match kind {
        None => 1,
        Task => symbols.task_names.len(),
        Location => symbols.locations.len(),
        Mutex => symbols.mutexes.len(),
        Flag => symbols.flags.len(),
        Text => symbols.texts.len(),
        Choice | Count => usize::MAX,
    })
}

/// Looks the name up only if a message needs it.
struct QuotedTask<'a>(&'a Symbols, TaskId);

impl std::fmt::Display for QuotedTask<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:?}", &self.0.task_names[self.1])
    }
}
