//! Walks a variable's type down to the field or element that holds some bytes.

use gimli::{
    AttributeValue, DebuggingInformationEntry, Dwarf, Operation, Reader as _, Unit, UnitOffset, constants as dw,
};
use rustc_hash::FxHashMap;

use super::module::Reader;

type Entry = DebuggingInformationEntry<Reader>;

/// Ends a walk through damaged types that refer to themselves.
const DEEPEST_TYPE: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Member {
    /// What follows the variable's name, such as `.queue[3].length`.
    pub path: String,
    pub offset: u64,
    pub size: u64,
}

/// The entries of a module's variables, by address and whether that is one of thread-local storage.
#[derive(Default)]
pub(super) struct Variables {
    units: Vec<Unit<Reader>>,
    entries: FxHashMap<(u64, bool), (usize, UnitOffset)>,
}

impl Variables {
    pub fn index(dwarf: &Dwarf<Reader>) -> Self {
        let mut variables = Self::default();
        let mut headers = dwarf.units();
        while let Ok(Some(header)) = headers.next() {
            let Ok(unit) = dwarf.unit(header) else { continue };
            let mut entries = unit.entries();
            while let Ok(Some(entry)) = entries.next_dfs() {
                if let Some(address) = address_of(dwarf, &unit, entry) {
                    variables.entries.insert(address, (variables.units.len(), entry.offset()));
                }
            }
            variables.units.push(unit);
        }
        variables
    }

    pub fn member(&self, dwarf: &Dwarf<Reader>, address: u64, is_local: bool, low: u64, high: u64) -> Option<Member> {
        let &(unit, offset) = self.entries.get(&(address, is_local))?;
        let types = Types { dwarf, unit: &self.units[unit] };
        let mut inside = types.type_of(&types.unit.entry(offset).ok()?)?;
        let mut walked = Member { path: String::new(), offset: 0, size: 0 };
        let mut found = None;
        for _ in 0..DEEPEST_TYPE {
            let Some((step, inner)) = types.step_into(&inside, low - walked.offset, high - walked.offset) else {
                break;
            };
            walked = Member { path: walked.path + &step.path, offset: walked.offset + step.offset, size: step.size };
            if !step.path.is_empty() {
                found = Some(walked.clone());
            }
            inside = inner;
        }
        found
    }
}

fn address_of(dwarf: &Dwarf<Reader>, unit: &Unit<Reader>, entry: &Entry) -> Option<(u64, bool)> {
    if entry.tag() != dw::DW_TAG_variable {
        return None;
    }
    let mut operations = entry.attr_value(dw::DW_AT_location)?.exprloc_value()?.operations(unit.encoding());
    match (operations.next().ok()??, operations.next().ok()?) {
        (Operation::Address { address }, None) => Some((address, false)),
        (Operation::AddressIndex { index }, None) => Some((dwarf.address(unit, index).ok()?, false)),
        (Operation::UnsignedConstant { value }, Some(Operation::TLS)) => Some((value, true)),
        _ => None,
    }
}

struct Types<'a> {
    dwarf: &'a Dwarf<Reader>,
    unit: &'a Unit<Reader>,
}

fn number(entry: &Entry, name: dw::DwAt) -> Option<u64> {
    entry.attr_value(name)?.udata_value()
}

impl Types<'_> {
    fn follow(&self, entry: &Entry, name: dw::DwAt) -> Option<Entry> {
        let AttributeValue::UnitRef(offset) = entry.attr_value(name)? else { return None };
        self.unit.entry(offset).ok()
    }

    /// Without typedefs and qualifiers.
    fn type_of(&self, entry: &Entry) -> Option<Entry> {
        let links = [dw::DW_AT_type, dw::DW_AT_specification, dw::DW_AT_abstract_origin];
        let next = |entry: &Entry| links.into_iter().find_map(|link| self.follow(entry, link));
        let transparent = [
            dw::DW_TAG_variable,
            dw::DW_TAG_member,
            dw::DW_TAG_typedef,
            dw::DW_TAG_const_type,
            dw::DW_TAG_volatile_type,
            dw::DW_TAG_atomic_type,
        ];
        std::iter::successors(next(entry), next).take(DEEPEST_TYPE).find(|entry| !transparent.contains(&entry.tag()))
    }

    fn children(&self, parent: &Entry) -> Option<Vec<Entry>> {
        let mut tree = self.unit.entries_tree(Some(parent.offset())).ok()?;
        let mut children = tree.root().ok()?.children();
        Some(std::iter::from_fn(|| Some(children.next().ok()??.entry().clone())).collect())
    }

    fn name_of(&self, entry: &Entry) -> Option<String> {
        let name = self.dwarf.attr_string(self.unit, entry.attr_value(dw::DW_AT_name)?).ok()?;
        Some(name.to_string_lossy().ok()?.into_owned())
    }

    /// The lengths of an array's dimensions, outermost first.
    fn lengths(&self, array: &Entry) -> Option<Vec<u64>> {
        let length =
            |range| number(range, dw::DW_AT_count).or_else(|| number(range, dw::DW_AT_upper_bound)?.checked_add(1));
        self.children(array)?.iter().map(length).collect()
    }

    fn size_of(&self, of: &Entry) -> Option<u64> {
        let mut elements = 1u64;
        for inner in std::iter::successors(Some(of.clone()), |outer| self.type_of(outer)).take(DEEPEST_TYPE) {
            match (number(&inner, dw::DW_AT_byte_size), inner.tag()) {
                (Some(size), _) => return size.checked_mul(elements),
                (_, dw::DW_TAG_array_type) => {
                    elements = self.lengths(&inner)?.into_iter().try_fold(elements, u64::checked_mul)?
                }
                (_, dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type) => return elements.checked_mul(8),
                _ => break,
            }
        }
        None
    }

    /// The part of a type that holds `low..high`, and that part's type.
    fn step_into(&self, outer: &Entry, low: u64, high: u64) -> Option<(Member, Entry)> {
        match outer.tag() {
            dw::DW_TAG_array_type => self.element(outer, low, high),
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type => {
                // An empty base class has a size of 1, and shares its offset with the member after it.
                self.children(outer)?.iter().rev().find_map(|field| self.field(field, low, high))
            }
            _ => None,
        }
    }

    fn element(&self, array: &Entry, low: u64, high: u64) -> Option<(Member, Entry)> {
        let element = self.type_of(array)?;
        let size = self.size_of(&element)?;
        let index = low.checked_div(size).filter(|&index| index == (high - 1) / size)?;
        let (mut path, mut rest) = (String::new(), index);
        for length in self.lengths(array)?.into_iter().rev() {
            path = format!("[{}]{path}", rest.checked_rem(length)?);
            rest /= length;
        }
        Some((Member { path, offset: index * size, size }, element))
    }

    fn field(&self, field: &Entry, low: u64, high: u64) -> Option<(Member, Entry)> {
        let offset = number(field, dw::DW_AT_data_member_location).filter(|&offset| offset <= low)?;
        let inner = self.type_of(field)?;
        let size = self.size_of(&inner).filter(|&size| high - offset <= size && !field.has_attr(dw::DW_AT_bit_size))?;
        let path = match self.name_of(field).as_deref() {
            None | Some("_M_elems") => String::new(),
            // The insides of the standard libraries' types mean nothing to their users.
            Some(name) if name.starts_with("_M_") || name.starts_with("__") => return None,
            Some(name) => format!(".{name}"),
        };
        Some((Member { path, offset, size }, inner))
    }
}
