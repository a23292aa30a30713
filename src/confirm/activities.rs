//! Cuts the program's work into activities: each is what it does for one request, or in one callback.
//!
//! The turns of a loop are ordered by happens-before, so their accesses do not race in a trace: only their arrivals
//! do, in the loop's plumbing. What matters to a user is which two requests share the program's own data.

use rustc_hash::FxHashMap;

use super::marks::{Mark, Marks, Note, Point};
use crate::capture::Traffic;
use crate::findings::describe;
use crate::trace::{Event, EventId, HandlerId, Location, ObjectId, Op, Table, TaskId};

/// Work on a request begins before its mark: in the last steps the read fills a buffer, and somewhat earlier the
/// program looks up its client.
const STEPS_OF_FILLING: u32 = 2;
const STEPS_OF_LOOKING: u32 = 150;

const LIBUV_LOOP: &str = "loop";
const LIBUV_TIMER: &str = "timer callback";

/// What runs one activity at a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    Thread(TaskId),
    Handler(HandlerId),
}

#[derive(Clone, Copy)]
pub enum Cause {
    /// With the time of its record.
    Request { time: u64, connection: u32 },
    /// With the other task's step that sets it off.
    Callback(EventId),
    /// The wake of a loop, with its time. What comes of that before any request is as a rule the work of timers.
    Wake(u64),
    /// A job of libuv's pool, with the time of the request that it is for.
    Job(Option<u64>),
    /// Its callback, with the time at which it has finished.
    Completion { time: u64, request: Option<u64> },
    /// The work of a thread that is no loop.
    Thread,
}

pub struct Activity {
    pub cause: Cause,
    pub lane: Lane,
    /// When the wait ended that has found its cause.
    pub wake_time: u64,
    /// How far the replay had come at its last access.
    pub end_time: u64,
}

impl Activity {
    pub fn connection(&self) -> Option<u32> {
        if let Cause::Request { connection, .. } = self.cause { Some(connection) } else { None }
    }

    /// The time of the request that it is for, at first or second hand.
    pub fn request(&self) -> Option<u64> {
        match self.cause {
            Cause::Request { time, .. } => Some(time),
            Cause::Job(request) | Cause::Completion { request, .. } => request,
            _ => None,
        }
    }

    /// Where a task must be held for all of it to happen later.
    pub fn entry(&self, marks: &Marks<'_>) -> Option<Point> {
        match self.cause {
            Cause::Request { time, .. } => Some(Point { mark: Mark::Sends, time, steps: 0 }),
            Cause::Callback(event) => marks.point_before(event),
            Cause::Wake(time) => Some(Point { mark: Mark::Wakes, time, steps: 0 }),
            Cause::Completion { time, .. } => Some(Point { mark: Mark::Finishes, time, steps: 0 }),
            Cause::Thread | Cause::Job(_) => None,
        }
    }

