//! Runs other orders of classes already seen. If the trace holds all that tasks share, nothing changes.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::findings::Run;
use crate::order::Order;
use crate::reverse::another_order;
use crate::search::Plan;
use crate::trace::{Event, Op, Steps, Trace, Value};

/// Classes that are kept to choose from. More audits than this take several orders of each.
const MOST_CLASSES: u64 = 1024;
/// For an order that is not the recorded one.
const TRIES: u64 = 8;

/// Keeps an even sample of a search's runs.
pub struct Auditor {
    pub wanted: u64,
    pub made: u64,
    given: u64,
    offered: u64,
    classes: Vec<Arc<Trace>>,
    random: fastrand::Rng,
}

impl Auditor {
    pub fn new(wanted: u64) -> Self {
        Self { wanted, made: 0, given: 0, offered: 0, classes: Vec::new(), random: fastrand::Rng::with_seed(0) }
    }

    pub fn offer(&mut self, trace: &Arc<Trace>) {
        self.offered += 1;
        if self.offered <= self.wanted.min(MOST_CLASSES) {
            self.classes.push(Arc::clone(trace));
        } else if let Some(slot) = self.classes.get_mut(self.random.u64(..self.offered) as usize) {
            *slot = Arc::clone(trace);
        }
    }

    pub fn next(&mut self) -> Option<Sample> {
        let place = self.given.checked_rem(self.classes.len() as u64).filter(|_| self.given < self.wanted)?;
        self.given += 1;
        Some(Sample { trace: Arc::clone(&self.classes[place as usize]), seed: self.random.u64(..) })
    }

    pub fn has_work(&self) -> bool {
        self.made < self.wanted && !self.classes.is_empty()
    }
}

pub struct Sample {
    trace: Arc<Trace>,
    seed: u64,
}

/// Another order of all the steps of a run.
pub struct Reordering {
    pub plan: Plan,
    order: Order,
}

impl Reordering {
    pub fn of(Sample { trace, seed }: Sample) -> Self {
        let (order, recorded) = (Order::of(&trace), Steps::recorded(&trace, trace.len()));
        let mut orders = (0..TRIES).map(|attempt| another_order(&trace, &order, seed.wrapping_add(attempt)));
        let steps = orders.find(|steps| *steps != recorded).unwrap_or(recorded);
        Self { plan: Plan::along(trace, steps), order }
    }

    /// Slow, since it looks up the recorder's addresses.
    pub fn difference_with_names(self, run: &Trace) -> Option<String> {
        let plan = Plan { source: Run::for_showing(&self.plan.source).trace, ..self.plan };
        Self { plan, ..self }.difference(&Run::for_showing(run).trace)
    }

    /// The first way in which the run is not of the class, in a sentence.
    pub fn difference(&self, run: &Trace) -> Option<String> {
        let source = &*self.plan.source;
        let at_step = |step: usize, expected: &str, actual: &str| {
            Some(format!("step {step} was `{expected}` in the first order, and {actual} in this one"))
        };
        if let Some(at) = self.plan.divergence(run) {
            return at_step(at.step, &at.expected, &at.actual.map_or("missing".to_owned(), |text| format!("`{text}`")));
        }
        let mut steps = run.events().map(|(_, event)| event).filter(|event| !event.op().is_blocked());
        let mut upcoming = FxHashMap::default();
        for (index, task) in self.plan.steps.tasks().enumerate() {
            let cursor = upcoming.entry(task).or_insert(source.task(task).first.get());
            let (Some(id), Some(actual)) = (*cursor, steps.next()) else { break };
            *cursor = self.order.next(id);
            if !same_value((source, source.event(id)), (run, actual)) {
                return at_step(index + 1, &line(source, source.event(id)), &format!("`{}`", line(run, actual)));
            }
        }
        if let Some(extra) = steps.next() {
            return Some(format!("this order goes on with `{}` where the first had ended", line(run, extra)));
        }
        let outcome = |trace: &Trace| trace.outcome().map_or("missing", |outcome| outcome.keyword());
        if outcome(source) != outcome(run) {
            return Some(format!(
                "the outcome was {} in the first order, and {} in this one",
                outcome(source),
                outcome(run)
            ));
        }
        let stuck = |trace: &Trace| [Op::BlockedLock, Op::BlockedJoin, Op::BlockedWait].map(|op| trace.count(op));
        (stuck(source) != stuck(run)).then(|| "other tasks are stuck at the end of this order".to_owned())
    }
}

/// Addresses may differ between any two runs.
fn same_value((one, first): (&Trace, &Event), (other, second): (&Trace, &Event)) -> bool {
    match (first.value(), second.value()) {
        (None | Some(Value::Address(_)), _) | (_, None | Some(Value::Address(_))) => true,
        (Some(Value::Text(first)), Some(Value::Text(second))) => {
            one.symbols().texts[first] == other.symbols().texts[second]
        }
        (first, second) => first == second,
    }
}

fn line(trace: &Trace, event: &Event) -> String {
    let step = trace.describe_step(&event.with_site(None));
    let value = event.value().map(|value| format!(" = {}", trace.symbols().value_text(value)));
    let site = event.site().map(|site| format!(" @ {}", &trace.symbols().sites[site]));
    [Some(step), value, site].into_iter().flatten().collect()
}
