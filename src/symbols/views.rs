//! Gives memory the type and the name of a variable that leads to it.
//!
//! A heap block has no type of its own. So from each variable in scope, the pointers that the program held at that
//! moment are followed along their declared types. Each step yields a view: some bytes, and an expression for them.

use std::collections::VecDeque;
use std::ops::Range;

use gimli::{AttributeValue, constants as dw};
use rustc_hash::FxHashMap;

use super::entries::Entry;
use super::inspection::{Inspection, Moment, TaskState};
use super::locals::{Activation, Whereabouts};
use super::types::{Link, LinkKind, Type};
use crate::trace::{Frame, SourceName};

/// A longer expression says little, and a long list has many.
const MOST_COST: u32 = 8;
const MOST_VIEWS: usize = 4000;
const STEP_COST: u32 = 2;
/// `dialog->percent` says more than `this->percent`.
const THIS_COST: u32 = 3;

/// How an expression goes on from a view's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Syntax {
    /// `name.field`
    Value,
    /// `name->field`
    Pointer,
    /// `name[2].field`
    Elements,
    /// `field`, for what a lambda has captured.
    Captures,
}

/// How sure it is that a view's type is the one that the memory was made for. The surest is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Fit {
    /// A variable, a vector's elements, or a structure that fills its block.
    Whole,
    /// A structure inside a block.
    Part,
    /// Numbers, or as many elements as fill the block.
    Guess,
    /// Characters, which may stand for anything.
    Bytes,
    Untyped,
}

#[derive(Clone)]
pub(super) struct View<'a> {
    pub bytes: Range<u64>,
    pub fit: Fit,
    /// Grows with the length of the expression.
    pub cost: u32,
    name: String,
    syntax: Syntax,
    /// That of each element, if it has several.
    element: Option<Type<'a>>,
    local_of: Option<String>,
    /// Not for a variable that has yet to be given its first value, which holds what an earlier call left.
    holds_pointers: bool,
}

impl<'a> View<'a> {
    fn of_variable(variable: &Entry<'a>, start: u64) -> Option<Self> {
        let (name, element) = (variable.name()?, Type::of(variable)?);
        let bytes = start..start.checked_add(element.size()?)?;
        let cost = if name == "this" { THIS_COST } else { 0 };
        let (syntax, element) = (Syntax::Value, Some(element));
        Some(Self { bytes, fit: Fit::Whole, cost, name, syntax, element, local_of: None, holds_pointers: true })
    }

    pub fn is_like(&self, other: &Self) -> bool {
        (&self.bytes, self.fit, &self.element) == (&other.bytes, other.fit, &other.element)
    }

    /// The name of the smallest field that holds these bytes of the view.
    pub fn name_of(&self, bytes: Range<u64>) -> SourceName {
        let size = self.element.as_ref().and_then(Type::size).unwrap_or(u64::MAX).max(1);
        let (index, low) = ((bytes.start - self.bytes.start) / size, (bytes.start - self.bytes.start) % size);
        let high = low.saturating_add(bytes.end - bytes.start);
        if high > size {
            let expression = format!("{}[{index}..{}]", operand(&self.name), index + high.div_ceil(size));
            return SourceName { expression, ..self.name_of_all() };
        }
        let member = self.element.as_ref().and_then(|element| element.member(low, high)).unwrap_or_default();
        SourceName { expression: self.expression(index, &member.path), ..self.name_of_all() }
    }

    pub fn name_of_all(&self) -> SourceName {
        let expression = match self.syntax {
            Syntax::Elements if self.fit == Fit::Whole => format!("contents of {}", self.name),
            Syntax::Elements => format!("*{}", self.name),
            _ => self.expression(0, ""),
        };
        let within = match self.syntax {
            Syntax::Captures => Some("a lambda".to_owned()),
            _ => self.element.as_ref().and_then(Type::structure_name),
        };
        SourceName { expression, within, local_of: self.local_of.clone() }
    }

