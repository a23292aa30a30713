//! Walks a type down to the field or element that holds some bytes.

use gimli::constants as dw;

use super::entries::Entry;

/// Ends a walk through damaged types that refer to themselves.
const DEEPEST_TYPE: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Member {
    /// What follows the variable's name, such as `.queue[3].length`.
    pub path: String,
    pub offset: u64,
    pub size: u64,
}

/// A type without its typedefs and qualifiers.
#[derive(Clone)]
pub(super) struct Type<'a>(Entry<'a>);

impl<'a> Type<'a> {
    /// The type of a variable or field, of an array's elements, or that a pointer points to.
    pub fn of(entry: &Entry<'a>) -> Option<Self> {
        let links = [dw::DW_AT_type, dw::DW_AT_specification, dw::DW_AT_abstract_origin];
        let next = |entry: &Entry<'a>| links.into_iter().find_map(|link| entry.follow(link));
        let transparent = [
            dw::DW_TAG_variable,
            dw::DW_TAG_member,
            dw::DW_TAG_typedef,
            dw::DW_TAG_const_type,
            dw::DW_TAG_volatile_type,
            dw::DW_TAG_atomic_type,
        ];
        let mut chain = std::iter::successors(next(entry), next).take(DEEPEST_TYPE);
        chain.find(|entry| !transparent.contains(&entry.tag())).map(Self)
    }

    pub fn size(&self) -> Option<u64> {
        let mut elements = 1u64;
        for inner in std::iter::successors(Some(self.clone()), |outer| Self::of(&outer.0)).take(DEEPEST_TYPE) {
            match (inner.0.number(dw::DW_AT_byte_size), inner.0.tag()) {
                (Some(size), _) => return size.checked_mul(elements),
                (_, dw::DW_TAG_array_type) => {
                    elements = inner.lengths()?.into_iter().try_fold(elements, u64::checked_mul)?
                }
                (_, dw::DW_TAG_pointer_type | dw::DW_TAG_reference_type) => return elements.checked_mul(8),
                _ => break,
            }
        }
        None
    }

    /// The smallest field or element that holds the bytes `low..high`.
    pub fn member(&self, low: u64, high: u64) -> Option<Member> {
        let (mut inside, mut walked, mut found) = (self.clone(), Member::default(), None);
        for _ in 0..DEEPEST_TYPE {
            let Some((step, inner)) = inside.step_into(low - walked.offset, high - walked.offset) else { break };
            walked = Member { path: walked.path + &step.path, offset: walked.offset + step.offset, size: step.size };
            if !step.path.is_empty() {
                found = Some(walked.clone());
            }
            inside = inner;
        }
        found
    }

    /// The lengths of an array's dimensions, outermost first.
    fn lengths(&self) -> Option<Vec<u64>> {
        let length = |range: &Entry<'_>| {
            range.number(dw::DW_AT_count).or_else(|| range.number(dw::DW_AT_upper_bound)?.checked_add(1))
        };
        self.0.children().iter().map(length).collect()
    }

    /// The part of this type that holds `low..high`, and that part's type.
    fn step_into(&self, low: u64, high: u64) -> Option<(Member, Self)> {
        match self.0.tag() {
            dw::DW_TAG_array_type => self.element(low, high),
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type => {
                // An empty base class has a size of 1, and shares its offset with the member after it.
                self.0.children().iter().rev().find_map(|field| Self::field(field, low, high))
            }
            _ => None,
        }
    }

    fn element(&self, low: u64, high: u64) -> Option<(Member, Self)> {
        let element = Self::of(&self.0)?;
        let size = element.size()?;
        let index = low.checked_div(size).filter(|&index| index == (high - 1) / size)?;
        let (mut path, mut rest) = (String::new(), index);
        for length in self.lengths()?.into_iter().rev() {
            path = format!("[{}]{path}", rest.checked_rem(length)?);
            rest /= length;
        }
        Some((Member { path, offset: index * size, size }, element))
    }

    fn field(field: &Entry<'a>, low: u64, high: u64) -> Option<(Member, Self)> {
        let offset = field.number(dw::DW_AT_data_member_location).filter(|&offset| offset <= low)?;
        let inner = Self::of(field)?;
        let size = inner.size().filter(|&size| high - offset <= size && !field.raw.has_attr(dw::DW_AT_bit_size))?;
        let path = match field.name().as_deref() {
            None | Some("_M_elems") => String::new(),
            // The insides of the standard libraries' types mean nothing to their users.
            Some(name) if name.starts_with("_M_") || name.starts_with("__") => return None,
            Some(name) => format!(".{name}"),
        };
        Some((Member { path, offset, size }, inner))
    }
}
