//! Finds the variables of a module in its debug information.

use std::collections::BTreeMap;

use gimli::{Operation, UnitOffset, constants as dw};
use object::{Object, ObjectSection};

use super::entries::{Entry, Unit};

/// Where a variable that is not on a stack lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Home {
    /// From the module's base.
    Static(u64),
    /// From the start of the module's thread-local block.
    ThreadLocal(u64),
}

/// A function that is running, inlined or not, with the variables that are in scope.
pub(super) struct Scope<'a> {
    pub function: Entry<'a>,
    pub variables: Vec<Entry<'a>>,
}

#[derive(Default)]
pub(super) struct Variables {
    units: Vec<Unit>,
    by_home: BTreeMap<Home, (usize, UnitOffset)>,
    /// By the start of each stretch of their code.
    functions: BTreeMap<u64, (usize, UnitOffset)>,
    /// With `-gsplit-dwarf`, gcc places a thread-local variable by its address in the file, which counts from here.
    first_thread_local: u64,
}

impl Variables {
    pub fn index(file: &object::File<'_>) -> Self {
        let units = Unit::all_in(file);
        let (mut by_home, mut functions) = (BTreeMap::new(), BTreeMap::new());
        for (index, unit) in units.iter().enumerate() {
            for entry in unit.entries() {
                let place = (index, entry.raw.offset());
                match entry.tag() {
                    dw::DW_TAG_variable => by_home.extend(home_of(&entry).map(|home| (home, place))),
                    dw::DW_TAG_subprogram => functions.extend(entry.code().iter().map(|code| (code.start, place))),
                    _ => {}
                }
            }
        }
        let storage = file.section_by_name(".tdata").or_else(|| file.section_by_name(".tbss"));
        Self { units, by_home, functions, first_thread_local: storage.map_or(0, |section| section.address()) }
    }

    pub fn at(&self, home: Home) -> Option<Entry<'_>> {
        let in_file = match home {
            Home::ThreadLocal(offset) => Home::ThreadLocal(offset.wrapping_add(self.first_thread_local)),
            Home::Static(_) => home,
        };
        let &(unit, offset) = self.by_home.get(&home).or_else(|| self.by_home.get(&in_file))?;
        self.units[unit].entry(offset)
    }

    /// The last static variable that starts at or before an offset, and its start.
    pub fn last_from(&self, offset: u64) -> Option<(u64, Entry<'_>)> {
        let (&home @ Home::Static(start), _) = self.by_home.range(..=Home::Static(offset)).next_back()? else {
            return None;
        };
        Some((start, self.at(home)?))
    }

    /// The function that an instruction is in, and then each that it is inlined into.
    pub fn scopes_at(&self, offset: u64) -> Vec<Scope<'_>> {
        let holds = |entry: &Entry<'_>| entry.code().iter().any(|code| code.contains(&offset));
        let nearest = self.functions.range(..=offset).next_back();
        let mut inside = nearest.and_then(|(_, &(unit, entry))| self.units[unit].entry(entry)).filter(holds);
        let mut scopes: Vec<Scope<'_>> = Vec::new();
        while let Some(block) = inside.take() {
            if block.tag() != dw::DW_TAG_lexical_block {
                scopes.push(Scope { function: block.clone(), variables: Vec::new() });
            }
            let Some(scope) = scopes.last_mut() else { break };
            for child in block.children() {
                match child.tag() {
                    dw::DW_TAG_variable | dw::DW_TAG_formal_parameter => scope.variables.push(child),
                    dw::DW_TAG_lexical_block | dw::DW_TAG_inlined_subroutine if holds(&child) => inside = Some(child),
                    _ => {}
                }
            }
        }
        scopes.reverse();
        scopes
    }
}

fn home_of(entry: &Entry<'_>) -> Option<Home> {
    let unit = entry.unit.gimli();
    let mut operations = entry.raw.attr_value(dw::DW_AT_location)?.exprloc_value()?.operations(unit.encoding());
    match (operations.next().ok()??, operations.next().ok()?) {
        (Operation::Address { address }, None) => Some(Home::Static(address)),
        (Operation::AddressIndex { index }, None) => Some(Home::Static(unit.address(index).ok()?)),
        (Operation::UnsignedConstant { value }, Some(Operation::TLS)) => Some(Home::ThreadLocal(value)),
        (Operation::ConstantIndex { index }, Some(Operation::TLS)) => {
            Some(Home::ThreadLocal(unit.address(index).ok()?))
        }
        _ => None,
    }
}
