//! An executable or library with its debug information. Damaged information just yields no names.

use std::cell::{OnceCell, RefCell};
use std::fmt::Write;
use std::fs;
use std::io::ErrorKind;
use std::rc::Rc;
use std::sync::Arc;

use cpp_demangle::{DemangleOptions, Symbol};
use gimli::{Dwarf, EndianArcSlice, LittleEndian};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};
use rustc_hash::FxHashMap;

use super::members::{Member, Variables};
use super::unseen;

pub(super) type Reader = EndianArcSlice<LittleEndian>;

struct Function {
    start: u64,
    size: u64,
    symbol: String,
}

pub(super) struct Module {
    dwarf: Arc<Dwarf<Reader>>,
    lines: Option<addr2line::Context<Reader>>,
    /// By their starts.
    functions: Vec<Function>,
    variables: OnceCell<Variables>,
    /// Its object files and archives that were compiled without the wrapper.
    pub unseen: Vec<String>,
}

thread_local! {
    /// By build ID and path. A search shows many traces of one program.
    static OPENED: RefCell<FxHashMap<(String, String), Rc<Module>>> = RefCell::default();
}

impl Module {
    /// The error completes a sentence about the file.
    pub fn open(path: &str, build: &str) -> Result<Rc<Self>, String> {
        let key = (build.to_owned(), path.to_owned());
        if let Some(module) = OPENED.with_borrow(|opened| opened.get(&key).cloned()) {
            return Ok(module);
        }
        let unreadable = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => "is gone".to_owned(),
            _ => format!("cannot be read ({error})"),
        };
        let bytes = if fs::metadata(path).map_err(unreadable)?.is_file() { fs::read(path) } else { Ok(Vec::new()) };
        let module = Self::parse(&bytes.map_err(unreadable)?, build).ok_or("has changed since the recording")?;
        Ok(OPENED.with_borrow_mut(|opened| opened.entry(key).or_insert(Rc::new(module)).clone()))
    }

    pub(super) fn parse(bytes: &[u8], build: &str) -> Option<Self> {
        let file = object::File::parse(bytes).ok()?;
        let mut digits = String::new();
        file.build_id().ok()?.unwrap_or_default().iter().try_for_each(|byte| write!(digits, "{byte:02x}")).ok()?;
        if digits != build && !(digits.is_empty() && build == "none") {
            return None;
        }
        let section = |id: gimli::SectionId| {
            let data = file.section_by_name(id.name()).and_then(|section| section.uncompressed_data().ok());
            Ok::<_, ()>(Reader::new(Arc::from(data.unwrap_or_default()), LittleEndian))
        };
        let dwarf = Arc::new(Dwarf::load(section).ok()?);
        let code = file.symbols().chain(file.dynamic_symbols()).filter(|symbol| symbol.kind() == SymbolKind::Text);
        let mut functions: Vec<_> = code
            .filter(|symbol| symbol.size() > 0)
            .filter_map(|at| {
                Some(Function { start: at.address(), size: at.size(), symbol: at.name().ok()?.to_owned() })
            })
            .collect();
        functions.sort_by_key(|function| function.start);
        let lines = addr2line::Context::from_arc_dwarf(dwarf.clone()).ok();
        let mut unseen: Vec<_> = file.symbols().filter_map(|symbol| unseen::file_in(symbol.name().ok()?)).collect();
        unseen.sort();
        Some(Self { dwarf, lines, functions, variables: OnceCell::new(), unseen })
    }

    pub fn has_lines(&self) -> bool {
        self.lines.is_some() && matches!(self.dwarf.units().next(), Ok(Some(_)))
    }

    /// `file:line` of an instruction, and then of each inlined call around it.
    pub fn lines(&self, offset: u64) -> Vec<String> {
        // addr2line adds 1 to the offset unchecked, and no instruction is at the last one.
        let lines = self.lines.as_ref().filter(|_| offset < u64::MAX);
        let Some(Ok(mut frames)) = lines.map(|lines| lines.find_frames(offset).skip_all_loads()) else {
            return Vec::new();
        };
        let places = std::iter::from_fn(|| frames.next().ok()?).filter_map(|frame| frame.location);
        places.filter_map(|place| Some(format!("{}:{}", without_detours(place.file?), place.line?))).collect()
    }

    /// The name and start of the function around an instruction.
    pub fn function(&self, offset: u64) -> Option<(String, u64)> {
        let function = &self.functions[self.functions.partition_point(|f| f.start <= offset).checked_sub(1)?];
        (offset - function.start < function.size).then(|| (demangle(&function.symbol), function.start))
    }

    pub fn member(&self, variable: u64, is_thread_local: bool, low: u64, high: u64) -> Option<Member> {
        let variables = self.variables.get_or_init(|| Variables::index(&self.dwarf));
        variables.member(&self.dwarf, variable, is_thread_local, low, high)
    }
}

/// clang reaches the system's headers through `/usr/bin/../lib/...`, and build trees their sources through `..`.
fn without_detours(path: &str) -> String {
    let canonical = path.contains("./").then(|| fs::canonicalize(path).ok()).flatten();
    canonical.map_or_else(|| path.to_owned(), |path| path.to_string_lossy().into_owned())
}

/// A symbol as the source spells it, less parameters and what compilers add to keep names apart.
pub(super) fn demangle(symbol: &str) -> String {
    let symbol = symbol.split('@').next().unwrap_or(symbol);
    let options = DemangleOptions::new().no_params().no_return_type();
    let demangled = symbol.starts_with("_Z").then(|| Symbol::new(symbol).ok()?.demangle_with_options(&options).ok());
    let numbered = symbol.rsplit_once('.').filter(|(_, number)| number.bytes().all(|byte| byte.is_ascii_digit()));
    demangled.flatten().unwrap_or_else(|| numbered.map_or(symbol, |(name, _)| name).to_owned())
}
