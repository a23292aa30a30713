//! An executable or library with its debug information. Damaged information just yields no names.

use std::cell::{OnceCell, RefCell};
use std::fs;
use std::io::ErrorKind;
use std::rc::Rc;

use addr2line::Loader;
use cpp_demangle::{DemangleOptions, Symbol};
use object::Object;
use rustc_hash::FxHashMap;

use super::frames::frames_at;
use super::types::{Member, Type};
use super::variables::{Home, Variables};
use crate::trace::Frame;

pub(super) struct Module {
    bytes: Vec<u8>,
    /// It knows the lines and functions.
    code: Option<Loader>,
    /// By return address. The moments of a replay have most of their calls in common.
    frames: RefCell<FxHashMap<u64, Rc<[Frame]>>>,
    /// Only a report that names a field pays for this.
    variables: OnceCell<Variables>,
}

pub(super) struct CodePlace {
    /// Mangled, unless the function is C's or is its file's own.
    pub function: Option<String>,
    pub line: Option<(String, u32)>,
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
        let module = Rc::new(Self::read(path, build)?);
        OPENED.with_borrow_mut(|opened| opened.insert(key, module.clone()));
        Ok(module)
    }

    pub(super) fn read(path: &str, build: &str) -> Result<Self, String> {
        let unreadable = |error: std::io::Error| match error.kind() {
            ErrorKind::NotFound => "is gone".to_owned(),
            _ => format!("cannot be read ({error})"),
        };
        let is_file = fs::metadata(path).map_err(unreadable)?.is_file();
        let bytes = if is_file { fs::read(path).map_err(unreadable)? } else { Vec::new() };
        let file = object::File::parse(&*bytes).ok().filter(|file| build_of(file).is_some_and(|id| id == build));
        file.ok_or("has changed since the recording")?;
        Ok(Self { code: Loader::new(path).ok(), frames: RefCell::default(), variables: OnceCell::new(), bytes })
    }

    pub fn has_lines(&self) -> bool {
        let has = |code: &Loader, section| code.get_section_range(section).is_some();
        self.code.as_ref().is_some_and(|code| has(code, b".debug_info") || has(code, b".zdebug_info"))
    }

    /// Where an instruction is, and then each inlined call around it.
    pub fn places(&self, offset: u64) -> Vec<CodePlace> {
        // addr2line adds 1 to the offset unchecked, and no instruction is at the last one.
        let code = self.code.as_ref().filter(|_| offset < u64::MAX);
        let Some(Ok(mut frames)) = code.map(|code| code.find_frames(offset)) else { return Vec::new() };
        let places = std::iter::from_fn(|| frames.next().ok()?).map(|frame| CodePlace {
            function: frame.function.as_ref().and_then(|function| Some(function.raw_name().ok()?.into_owned())),
            line: frame.location.and_then(|place| Some((without_detours(place.file?), place.line?))),
        });
        places.collect()
    }

    /// The frames of the call before a return address: the inlined ones first, then the function that holds them.
    pub fn frames(&self, return_address: u64) -> Rc<[Frame]> {
        self.frames.borrow_mut().entry(return_address).or_insert_with(|| frames_at(self, return_address).into()).clone()
    }

    /// The `file:line` of those places.
    pub fn lines(&self, offset: u64) -> Vec<String> {
        let lines = self.places(offset).into_iter().filter_map(|place| place.line);
        lines.map(|(file, line)| format!("{file}:{line}")).collect()
    }

    /// The symbol and start of the function around an instruction.
    pub fn symbol(&self, offset: u64) -> Option<(&str, u64)> {
        self.code.as_ref()?.find_symbol_info(offset).map(|symbol| (symbol.name(), symbol.address()))
    }

    pub fn function(&self, offset: u64) -> Option<(String, u64)> {
        self.symbol(offset).map(|(symbol, start)| (demangle(symbol), start))
    }

    pub fn variables(&self) -> &Variables {
        let index = || object::File::parse(&*self.bytes).map(|file| Variables::index(&file)).unwrap_or_default();
        self.variables.get_or_init(index)
    }

    /// The smallest field or element of a variable that holds its bytes `low..high`.
    pub fn member(&self, variable: Home, low: u64, high: u64) -> Option<Member> {
        Type::of(&self.variables().at(variable)?)?.member(low, high)
    }
}

/// The build ID, as the recorder writes it.
fn build_of(file: &object::File<'_>) -> Option<String> {
    Some(match file.build_id().ok()? {
        Some(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        None => "none".to_owned(),
    })
}

/// clang reaches the system's headers through `/usr/bin/../lib/...`, and build trees their sources through `..`.
fn without_detours(path: &str) -> String {
    let canonical = path.contains("./").then(|| fs::canonicalize(path).ok()).flatten();
    canonical.map_or_else(|| path.to_owned(), |path| path.to_string_lossy().into_owned())
}

/// The paths in `runtimes/rust` that a program calls, and what it knows them as.
const MODELLED_PATHS: [(&str, &str); 3] = [
    ("edpor_std::", "std::"),
    ("tokio::runtime::task::edpor::handles::", "tokio::task::"),
    ("tokio::runtime::task::edpor::timers::NextTick", "tokio::time::Interval::tick"),
];

/// None for a symbol of another language. It leaves out the arguments of its generic functions, which can fill a page.
pub(super) fn rust_name(symbol: &str) -> Option<String> {
    // A variable of C++ has no parameters either, but it has no hash at its end.
    let is_rusts = symbol.starts_with("_R") || symbol.contains("17h");
    let whole = if symbol.starts_with("_R") { symbol.split('.').next()? } else { symbol };
    let name = addr2line::demangle(whole, gimli::DW_LANG_Rust).filter(|_| is_rusts)?;
    let (mut plain, mut rest) = (String::new(), name.as_str());
    while let Some((before, arguments)) = rest.split_once("::<") {
        let mut depth = 1;
        let end = arguments.char_indices().find(|&(at, character)| {
            depth += i32::from(character == '<') - i32::from(character == '>' && !arguments[..at].ends_with('-'));
            depth == 0
        });
        plain += before;
        rest = end.map_or("", |(at, _)| &arguments[at + 1..]);
    }
    Some(MODELLED_PATHS.iter().fold(plain + rest, |name, (model, public)| name.replace(model, public)))
}

/// A symbol as the source spells it, less parameters and what compilers add to keep names apart.
pub(super) fn demangle(symbol: &str) -> String {
    let symbol = symbol.split('@').next().unwrap_or(symbol);
    if let Some(name) = rust_name(symbol) {
        return name;
    }
    let options = DemangleOptions::new().no_params().no_return_type();
    let demangled = symbol.starts_with("_Z").then(|| Symbol::new(symbol).ok()?.demangle_with_options(&options).ok());
    let numbered = symbol.rsplit_once('.').filter(|(_, number)| number.bytes().all(|byte| byte.is_ascii_digit()));
    demangled.flatten().unwrap_or_else(|| numbered.map_or(symbol, |(name, _)| name).to_owned())
}
