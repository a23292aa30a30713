//! Finds the runtime's references in a text, and says what they mean.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::module::{Module, demangle};
use super::types::Member;
use super::variables::Home;

/// Enough to get past a helper and its wrapper.
const MOST_CALLERS: usize = 3;

/// The modules of one trace, by the names that its references use.
pub(super) struct Modules(FxHashMap<String, Rc<Module>>);

/// `{variable MODULE+0xOFFSET SYMBOL}` or `{thread-local ...}`.
pub(super) struct Variable<'a> {
    module: Option<&'a Module>,
    home: Home,
    pub name: String,
}

impl Variable<'_> {
    /// The smallest field or element that holds the bytes `low..high`.
    pub fn member(&self, low: u64, high: u64) -> Option<Member> {
        self.module?.member(self.home, low, high)
    }
}

fn module_in(caveat: &str) -> Option<(&str, &str, &str)> {
    let (name, rest) = caveat.strip_prefix("Addresses in {")?.split_once("} are those of build ")?;
    let (build, path) = rest.split_once(" of ")?;
    Some((name, build, path))
}

/// Splits a text that starts with a reference into that reference's words and the rest.
fn reference_in(text: &str) -> Option<(&str, &str, &str)> {
    let text = text.strip_prefix('{')?;
    // Stopping at either brace keeps a name that is full of them from costing its length squared.
    let (inside, rest) = text.split_at(text.find(['{', '}'])?);
    let rest = rest.strip_prefix('}')?;
    let (kind, words) = inside.split_once(' ')?;
    Some((kind, words, rest))
}

fn module_and_offset(word: &str) -> Option<(&str, u64)> {
    let (name, offset) = word.rsplit_once("+0x")?;
    Some((name, u64::from_str_radix(offset, 16).ok()?))
}

/// The return addresses of the `{code ...}` that a text starts with, each in its module.
pub(super) fn code_addresses(text: &str) -> Vec<(&str, u64)> {
    let Some(("code", words, _)) = reference_in(text) else { return Vec::new() };
    words.split(' ').filter_map(module_and_offset).collect()
}

impl Modules {
    pub fn are_named_in(caveats: &[String]) -> bool {
        caveats.iter().any(|caveat| module_in(caveat).is_some())
    }

    /// Takes the modules' own caveats out of the list, and puts in what is wrong with their files.
    pub fn load(caveats: &mut Vec<String>) -> Self {
        let mut modules = FxHashMap::default();
        for caveat in std::mem::take(caveats) {
            let Some((name, build, path)) = module_in(&caveat) else {
                caveats.push(caveat);
                continue;
            };
            match Module::open(path, build) {
                Ok(module) => {
                    if !module.has_lines() {
                        caveats.push(format!("{path} has no debug information, so its source lines are unknown."));
                    }
                    modules.insert(name.to_owned(), module);
                }
                Err(problem) => caveats.push(format!("{path} {problem}, so its source lines are unknown.")),
            }
        }
        Self(modules)
    }

    fn address(&self, word: &str) -> Option<(Option<&Module>, u64)> {
        module_and_offset(word).map(|(name, offset)| (self.named(name), offset))
    }

    pub fn named(&self, name: &str) -> Option<&Module> {
        self.0.get(name).map(Rc::as_ref)
    }

