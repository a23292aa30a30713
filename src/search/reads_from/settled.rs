//! Spots, without a pass over the run, the reads of a message that its handler leaves no choice.
//!
//! A message that has read from another of its handler comes after all of that one. If it has read an initial value
//! that the other overwrites, it comes before all of it. A cell that only such messages write has one version to give.

use smallvec::SmallVec;

use super::behaviour::{Behaviour, Use};
use super::memory::Role;
use crate::reverse::graph::{ActorId, NodeId, START};
use crate::trace::Op;

/// What each message has found out so far about the others of its handler.
pub struct Settled(Vec<Rivals>);

#[derive(Clone, Default)]
struct Rivals {
    before: SmallVec<[ActorId; 4]>,
    after: SmallVec<[ActorId; 4]>,
}

/// Longer lists would cost more than they save.
const MOST_WRITERS: usize = 16;

impl Settled {
    pub fn new(run: &Behaviour) -> Self {
        Self(vec![Rivals::default(); run.graph.actors.len()])
    }

    /// Takes the nodes in their order. Returns whether this one is an access that can only go as it did.
    pub fn note(&mut self, run: &Behaviour, id: NodeId) -> bool {
        let node = run.graph.node(id);
        if run.graph.actor(node.actor).handler.is_none() || !matches!(node.op, Op::Read | Op::Load | Op::Update) {
            return false;
        }
        let rivals = &mut self.0[node.actor as usize];
        let is_settled = run.uses_of(id).iter().all(|used| rivals.leave_one_version(run, node.actor, used));
        if !is_settled {
            run.uses_of(id).iter().for_each(|used| rivals.learn_from(run, node.actor, used));
        }
        is_settled
    }
}

impl Rivals {
    fn leave_one_version(&self, run: &Behaviour, reader: ActorId, used: &Use) -> bool {
        let versions = &run.cell(used.cell).versions;
        let source = run.graph.node(run.version(used.seen).writer).actor;
        let is_out_of_question = |&version| {
            let version = run.version(version);
            let writer = run.graph.node(version.writer).actor;
            let is_before = self.before.contains(&writer) && (source == reader || source == writer);
            version.adds.is_empty()
                && (version.writer == START || writer == reader || is_before || self.after.contains(&writer))
        };
        used.count.is_none() && versions.len() <= MOST_WRITERS && versions.iter().all(is_out_of_question)
    }

    fn learn_from(&mut self, run: &Behaviour, reader: ActorId, used: &Use) {
        let (graph, versions) = (&run.graph, &run.cell(used.cell).versions);
        if used.role == Role::Write || versions.len() > MOST_WRITERS {
            return;
        }
        let rival_of = |&version| {
            let writer = graph.node(run.version(version).writer).actor;
            (writer != reader && graph.actor(writer).handler == graph.actor(reader).handler).then_some(writer)
        };
        if run.version(used.seen).writer == START {
            self.after.extend(versions.iter().filter_map(rival_of));
        } else {
            self.before.extend(rival_of(&used.seen));
        }
    }
}