    fn expression(&self, index: u64, path: &str) -> String {
        let name = operand(&self.name);
        match (self.syntax, path.strip_prefix('.')) {
            (_, Some(local)) if self.element.as_ref().is_some_and(Type::is_future) => local.to_owned(),
            _ if self.element.as_ref().is_some_and(Type::is_future) => "a future's locals".to_owned(),
            (Syntax::Value, _) if path.is_empty() => self.name.clone(),
            (Syntax::Value, _) => format!("{name}{path}"),
            (Syntax::Elements, _) => format!("{name}[{index}]{path}"),
            (Syntax::Pointer, Some(field)) => format!("{name}->{field}"),
            (Syntax::Pointer, None) if path.is_empty() => format!("*{}", self.name),
            (Syntax::Pointer, None) => format!("(*{}){path}", self.name),
            (Syntax::Captures, Some(field)) => field.to_owned(),
            (Syntax::Captures, None) => "a lambda's captures".to_owned(),
        }
    }
}

fn operand(expression: &str) -> String {
    if expression.starts_with('*') { format!("({expression})") } else { expression.to_owned() }
}

/// The views of one moment, from the variables nearest to its event first.
pub(super) fn views_at<'a>(inspection: &'a Inspection, moment: &'a Moment) -> Vec<View<'a>> {
    let mut walk = Walk { inspection, moment, waiting: VecDeque::new(), costs: FxHashMap::default() };
    moment.tasks.iter().for_each(|task| walk.add_locals(task));
    walk.add_statics();
    let mut views = Vec::new();
    while let Some(view) = walk.waiting.pop_front().filter(|_| views.len() < MOST_VIEWS) {
        if view.holds_pointers && view.cost < MOST_COST {
            for (&address, &value) in moment.pointers.range(view.bytes.clone()) {
                walk.follow(&view, address - view.bytes.start, value);
            }
        }
        views.push(view);
    }
    views
}

struct Walk<'a> {
    inspection: &'a Inspection,
    moment: &'a Moment,
    waiting: VecDeque<View<'a>>,
    /// The lowest so far for each start, fit and type.
    costs: FxHashMap<(u64, Fit, Option<Type<'a>>), u32>,
}

impl<'a> Walk<'a> {
    fn add(&mut self, view: View<'a>) {
        let lowest = self.costs.entry((view.bytes.start, view.fit, view.element.clone())).or_insert(u32::MAX);
        if view.cost < *lowest {
            *lowest = view.cost;
            self.waiting.push_back(view);
        }
    }

    fn add_locals(&mut self, task: &'a TaskState) {
        for (depth, call) in task.calls.iter().enumerate() {
            let Some((loaded, return_offset)) = self.inspection.module_at(call.return_address) else { continue };
            let Some(module) = loaded.file.as_deref() else { continue };
            let frames = module.frames(return_offset);
            if Frame::first_own(&frames).is_none() {
                continue;
            }
            let offset = return_offset - 1;
            let scopes = module.variables().scopes_at(offset);
            let Some(outermost) = scopes.last() else { continue };
            let caller = task.calls.get(depth + 1);
            let activation = Activation { moment: self.moment, call, caller, offset, function: &outermost.function };
            for (scope, frame) in scopes.iter().zip(&*frames).filter(|(_, frame)| !frame.library) {
                for variable in &scope.variables {
                    self.add_local(variable, frame, &activation);
                }
            }
        }
    }

    fn add_local(&mut self, variable: &Entry<'a>, frame: &Frame, activation: &Activation<'_>) -> Option<()> {
        // A compiler's own variables have such names, as in a loop over a range.
        variable.name().filter(|name| !name.starts_with("__") || name == "__closure")?;
        match activation.locate(variable)? {
            Whereabouts::Memory(address) => {
                let (local_of, holds_pointers) = (Some(frame.function.clone()), has_its_value(variable, frame));
                self.waiting.push_back(View { local_of, holds_pointers, ..View::of_variable(variable, address)? });
            }
            Whereabouts::Words(words) => {
                // It is in no memory, so only what it points to gets a view.
                let view = View::of_variable(variable, 0)?;
                words.into_iter().for_each(|(offset, value)| _ = self.follow(&view, offset, value));
            }
        }
        Some(())
    }

