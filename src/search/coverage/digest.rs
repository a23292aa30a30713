//! A run and its leads, reduced to names.

use smallvec::SmallVec;

use super::names::{Mark, Names, name_of_set};
use crate::order::{Race, depends};
use crate::reverse::graph::{NEVER, NodeId, START};
use crate::search::examine::{Examined, Lead, Turn};
use crate::trace::{EventId, Op};

pub struct Digest {
    pub stretches: Vec<Mark>,
    pub class: u128,
    /// One for each of the run's leads.
    pub wishes: Vec<Wish>,
}

/// What a run must hold to make a lead needless.
pub enum Wish {
    /// The last events of the lead. The first is the one that is new.
    Events(SmallVec<[Mark; 4]>),
    /// The lead is a whole run.
    Class(u128),
}

impl Wish {
    pub fn key(&self) -> u128 {
        match self {
            Self::Events(marks) => name_of_set(marks.iter().copied()),
            Self::Class(class) => !*class,
        }
    }
}

impl Digest {
    pub fn of(run: &Examined) -> Self {
        let names = Names::of(&run.trace, &run.order);
        let actors = run.graph.actors.len();
        let mut cut = Cut { run, names: &names, last_nodes: vec![NEVER; actors], known: vec![None; actors] };
        let wishes = run.leads.iter().map(|lead| cut.wish(lead)).collect();
        cut.take(run.graph.ids());
        Self { class: cut.class(), wishes, stretches: names.stretches }
    }
}

/// A prefix of a run.
struct Cut<'a> {
    run: &'a Examined,
    names: &'a Names<'a>,
    /// For each actor, its last node in the prefix, and its latest event that is implied by others.
    last_nodes: Vec<NodeId>,
    known: Vec<Option<EventId>>,
}

impl Cut<'_> {
    fn take(&mut self, nodes: impl Iterator<Item = NodeId>) {
        self.last_nodes.fill(NEVER);
        self.known.fill(None);
        for (id, node) in nodes.map(|id| (id, self.run.graph.node(id))).filter(|(_, node)| !node.untaken) {
            self.last_nodes[node.actor as usize] = id;
        }
    }

    /// The mark of the last step of a node.
    fn mark(&self, id: NodeId) -> Option<Mark> {
        let node = self.run.graph.node(id);
        let first = self.names.mark(node.event.get()?);
        Some(Mark { steps: first.steps + node.steps - 1, ..first })
    }

    fn class(&self) -> u128 {
        name_of_set(self.last_nodes.iter().filter_map(|&id| self.mark(id)))
    }

    fn wish(&mut self, lead: &Lead) -> Wish {
        let Examined { graph, trace, .. } = self.run;
        self.take(lead.nodes.iter().copied());
        let turn = match lead.turn {
            Turn::Stuck => return Wish::Class(self.class()),
            Turn::Begin(begin) => {
                let task = graph.actor(graph.node(begin).actor).task;
                trace.task(task).creator.get().into_iter().for_each(|post| self.imply(post));
                self.names.opening(task, 0)
            }
            Turn::Reversal(race) => self.names.mark_with_causes(race.second, self.new_causes(race).into_iter()),
        };
        let counts_begins = matches!(lead.turn, Turn::Begin(_));
        for node in lead.nodes.iter().map(|&id| graph.node(id)) {
            let counts = node.is_visible() || self.last_visible(node.actor as usize, counts_begins).is_some();
            if let Some(event) = node.event.get().filter(|_| counts) {
                self.imply_predecessors(event);
            }
        }
        let mut marks = SmallVec::new();
        marks.push(turn);
        for (actor, known) in self.known.iter().enumerate() {
            let implied_steps = known.map_or(0, |event| self.names.mark(event).steps);
            marks.extend(self.last_visible(actor, counts_begins).filter(|mark| mark.steps > implied_steps));
        }
        Wish::Events(marks)
    }

    /// The mark of the actor's last step other than `begin` and `end`. For a message that ended without one it is
    /// that of its `begin`, since nothing else tells a run in which it ran from one in which its handler got stuck.
    /// With `counts_begins` that goes for an unfinished message too.
    #[inline]
    fn last_visible(&self, actor: usize, counts_begins: bool) -> Option<Mark> {
        let (graph, id) = (&self.run.graph, self.last_nodes[actor]);
        let mark = self.mark(id)?;
        let ends = graph.node(id).ends;
        let steps = mark.steps - u32::from(ends);
        (steps > u32::from(graph.actors[actor].handler.is_some() && !ends && !counts_begins))
            .then_some(Mark { steps, ..mark })
    }

    #[inline]
    fn imply_predecessors(&mut self, event: EventId) {
        let order = &self.run.order;
        for cause in order.causes(event) {
            self.imply(cause);
        }
        if let Some(previous) = order.previous(event) {
            self.imply(previous);
        }
    }

    #[inline]
    fn imply(&mut self, event: EventId) {
        let known = &mut self.known[self.run.graph.node(self.run.graph.node_of(event)).actor as usize];
        *known = (*known).max(Some(event));
    }

    /// The causes of the race's second event when it runs after the prefix, without those that others imply.
    fn new_causes(&mut self, race: Race) -> SmallVec<[EventId; 4]> {
        let Examined { graph, order, trace, .. } = self.run;
        let (second, symbols) = (trace.event(race.second), trace.symbols());
        let mut causes = SmallVec::new();
        order.previous(race.second).into_iter().for_each(|previous| self.imply(previous));
        for id in (0..race.second.0).rev().map(EventId) {
            let node = graph.node_of(id);
            let actor = graph.node(node).actor as usize;
            if node > self.last_nodes[actor] || node == START {
                continue;
            }
            let event = trace.event(id);
            let conflicts = depends(symbols, event, second);
            if conflicts && self.known[actor] < Some(id) {
                causes.push(id);
                self.imply(id);
            }
            // Everything earlier that conflicts with the second event comes before this one.
            if conflicts && event.target() == second.target() && !matches!(event.op(), Op::Read | Op::Load) {
                break;
            }
            if self.known[actor] >= Some(id) {
                self.imply_predecessors(id);
            }
        }
        causes
    }
}
