//! Finds the variables of a module in its debug information.

use gimli::{Operation, UnitOffset, constants as dw};
use object::{Object, ObjectSection};
use rustc_hash::FxHashMap;

use super::entries::{Entry, Unit};

/// Where a variable that is not on a stack lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Home {
    /// From the module's base.
    Static(u64),
    /// From the start of the module's thread-local block.
    ThreadLocal(u64),
}

#[derive(Default)]
pub(super) struct Variables {
    units: Vec<Unit>,
    by_home: FxHashMap<Home, (usize, UnitOffset)>,
    /// With `-gsplit-dwarf`, gcc places a thread-local variable by its address in the file, which counts from here.
    first_thread_local: u64,
}

impl Variables {
    pub fn index(file: &object::File<'_>) -> Self {
        let units = Unit::all_in(file);
        let mut by_home = FxHashMap::default();
        for (index, unit) in units.iter().enumerate() {
            by_home.extend(unit.entries().filter_map(|entry| Some((home_of(&entry)?, (index, entry.raw.offset())))));
        }
        let storage = file.section_by_name(".tdata").or_else(|| file.section_by_name(".tbss"));
        Self { units, by_home, first_thread_local: storage.map_or(0, |section| section.address()) }
    }

    pub fn at(&self, home: Home) -> Option<Entry<'_>> {
        let in_file = match home {
            Home::ThreadLocal(offset) => Home::ThreadLocal(offset.wrapping_add(self.first_thread_local)),
            Home::Static(_) => home,
        };
        let &(unit, offset) = self.by_home.get(&home).or_else(|| self.by_home.get(&in_file))?;
        self.units[unit].entry(offset)
    }
}

fn home_of(entry: &Entry<'_>) -> Option<Home> {
    if entry.tag() != dw::DW_TAG_variable {
        return None;
    }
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