    fn add_statics(&mut self) {
        for &address in self.moment.pointers.keys() {
            let Some((loaded, offset)) = self.inspection.module_at(address) else { continue };
            let variable = loaded.file.as_deref().and_then(|module| module.variables().last_from(offset));
            let view = variable.and_then(|(start, variable)| View::of_variable(&variable, address - (offset - start)));
            view.into_iter().filter(|view| view.bytes.contains(&address)).for_each(|view| self.add(view));
        }
    }

    /// Adds the views that the word at an offset of `from` leads to, if its type says that it is a pointer.
    fn follow(&mut self, from: &View<'a>, offset: u64, value: u64) -> Option<()> {
        let block = self.inspection.block_at(value).map(|(start, block)| start..start.saturating_add(block.size));
        let step = View { cost: from.cost + STEP_COST, local_of: None, ..from.clone() };
        let Some(element) = &from.element else {
            self.add(View { bytes: block?, ..step });
            return Some(());
        };
        let size = element.size().filter(|&size| size > 0)?;
        let Link { path, kind, target } = element.link_at(offset % size)?;
        let name = from.expression(offset / size, &path);
        let Some((target, target_size)) = target.and_then(|it| Some((it.clone(), it.size().filter(|&size| size > 0)?)))
        else {
            let (name, holds_pointers) = match kind {
                LinkKind::Contents => (format!("contents of {name}"), true),
                _ => (format!("*{name}"), false),
            };
            let (fit, syntax) = (Fit::Untyped, Syntax::Value);
            self.add(View { bytes: block?, fit, name, syntax, element: None, holds_pointers, ..step });
            return Some(());
        };

        let one = value..value.checked_add(target_size)?;
        if block.as_ref().is_some_and(|block| block.end < one.end) {
            return None;
        }
        let typed = View { name, element: Some(target.clone()), ..step };
        let guess = if target_size == 1 { Fit::Bytes } else { Fit::Guess };
        let array =
            block.clone().filter(|block| block.start == value && (block.end - value).is_multiple_of(target_size));
        if let (LinkKind::Elements, Some(bytes)) = (kind, &array) {
            self.add(View { bytes: bytes.clone(), fit: Fit::Whole, syntax: Syntax::Elements, ..typed });
            return Some(());
        }
        if let Some(bytes) = array.filter(|bytes| *bytes != one && kind == LinkKind::Pointer && !target.is_dynamic()) {
            self.add(View { bytes, fit: guess, syntax: Syntax::Elements, ..typed.clone() });
        }
        let fit = match target.is_structure() {
            true if block == Some(one.clone()) => Fit::Whole,
            true => Fit::Part,
            false => guess,
        };
        let (syntax, cost) = match kind {
            _ if target.is_closure() => (Syntax::Captures, 0),
            LinkKind::Reference => (Syntax::Value, typed.cost),
            _ => (Syntax::Pointer, typed.cost),
        };
        self.add(View { bytes: one, fit, syntax, cost, ..typed });
        Some(())
    }
}

/// A list of places covers only the code in which a variable has a value. A single place covers its whole scope.
fn has_its_value(variable: &Entry<'_>, frame: &Frame) -> bool {
    let has_one_place = matches!(variable.raw.attr_value(dw::DW_AT_location), Some(AttributeValue::Exprloc(_)));
    let declared = variable.with_origins().find_map(|entry| entry.number(dw::DW_AT_decl_line));
    let reached = frame.site.as_ref().and_then(|site| site.rsplit(':').next()?.parse::<u64>().ok());
    variable.tag() == dw::DW_TAG_formal_parameter || !has_one_place || declared < reached
}