    /// The variable that a text starts with, and the rest of the text.
    pub fn variable<'a>(&self, text: &'a str) -> Option<(Variable<'_>, &'a str)> {
        let (kind @ ("variable" | "thread-local"), words, rest) = reference_in(text)? else { return None };
        let (address, symbol) = words.split_once(' ')?;
        let (module, offset) = self.address(address)?;
        let name = if symbol == "data" { format!("data at {address}") } else { demangle(symbol) };
        let home = if kind == "variable" { Home::Static(offset) } else { Home::ThreadLocal(offset) };
        Some((Variable { module, home, name }, rest))
    }

    /// The call before each of these return addresses whose module is at hand, innermost first.
    fn calls(&self, words: &str) -> impl Iterator<Item = (&Module, u64)> {
        let frames = words.split(' ').filter_map(|word| self.address(word));
        frames.filter_map(|(module, offset)| Some((module?, offset.checked_sub(1)?)))
    }

    /// The first of these return addresses that lies in the user's own source.
    fn site(&self, words: &str, folder: &str) -> Option<String> {
        if words.split(' ').any(|word| self.address(word).is_none()) {
            return None;
        }
        let mut lines = self.calls(words).flat_map(|(module, offset)| module.lines(offset)).peekable();
        let innermost = lines.peek().cloned();
        if let Some(line) = lines.find(|line| !is_library_header(line)).or(innermost) {
            return Some(line.strip_prefix(folder).unwrap_or(&line).to_owned());
        }
        let in_function = self.calls(words).find_map(|(module, offset)| {
            let (name, start) = module.function(offset)?;
            (!name.starts_with("edp_")).then(|| format!("{name}+{:#x}", offset + 1 - start))
        });
        in_function.or_else(|| words.split(' ').next().map(str::to_owned))
    }

    /// The user's own source lines in a site's reference, after the one that stands for it.
    pub fn callers(&self, site: &str, folder: &str) -> Vec<String> {
        let Some(("code", words, _)) = reference_in(site) else { return Vec::new() };
        let all = self.calls(words).flat_map(|(module, offset)| module.lines(offset));
        let own = all.filter(|line| !is_library_header(line)).skip(1);
        let mut lines: Vec<String> = own.map(|line| line.strip_prefix(folder).unwrap_or(&line).to_owned()).collect();
        // How deep a recursion went does not matter.
        lines.dedup();
        lines.truncate(MOST_CALLERS);
        lines
    }

    /// Whether an access is by an event loop's own code: Asio's, or a prebuilt library's, whose accesses are atomic.
    pub fn is_in_loop_library(&self, site: &str, is_atomic: bool) -> bool {
        let Some(("code", words, _)) = reference_in(site) else { return false };
        let Some((module, offset)) = self.calls(words).next() else { return false };
        let has_no_source = module.lines(offset).is_empty() && (module.has_lines() || !words.starts_with("program+"));
        let mut lines = self.calls(words).flat_map(|(module, offset)| module.lines(offset));
        let is_asios = |line: &str| ["/asio/detail/", "/asio/impl/", "/edpor_asio"].iter().any(|it| line.contains(it));
        let author = lines.find(|line| is_asios(line) || !is_library_header(line));
        (is_atomic && has_no_source) || author.is_some_and(|line| is_asios(&line))
    }

    fn function(&self, word: &str) -> Option<String> {
        let (module, offset) = self.address(word)?;
        let Some((name, _)) = module.and_then(|module| module.function(offset)) else { return Some(word.to_owned()) };
        let callable = name.strip_prefix("edpor_post<").and_then(|rest| rest.rsplit_once(">(")).map(|(inner, _)| inner);
        Some(callable.map_or(name.as_str(), str::trim).to_owned())
    }

    fn meaning<'a>(&self, text: &'a str, folder: &str) -> Option<(String, &'a str)> {
        match reference_in(text)? {
            ("code", words, rest) => Some((self.site(words, folder)?, rest)),
            ("function", word, rest) => Some((self.function(word)?, rest)),
            _ => self.variable(text).map(|(variable, rest)| named_with_offset(&variable, rest)),
        }
    }

    /// `folder` is left off the paths of source files.
    pub fn resolve(&self, mut text: &str, folder: &str) -> String {
        let mut resolved = String::new();
        while let Some(start) = text.find('{') {
            let (meaning, rest) = self.meaning(&text[start..], folder).unwrap_or(("{".to_owned(), &text[start + 1..]));
            resolved.extend([&text[..start], &meaning]);
            text = rest;
        }
        resolved + text
    }
}

/// A lock inside a variable is written with `+OFFSET` after the reference.
fn named_with_offset<'a>(variable: &Variable<'_>, rest: &'a str) -> (String, &'a str) {
    let with_offset = rest.strip_prefix('+').and_then(|digits| {
        let (number, rest) = digits.split_at(digits.find(|c: char| !c.is_ascii_digit()).unwrap_or(digits.len()));
        let offset: u64 = number.parse().ok()?;
        Some((variable.member(offset, offset.checked_add(1)?).filter(|member| member.offset == offset)?, rest))
    });
    with_offset.map_or((variable.name.clone(), rest), |(member, rest)| (variable.name.clone() + &member.path, rest))
}

pub fn is_library_header(line: &str) -> bool {
    let is_system = line.starts_with("/usr/include/") || line.starts_with("/usr/lib") || line.contains("/include/c++/");
    // Rust's own library, the models that `cargo edpor` adds, and dependencies.
    let is_rusts =
        ["/rustc/", "/rust/deps/", "/edpor/std/", "/edpor/tokio/"].iter().any(|start| line.starts_with(start))
            || ["/lib/rustlib/src/", "/registry/src/"].iter().any(|part| line.contains(part));
    let is_the_wrappers =
        ["/include/edpor.h:", "/include/bits/shared_ptr_base.h:", "/include/latch:", "/include/edpor_asio"];
    is_system || is_rusts || is_the_wrappers.iter().any(|header| line.contains(header))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn references_read_well_without_their_file() {
        let mut caveats = vec!["Addresses in {program} are those of build 12ab of /no/such file".to_owned()];
        let modules = Modules::load(&mut caveats);
        assert_eq!(caveats, ["/no/such file is gone, so its source lines are unknown."]);
        let text = "{variable program+0x10 _ZN2ui5titleE}+8 at {code program+0x11 program+0x22}";
        assert_eq!(modules.resolve(text, ""), "ui::title+8 at program+0x11");
    }

    #[test]
    fn other_braces_stay() {
        let modules = Modules(FxHashMap::default());
        for text in ["{", "a {b} {code x} {{", "assertion failed: v == T{1, 2}", "{variable é+0x}"] {
            assert_eq!(modules.resolve(text, ""), text);
        }
    }
}
