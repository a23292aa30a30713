//! The entries of a module's debug information, wherever they are kept: in its own file, or in `.dwo` files.

use std::cell::{OnceCell, RefCell};
use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use gimli::{
    AttributeValue, DebuggingInformationEntry, Dwarf, EndianRcSlice, LittleEndian, Reader as _, SectionId, UnitOffset,
    UnitRef, constants as dw,
};
use object::{Object, ObjectSection};
use rustc_hash::FxHashMap;

pub(super) type Reader = EndianRcSlice<LittleEndian>;

/// What one source file was compiled to.
pub(super) struct Unit {
    dwarf: Rc<Dwarf<Reader>>,
    unit: gimli::Unit<Reader>,
    /// By their structure. A large one is searched once for each pointer in it.
    fields: RefCell<FxHashMap<UnitOffset, Fields>>,
    /// Where each entry at the top starts, and its name. In Rust those are the crates.
    crates: OnceCell<Vec<(UnitOffset, Option<String>)>>,
}

/// Each with its offset in the structure.
type Fields = Rc<[(u64, UnitOffset)]>;

/// The sections that are not there, or are damaged, are empty.
pub(super) fn sections(file: &object::File<'_>, name_of: fn(SectionId) -> Option<&'static str>) -> Dwarf<Reader> {
    let section = |id| {
        let bytes = name_of(id).and_then(|name| file.section_by_name(name)?.uncompressed_data().ok());
        Ok::<_, std::convert::Infallible>(Reader::new(Rc::from(bytes.unwrap_or_default()), LittleEndian))
    };
    let Ok(dwarf) = Dwarf::load(section);
    dwarf
}

impl Unit {
    fn new(dwarf: Rc<Dwarf<Reader>>, unit: gimli::Unit<Reader>) -> Self {
        Self { dwarf, unit, fields: RefCell::default(), crates: OnceCell::new() }
    }

    pub fn all_in(file: &object::File<'_>) -> Vec<Self> {
        let dwarf = Rc::new(sections(file, |id| Some(id.name())));
        let mut headers = dwarf.units();
        let units = std::iter::from_fn(|| headers.next().ok()?).filter_map(|header| dwarf.unit(header).ok());
        units.map(|unit| Self::new(dwarf.clone(), unit)).map(|unit| unit.split_part().unwrap_or(unit)).collect()
    }

    /// With `-gsplit-dwarf`, the module has only a skeleton that names the file with the entries.
    fn split_part(&self) -> Option<Self> {
        let name = self.gimli().attr_string(self.unit.dwo_name().ok()??).ok()?;
        let folder = self.unit.comp_dir.as_ref()?.to_string_lossy().ok()?;
        let path = Path::new(&*folder).join(&*name.to_string_lossy().ok()?);
        let bytes = path.is_file().then(|| std::fs::read(&path))?.ok()?;
        let mut dwarf = sections(&object::File::parse(&*bytes).ok()?, SectionId::dwo_name);
        dwarf.make_dwo(&self.dwarf);
        let mut unit = dwarf.unit(dwarf.units().next().ok()??).ok().filter(|unit| unit.dwo_id == self.unit.dwo_id)?;
        unit.copy_relocated_attributes(&self.unit);
        Some(Self::new(Rc::new(dwarf), unit))
    }

    pub fn is_rust(&self) -> bool {
        let language = self.entries().next().and_then(|root| root.raw.attr_value(dw::DW_AT_language));
        language == Some(AttributeValue::Language(dw::DW_LANG_Rust))
    }

    pub fn gimli(&self) -> UnitRef<'_, Reader> {
        self.unit.unit_ref(&self.dwarf)
    }

    pub fn entry(&self, offset: UnitOffset) -> Option<Entry<'_>> {
        Some(Entry { unit: self, raw: self.unit.entry(offset).ok()? })
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let mut cursor = self.unit.entries();
        std::iter::from_fn(move || Some(Entry { unit: self, raw: cursor.next_dfs().ok()??.clone() }))
    }
}

/// A variable, a function, a type or a part of one.
#[derive(Clone)]
pub(super) struct Entry<'a> {
    pub unit: &'a Unit,
    pub raw: DebuggingInformationEntry<Reader>,
}

impl<'a> Entry<'a> {
    pub fn tag(&self) -> dw::DwTag {
        self.raw.tag()
    }

    pub fn number(&self, attribute: dw::DwAt) -> Option<u64> {
        self.raw.attr_value(attribute)?.udata_value()
    }

    pub fn name(&self) -> Option<String> {
        let name = self.with_origins().find_map(|entry| entry.raw.attr_value(dw::DW_AT_name))?;
        Some(self.unit.gimli().attr_string(name).ok()?.to_string_lossy().ok()?.into_owned())
    }

    /// The crate that defines it, if it is of Rust.
    pub fn crate_name(&self) -> Option<&'a str> {
        let read = || {
            let root = self.unit.entries().next().filter(|_| self.unit.is_rust());
            root.iter().flat_map(Entry::children).map(|entry| (entry.raw.offset(), entry.name())).collect()
        };
        let crates = self.unit.crates.get_or_init(read);
        crates[..crates.partition_point(|(start, _)| *start < self.raw.offset())].last()?.1.as_deref()
    }

    /// This entry, then the function that it is an inlined copy of, or the declaration that it defines.
    pub fn with_origins(&self) -> impl Iterator<Item = Self> + use<'a> {
        const MOST_ORIGINS: usize = 4;
        let origin = |it: &Self| it.follow(dw::DW_AT_abstract_origin).or_else(|| it.follow(dw::DW_AT_specification));
        std::iter::successors(Some(self.clone()), origin).take(MOST_ORIGINS)
    }

    /// The instructions of a function or a block. Code that the linker has dropped seems to start at 0.
    pub fn code(&self) -> Vec<Range<u64>> {
        let Ok(mut ranges) = self.unit.gimli().die_ranges(&self.raw) else { return Vec::new() };
        let ranges = std::iter::from_fn(|| ranges.next().ok()?).filter(|range| range.begin > 0);
        ranges.map(|range| range.begin..range.end).collect()
    }

    pub fn follow(&self, link: dw::DwAt) -> Option<Self> {
        let AttributeValue::UnitRef(offset) = self.raw.attr_value(link)? else { return None };
        self.unit.entry(offset)
    }

    /// The fields of a structure that begin no later than this offset, the last first.
    pub fn fields_up_to(&self, offset: u64) -> impl Iterator<Item = Self> {
        let placed = |field: &Self| Some((field.number(dw::DW_AT_data_member_location)?, field.raw.offset()));
        let read = || self.children().iter().filter_map(placed).collect();
        let fields = self.unit.fields.borrow_mut().entry(self.raw.offset()).or_insert_with(read).clone();
        let backwards = (0..fields.len()).rev().map(move |index| fields[index]);
        backwards.filter(move |&(start, _)| start <= offset).filter_map(|(_, field)| self.unit.entry(field))
    }

    pub fn children(&self) -> Vec<Self> {
        let read = || {
            let mut tree = self.unit.unit.entries_tree(Some(self.raw.offset())).ok()?;
            let mut children = tree.root().ok()?.children();
            let next = || Some(Self { unit: self.unit, raw: children.next().ok()??.entry().clone() });
            Some(std::iter::from_fn(next).collect())
        };
        read().unwrap_or_default()
    }
}

impl PartialEq for Entry<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.unit, other.unit) && self.raw.offset() == other.raw.offset()
    }
}

impl Eq for Entry<'_> {}

impl Hash for Entry<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.raw.offset().hash(state);
    }
}