    /// Whether no schedule changes their order: a client's requests, the steps of one request, or the timers of one
    /// loop.
    pub fn is_in_line_with(&self, other: &Self) -> bool {
        match (self.cause, other.cause) {
            (Cause::Request { connection, .. }, _) if other.connection() == Some(connection) => true,
            (Cause::Thread, _) | (Cause::Wake(_), Cause::Wake(_)) => self.lane == other.lane,
            _ => self.request().is_some() && self.request() == other.request(),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Actor {
    activity: Option<u32>,
    is_peer: bool,
    wake_time: u64,
    /// The request that it takes next, if no wait comes between: the event of that, and its activity.
    upcoming: Option<(EventId, u32)>,
    /// Its last access to an object of the runtime's.
    last_change: Option<(EventId, ObjectId)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Data,
    Poller,
    Plumbing,
}

/// Follows a trace event by event.
pub struct Activities<'a> {
    marks: &'a Marks<'a>,
    traffic: &'a Traffic<'a>,
    pub all: Vec<Activity>,
    /// The latest time of a record that the program has passed.
    pub now: u64,
    actors: Table<TaskId, Actor>,
    roles: Table<ObjectId, Role>,
    /// For libuv's callbacks: the activities of the latest wake, and of the latest take or else wake.
    last_wake: Option<u32>,
    last_turn: Option<u32>,
    /// The request of each job, by the time at which it has finished.
    jobs: FxHashMap<u64, Option<u64>>,
    /// Descriptors that a thread has made ready, with its step.
    knocks: FxHashMap<ObjectId, EventId>,
    /// For a wake or a take, the actor's next such mark if that is a take.
    next_takes: FxHashMap<EventId, EventId>,
}

impl<'a> Activities<'a> {
    pub fn new(marks: &'a Marks<'a>, traffic: &'a Traffic<'a>) -> Self {
        let symbols = marks.trace.symbols();
        let mut roles = Table::filled(Role::Data, symbols.objects.len());
        for &object in &symbols.internal {
            let is_poller = ["epoll ", "poll "].iter().any(|name| symbols.objects[object].starts_with(name));
            roles[object] = if is_poller { Role::Poller } else { Role::Plumbing };
        }
        let actors = Table::filled(Actor::default(), symbols.task_names.len());
        Self {
            marks,
            traffic,
            all: Vec::new(),
            now: 0,
            actors,
            roles,
            last_wake: None,
            last_turn: None,
            jobs: FxHashMap::default(),
            knocks: FxHashMap::default(),
            next_takes: next_takes(marks),
        }
    }

    /// For an access to the program's own data, returns the index of its activity. `last_user` gives that of an object's
    /// last access.
    #[inline]
    pub fn advance(&mut self, id: EventId, event: &Event, last_user: impl Fn(ObjectId) -> Option<u32>) -> Option<u32> {
        let actor = self.marks.actor(event);
        if event.op().is_access() {
            let location = self.marks.trace.symbols().locations[event.location()];
            if self.roles[location.object] == Role::Data {
                let index = self.current(actor);
                let upcoming = self.actors[actor].upcoming.filter(|&(take, upcoming)| {
                    let connection = |activity: u32| self.all[activity as usize].connection();
                    let is_of_client = || last_user(location.object).map(connection) == Some(connection(upcoming));
                    let has_just_woken = matches!(self.all[index as usize].cause, Cause::Wake(_));
                    let distance = take.0 - id.0;
                    distance <= STEPS_OF_FILLING
                        || (!event.op().writes()
                            && (has_just_woken || (distance <= STEPS_OF_LOOKING && is_of_client())))
                });
                let index = upcoming.map_or(index, |(_, upcoming)| upcoming);
                self.all[index as usize].end_time = self.now;
                return Some(index);
            }
            self.follow_plumbing(actor, id, location);
        } else if let Some((&Note::Mark(mark), time)) = self.marks.note(event) {
            self.pass(actor, id, mark, time);
        } else if let Some((Note::Completes, time)) = self.marks.note(event) {
            let request = self.jobs.remove(&time).flatten();
            self.last_turn = Some(self.begin(actor, Cause::Completion { time, request }));
        } else if event.op() == Op::Begin && actor == event.task() {
            self.begin_message(actor);
        }
        None
    }

    pub fn current(&mut self, actor: TaskId) -> u32 {
        self.actors[actor].activity.unwrap_or_else(|| self.begin(actor, Cause::Thread))
    }

    /// libuv's callbacks are posted by its model, so their posts do not tell what they are for.
    fn begin_message(&mut self, message: TaskId) {
        let trace = self.marks.trace;
        let is_timer = describe::label(trace, message).is_some_and(|label| label.starts_with(LIBUV_TIMER));
        let turn = if is_timer { self.last_wake } else { self.last_turn }.filter(|_| self.is_libuv_callback(message));
        let turn = turn.map(|index| &self.all[index as usize]);
        self.actors[message].wake_time = turn.map_or(0, |turn| turn.wake_time);
        if let Some(cause) = turn.map(|turn| turn.cause).or(trace.task(message).creator.get().map(Cause::Callback)) {
            self.begin(message, cause);
        }
    }

    /// Any other thread begins without a cause.
    fn begin_job(&mut self, thread: TaskId) {
        let trace = self.marks.trace;
        let Some(creator) = trace.parent(thread).filter(|&creator| self.is_libuv_callback(creator)) else { return };
        let request = self.actors[creator].activity.and_then(|index| self.all[index as usize].request());
        self.begin(thread, Cause::Job(request));
    }

    fn is_libuv_callback(&self, task: TaskId) -> bool {
        describe::handler(self.marks.trace, task).and_then(|name| name.split(['#', '@']).next()) == Some(LIBUV_LOOP)
    }

    fn begin(&mut self, actor: TaskId, cause: Cause) -> u32 {
        let index = self.add(actor, cause);
        *self.actors[actor].activity.insert(index)
    }

    fn add(&mut self, actor: TaskId, cause: Cause) -> u32 {
        let lane = self.marks.trace.handler_of(actor).map_or(Lane::Thread(actor), Lane::Handler);
        self.all.push(Activity { cause, lane, wake_time: self.actors[actor].wake_time, end_time: self.now });
        self.all.len() as u32 - 1
    }

    fn add_request(&mut self, actor: TaskId, take: EventId) -> Option<u32> {
        let (_, time) = self.marks.note(self.marks.trace.event(take))?;
        let connection = self.traffic.request_at(time)?.connection();
        Some(self.add(actor, Cause::Request { time, connection }))
    }

    fn pass(&mut self, actor: TaskId, id: EventId, mark: Mark, time: u64) {
        self.actors[actor].is_peer |= mark == Mark::Sends;
        self.now = self.now.max(if mark == Mark::Sends { 0 } else { time });
        match mark {
            Mark::Wakes => {
                self.actors[actor].wake_time = time;
                self.last_wake = Some(self.begin(actor, Cause::Wake(time)));
                self.last_turn = self.last_wake;
            }
            Mark::Takes => {
                let upcoming = self.actors[actor].upcoming.map(|(_, activity)| activity);
                self.actors[actor].activity = upcoming.or_else(|| self.add_request(actor, id));
                self.last_turn = self.actors[actor].activity;
            }
            Mark::Starts => return self.begin_job(actor),
            Mark::Finishes => {
                let job = self.current(actor);
                self.jobs.insert(time, self.all[job as usize].request());
                return;
            }
            _ => return,
        }
        let take = self.next_takes.get(&id).copied();
        self.actors[actor].upcoming = take.and_then(|take| Some((take, self.add_request(actor, take)?)));
    }

    /// A write to a pipe or the like changes that, and then the first cell of a poller. Its reader runs a callback.
    fn follow_plumbing(&mut self, actor: TaskId, id: EventId, location: Location) {
        let Actor { is_peer, last_change, .. } = self.actors[actor];
        if is_peer {
            return;
        }
        if self.roles[location.object] == Role::Poller {
            self.knocks.extend(last_change.filter(|_| location.high == 1).map(|(change, object)| (object, change)));
            return;
        }
        self.actors[actor].last_change = Some((id, location.object));
        if let Some(knock) = self.knocks.remove(&location.object)
            && self.marks.actor(self.marks.trace.event(knock)) != actor
        {
            self.begin(actor, Cause::Callback(knock));
        }
    }
}

fn next_takes(marks: &Marks<'_>) -> FxHashMap<EventId, EventId> {
    let (mut latest, mut next_takes) = (FxHashMap::default(), FxHashMap::default());
    for (id, event) in marks.trace.events() {
        if let Some((&Note::Mark(mark @ (Mark::Wakes | Mark::Takes)), _)) = marks.note(event) {
            let before = latest.insert(marks.actor(event), id).filter(|_| mark == Mark::Takes);
            next_takes.extend(before.map(|before| (before, id)));
        }
    }
    next_takes
}
