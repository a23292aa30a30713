//! Works out where the local variables of a call are, from the registers that the recorder wrote down.

use gimli::{AttributeValue, EvaluationResult, Expression, Location, Piece, Value, X86_64, constants as dw};

use super::entries::{Entry, Reader};
use super::inspection::{Call, Moment};

/// Ends a damaged expression that loops.
const MOST_OPERATIONS: u32 = 200;

pub(super) enum Whereabouts {
    Memory(u64),
    /// It is in registers, or is worked out from them: its words, each with its offset in the variable.
    Words(Vec<(u64, u64)>),
}

/// One call of a task at one moment.
pub(super) struct Activation<'a> {
    pub moment: &'a Moment,
    pub call: &'a Call,
    pub caller: Option<&'a Call>,
    /// Of the call instruction, in its module.
    pub offset: u64,
    /// The function that is not inlined.
    pub function: &'a Entry<'a>,
}

impl Activation<'_> {
    pub fn locate(&self, variable: &Entry<'_>) -> Option<Whereabouts> {
        let pieces = self.evaluate(variable, dw::DW_AT_location)?;
        if let [Piece { location: Location::Address { address }, .. }] = pieces[..] {
            return Some(Whereabouts::Memory(address));
        }
        let (mut words, mut offset) = (Vec::new(), 0u64);
        for piece in &pieces {
            let word = match piece.location {
                Location::Register { register } => self.call.register(register),
                Location::Value { value } => value.to_u64(u64::MAX).ok(),
                Location::Address { address } => self.moment.pointers.get(&address).copied(),
                _ => None,
            };
            words.extend(word.map(|word| (offset, word)));
            offset = offset.saturating_add(piece.size_in_bits.unwrap_or(0) / 8);
        }
        Some(Whereabouts::Words(words))
    }

    fn evaluate(&self, entry: &Entry<'_>, attribute: dw::DwAt) -> Option<Vec<Piece<Reader>>> {
        let mut evaluation = self.expression(entry, attribute)?.evaluation(entry.unit.gimli().encoding());
        evaluation.set_max_iterations(MOST_OPERATIONS);
        let mut state = evaluation.evaluate();
        loop {
            state = match state.ok()? {
                EvaluationResult::Complete => return Some(evaluation.result()),
                EvaluationResult::RequiresRegister { register, .. } => {
                    evaluation.resume_with_register(Value::Generic(self.call.register(register)?))
                }
                EvaluationResult::RequiresMemory { address, size: 8, .. } => {
                    evaluation.resume_with_memory(Value::Generic(*self.moment.pointers.get(&address)?))
                }
                EvaluationResult::RequiresCallFrameCfa => {
                    evaluation.resume_with_call_frame_cfa(self.caller?.register(X86_64::RSP)?)
                }
                EvaluationResult::RequiresFrameBase if attribute != dw::DW_AT_frame_base => {
                    evaluation.resume_with_frame_base(self.frame_base()?)
                }
                _ => return None,
            };
        }
    }

    fn frame_base(&self) -> Option<u64> {
        match self.evaluate(self.function, dw::DW_AT_frame_base)?.first()?.location {
            Location::Address { address } => Some(address),
            Location::Register { register } => self.call.register(register),
            _ => None,
        }
    }

    /// Optimized code has a list of expressions, each for some of its instructions.
    fn expression(&self, entry: &Entry<'_>, attribute: dw::DwAt) -> Option<Expression<Reader>> {
        match entry.raw.attr_value(attribute)? {
            AttributeValue::Exprloc(expression) => Some(expression),
            list => {
                let mut list = entry.unit.gimli().attr_locations(list).ok()??;
                let mut choices = std::iter::from_fn(|| list.next().ok()?);
                choices.find(|choice| (choice.range.begin..choice.range.end).contains(&self.offset)).map(|it| it.data)
            }
        }
    }
}
