//! Walks a type down to the field or element that holds some bytes.

use gimli::constants as dw;

use super::entries::Entry;
use super::frames::plain_name;

/// Ends a walk through damaged types that refer to themselves.
const DEEPEST_TYPE: usize = 64;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Member {
    /// What follows the variable's name, such as `.queue[3].length`.
    pub path: String,
    pub offset: u64,
    pub size: u64,
}

/// A pointer inside a value.
pub(super) struct Link<'a> {
    /// To the pointer, or to the container or smart pointer that hides it.
    pub path: String,
    pub kind: LinkKind,
    pub target: Option<Type<'a>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum LinkKind {
    Pointer,
    Reference,
    /// To the first element of a vector.
    Elements,
    /// To the nodes or the bookkeeping of another container.
    Contents,
}

/// From a type to one of its fields or elements.
struct Step<'a> {
    member: Member,
    inner: Type<'a>,
    /// The field's name, if it is one of the insides of a standard library, which mean nothing to its users.
    hidden: Option<String>,
}

/// A type without its typedefs and qualifiers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Type<'a>(Entry<'a>);

impl<'a> Type<'a> {
    /// The type of a variable or field, of an array's elements, or that a pointer points to.
    pub fn of(entry: &Entry<'a>) -> Option<Self> {
        let links = [dw::DW_AT_type, dw::DW_AT_specification, dw::DW_AT_abstract_origin];
        let next = |entry: &Entry<'a>| links.into_iter().find_map(|link| entry.follow(link));
        let transparent = [
            dw::DW_TAG_variable,
            dw::DW_TAG_formal_parameter,
            dw::DW_TAG_member,
            dw::DW_TAG_restrict_type,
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
                _ if inner.link_kind().is_some() => return elements.checked_mul(8),
                _ => break,
            }
        }
        None
    }

    /// What a pointer points to.
    pub fn target(&self) -> Option<Self> {
        Self::of(&self.0)
    }

    pub fn line(&self) -> Option<u64> {
        self.0.number(dw::DW_AT_decl_line)
    }

    pub fn is_structure(&self) -> bool {
        matches!(self.0.tag(), dw::DW_TAG_structure_type | dw::DW_TAG_class_type)
    }

    /// It has virtual functions, so a pointer to it may point to something larger.
    pub fn is_dynamic(&self) -> bool {
        self.0.raw.has_attr(dw::DW_AT_containing_type)
    }

    /// The class that a compiler makes of a lambda. gcc's has a constructor of this name, and clang's is a `class`.
    pub fn is_closure(&self) -> bool {
        let is_call = |name: String| name.starts_with("operator()") || name.ends_with("<lambda>");
        let has_call = || self.0.children().iter().filter_map(Entry::name).any(is_call);
        self.is_structure() && self.0.name().is_none() && (self.0.tag() == dw::DW_TAG_class_type || has_call())
    }

    /// Such as `struct Session`.
    pub fn structure_name(&self) -> Option<String> {
        let keyword = if self.0.tag() == dw::DW_TAG_class_type { "class" } else { "struct" };
        let is_shown = self.is_structure() && !self.only_wraps("data") && !self.only_wraps("value");
        self.0.name().filter(|_| is_shown).map(|name| format!("{keyword} {}", plain_name(&name)))
    }

    /// The smallest field or element that holds the bytes `low..high`.
    pub fn member(&self, low: u64, high: u64) -> Option<Member> {
        let steps = self.steps_to(low, high).into_iter().take_while(|step| step.hidden.is_none());
        let (mut walked, mut found) = (Member::default(), None);
        for Step { member, .. } in steps {
            let offset = walked.offset + member.offset;
            walked = Member { path: walked.path + &member.path, offset, size: member.size };
            if !member.path.is_empty() {
                found = Some(walked.clone());
            }
        }
        found
    }

    /// The pointer at an offset, if there is one.
    pub fn link_at(&self, offset: u64) -> Option<Link<'a>> {
        let steps = self.steps_to(offset, offset.checked_add(8)?);
        let pointer = steps.last().map_or(self, |step| &step.inner);
        let declared = pointer.link_kind()?;
        // The names are those of libstdc++ and libc++.
        let kind = match steps.iter().rev().find_map(|step| step.hidden.as_deref()) {
            None | Some("_M_ptr" | "_M_head_impl" | "_M_p" | "_M_data" | "__ptr_" | "__value_") => declared,
            Some("_M_start" | "__begin_") => LinkKind::Elements,
            Some("_M_finish" | "_M_end_of_storage" | "__end_") => return None,
            Some(_) => LinkKind::Contents,
        };
        let shown = steps.iter().take_while(|step| step.hidden.is_none());
        let path = shown.map(|step| step.member.path.as_str()).collect();
        Some(Link { path, kind, target: pointer.target().filter(|_| kind != LinkKind::Contents) })
    }

    fn link_kind(&self) -> Option<LinkKind> {
        match self.0.tag() {
            dw::DW_TAG_pointer_type => Some(LinkKind::Pointer),
            dw::DW_TAG_reference_type | dw::DW_TAG_rvalue_reference_type => Some(LinkKind::Reference),
            _ => None,
        }
    }

    /// Down through the fields and elements that hold all of `low..high`.
    fn steps_to(&self, mut low: u64, mut high: u64) -> Vec<Step<'a>> {
        let mut steps: Vec<Step<'a>> = Vec::new();
        while let Some(step) = steps.last().map_or(self, |step| &step.inner).step_into(low, high) {
            (low, high) = (low - step.member.offset, high - step.member.offset);
            steps.push(step);
            if steps.len() == DEEPEST_TYPE {
                break;
            }
        }
        steps
    }

    /// The lengths of an array's dimensions, outermost first.
    fn lengths(&self) -> Option<Vec<u64>> {
        let length = |range: &Entry<'_>| {
            range.number(dw::DW_AT_count).or_else(|| range.number(dw::DW_AT_upper_bound)?.checked_add(1))
        };
        self.0.children().iter().map(length).collect()
    }

    fn step_into(&self, low: u64, high: u64) -> Option<Step<'a>> {
        match self.0.tag() {
            dw::DW_TAG_array_type => self.element(low, high),
            dw::DW_TAG_structure_type if self.is_future() => self.local_of_future(low, high),
            dw::DW_TAG_structure_type | dw::DW_TAG_class_type => {
                // An empty base class has a size of 1, and shares its offset with the member after it.
                self.0.fields_up_to(low).find_map(|field| self.field(&field, low, high))
            }
            _ => None,
        }
    }

    /// What Rust makes of an `async` block or function.
    pub fn is_future(&self) -> bool {
        self.0.name().is_some_and(|name| name.starts_with("{async_"))
    }

    /// It has a variant for each `await`, and they may keep different locals in the same bytes.
    fn local_of_future(&self, low: u64, high: u64) -> Option<Step<'a>> {
        let variants = self.0.children().into_iter().flat_map(|part| part.children());
        let states = variants.flat_map(|variant| variant.children()).filter_map(|state| Self::of(&state));
        let fields = states.flat_map(|state| state.0.fields_up_to(low).collect::<Vec<_>>());
        let mut locals = fields.filter_map(|field| self.field(&field, low, high));
        let first = locals.next()?;
        locals.all(|other| other.member == first.member && other.inner == first.inner).then_some(first)
    }

    fn element(&self, low: u64, high: u64) -> Option<Step<'a>> {
        let element = Self::of(&self.0)?;
        let size = element.size()?;
        let index = low.checked_div(size).filter(|&index| index == (high - 1) / size)?;
        let (mut path, mut rest) = (String::new(), index);
        for length in self.lengths()?.into_iter().rev() {
            path = format!("[{}]{path}", rest.checked_rem(length)?);
            rest /= length;
        }
        Some(Step { member: Member { path, offset: index * size, size }, inner: element, hidden: None })
    }

    /// Whether this is a type of Rust's library, and the field one that no source would name.
    fn only_wraps(&self, field: &str) -> bool {
        #[rustfmt::skip]
        const WRAPPERS: [(&str, &str); 11] = [
            ("UnsafeCell<", "value"), ("Cell<", "value"), ("ManuallyDrop<", "value"), ("Atomic", "v"), ("AtomicPtr<", "p"),
            ("NonNull<", "pointer"), ("Arc<", "ptr"), ("ArcInner<", "data"), ("Rc<", "ptr"), ("RcInner<", "value"),
            ("Mutex<", "raw"),
        ];
        let is_wrapper =
            |name: String| WRAPPERS.iter().any(|&(start, wrapped)| field == wrapped && name.starts_with(start));
        self.0.name().is_some_and(is_wrapper) && self.0.unit.is_rust()
    }

    /// Whether this is a type of tokio's or a model of std's, and the field is not what its user has put in it.
    fn hides(&self, field: &str) -> bool {
        matches!(self.0.crate_name(), Some("tokio" | "edpor_std")) && !["data", "c"].contains(&field)
    }

    fn field(&self, field: &Entry<'a>, low: u64, high: u64) -> Option<Step<'a>> {
        let offset = field.number(dw::DW_AT_data_member_location).filter(|&offset| offset <= low)?;
        let inner = Self::of(field)?;
        let size = inner.size().filter(|&size| high - offset <= size && !field.raw.has_attr(dw::DW_AT_bit_size))?;
        let (path, hidden) = match field.name().as_deref() {
            None | Some("_M_elems" | "__awaitee") => (String::new(), None),
            Some(name) if self.only_wraps(name) => (String::new(), None),
            Some(name) if self.hides(name) => (String::new(), Some(name.to_owned())),
            // A field of a tuple in Rust.
            Some(name) if name.strip_prefix("__").is_some_and(|rest| rest.parse::<u32>().is_ok()) => {
                (format!(".{}", &name[2..]), None)
            }
            // gcc puts `__` before the name of a captured variable.
            Some(name) if name.starts_with("__") && self.is_closure() => (format!(".{}", &name[2..]), None),
            Some(name) if name.starts_with("_M_") || name.starts_with("__") => (String::new(), Some(name.to_owned())),
            Some(name) => (format!(".{name}"), None),
        };
        Some(Step { member: Member { path, offset, size }, inner, hidden })
    }
}
