//! What must hold for any bytes in place of a program's file. The fuzz target `symbols` and a mutation test call this.

use object::{Object, ObjectSymbol, SymbolKind};

use super::module::{Module, demangle};
use super::types::Type;
use super::variables::Home;

const MOST_SYMBOLS: usize = 16;
const RANGES: [(u64, u64); 7] = [(0, 4), (6, 8), (16, 17), (24, 32), (30, 34), (40, 42), (u64::MAX - 1, u64::MAX)];

/// A field or element holds the bytes that it is named for. Returns whether any bytes got such a name.
pub fn debug_information(bytes: &[u8]) -> bool {
    let (Some(module), Ok(file)) = (module_of(bytes), object::File::parse(bytes)) else { return false };
    let mut named = false;
    module.has_lines();
    for symbol in file.symbols().filter(|symbol| symbol.size() > 0).take(MOST_SYMBOLS) {
        let inside = symbol.address().wrapping_add(symbol.size() / 2);
        module.lines(inside);
        module.frames(inside);
        for variable in module.variables().scopes_at(inside).iter().flat_map(|scope| &scope.variables) {
            let links = Type::of(variable).into_iter().flat_map(|it| [it.link_at(0), it.link_at(16)]).flatten();
            links.filter_map(|link| link.target).for_each(|target| _ = target.structure_name());
        }
        assert!(module.function(inside).is_none_or(|(_, start)| start <= inside));
        demangle(symbol.name().unwrap_or_default());
        let home = if symbol.kind() == SymbolKind::Tls { Home::ThreadLocal } else { Home::Static };
        for (low, high) in RANGES {
            if let Some(member) = module.member(home(symbol.address()), low, high) {
                assert!(member.offset <= low && high - member.offset <= member.size, "{low}..{high}: {member:?}");
                named = true;
            }
        }
    }
    named
}

fn module_of(bytes: &[u8]) -> Option<Module> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Module::read(file.path().to_str().unwrap(), "none").ok()
}

#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests {
    use std::path::Path;
    use std::process::Command;

    use object::{Object, ObjectSymbol};

    use super::Home;
    use crate::format::mutation::mutations;

    fn build(compiler: &str, options: &str, folder: &Path) -> Vec<u8> {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/recorder/types.cpp");
        let flags = ["-g", "-fPIC", "-shared", "-nostdlib", "-Wl,--build-id=none,-z,noseparate-code,-z,norelro"];
        let mut compiler = Command::new(compiler);
        compiler.current_dir(folder).args(flags).args(options.split_whitespace()).arg(source).args(["-o", "types.so"]);
        assert!(compiler.status().unwrap().success());
        std::fs::read(folder.join("types.so")).unwrap()
    }

    fn library() -> Vec<u8> {
        build("g++", "", tempfile::tempdir().unwrap().path())
    }

    #[test]
    fn damaged_debug_information_gives_fitting_names_or_none() {
        mutations(&library(), 1500, |bytes| super::debug_information(&bytes));
    }

    #[test]
    fn compressed_and_split_debug_information_keeps_lines_and_names() {
        let options = ["-gz", "-gsplit-dwarf", "-gsplit-dwarf -gdwarf-4", "-gz -gsplit-dwarf"];
        for (compiler, option) in ["g++", "clang++"].into_iter().flat_map(|it| options.map(|option| (it, option))) {
            let folder = tempfile::tempdir().unwrap();
            let bytes = build(compiler, option, folder.path());
            let (module, file) = (super::module_of(&bytes).unwrap(), object::File::parse(&*bytes).unwrap());
            let symbol = |name| file.symbol_by_name(name).unwrap();

            let (start, size) = (symbol("_Z8first_idv").address(), symbol("_Z8first_idv").size());
            let inlined = (start..start + size).map(|offset| module.lines(offset)).find(|lines| lines.len() == 2);
            let inlined = inlined.unwrap_or_else(|| panic!("{compiler} {option}: no inlined call"));
            assert!(inlined[0].ends_with("types.cpp:20") && inlined[1].ends_with("types.cpp:21"), "{inlined:?}");
            assert!(module.has_lines());

            let path = |home, low, high| module.member(home, low, high).map(|member| member.path);
            let queues = Home::Static(symbol("_ZN2ui6queuesE").address());
            assert_eq!(path(queues, 46, 48).as_deref(), Some("[1].lengths[0][1]"), "{compiler} {option}");
            let own = Home::ThreadLocal(symbol("own").address());
            assert_eq!(path(own, 0, 4).as_deref(), Some(".id"), "{compiler} {option}");
        }
    }

    #[test]
    fn the_last_offset_has_no_line_and_no_function() {
        let module = super::module_of(&library()).unwrap();
        assert!(module.has_lines());
        assert_eq!((module.lines(u64::MAX), module.function(u64::MAX)), (Vec::new(), None));
    }
}
