//! One run, analyzed by the job that made it.

use std::any::Any;
use std::sync::{Arc, Weak};

use super::strategy::{HandOver, Study};
use super::{Divergence, Plan};
use crate::order::{Cells, Order};
use crate::trace::{Symbols, Trace};

pub struct Examined {
    pub trace: Arc<Trace>,
    pub order: Order,
    /// For each of `order.races()`; nothing where a budget ran out.
    pub reversible: Vec<Option<bool>>,
    pub divergence: Option<Divergence>,
    /// Starts of runs that were not made, but can be, and that show races which this one hides.
    pub other_starts: Vec<Examined>,
    pub(super) planned: Option<Planned>,
    /// Why the strategy's [`Study`] has left this run to coverage.
    pub(super) hand_over: Option<HandOver>,
    /// A budget ran out, so a lead may be missing.
    pub(super) undecided: bool,
    /// What the strategy's [`Study`] made of the run.
    attachment: Option<Box<dyn Any + Send>>,
}

/// What is left of a plan once its run is made.
pub struct Planned {
    pub source: Arc<Trace>,
    pub steps: usize,
    pub has_policy: bool,
}

impl Examined {
    /// Before any study.
    pub(super) fn new(trace: Arc<Trace>, order: Order) -> Self {
        let (reversible, divergence, other_starts, planned, hand_over, attachment) = Default::default();
        Self { trace, order, reversible, divergence, other_starts, planned, hand_over, undecided: false, attachment }
    }

    pub(super) fn attach(&mut self, attachment: impl Any + Send) {
        self.attachment = Some(Box::new(attachment));
    }

    /// Nothing if the run was studied for another strategy, as it is after a hand-over.
    pub(super) fn attached<T: Any>(&self) -> Option<&T> {
        self.attachment.as_ref()?.downcast_ref()
    }
}

/// Analyzes runs for a search. Each job has its own.
pub struct Examiner {
    cells: SharedCells,
    study: Box<dyn Study>,
}

impl Examiner {
    pub(super) fn new(study: Box<dyn Study>) -> Self {
        Self { cells: SharedCells::default(), study }
    }

    /// `plan` is what the run was told to follow. A first or captured run has none.
    pub fn examine(&mut self, trace: Arc<Trace>, plan: Option<&Plan>) -> Examined {
        let order = Order::with_cells(&trace, self.cells.of(&trace));
        let mut run = Examined::new(trace, order);
        run.divergence = plan.and_then(|plan| plan.divergence(&run.trace));
        run.planned = plan.map(|plan| {
            let steps = plan.steps.strides().iter().map(|&(_, count)| count as usize).sum();
            Planned { source: plan.source.clone(), steps, has_policy: plan.policy.is_some() }
        });
        self.study.study(&mut run);
        run
    }
}

/// The cells of the latest symbols, which runs over the link share.
#[derive(Default)]
pub struct SharedCells {
    /// Tables that change are moved, so that this then no longer matches.
    symbols: Weak<Symbols>,
    cells: Cells,
}

impl SharedCells {
    pub fn of(&mut self, trace: &Trace) -> &Cells {
        if !std::ptr::eq(self.symbols.as_ptr(), Arc::as_ptr(trace.symbols())) {
            *self = Self { symbols: Arc::downgrade(trace.symbols()), cells: Cells::of(trace.symbols()) };
        }
        &self.cells
    }
}
