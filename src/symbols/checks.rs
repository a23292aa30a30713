//! What must hold for any bytes in place of a program's file. The fuzz target `symbols` and a mutation test call this.

use object::{Object, ObjectSymbol, SymbolKind};

use super::module::{Module, demangle};

const MOST_SYMBOLS: usize = 16;
const RANGES: [(u64, u64); 7] = [(0, 4), (6, 8), (16, 17), (24, 32), (30, 34), (40, 42), (u64::MAX - 1, u64::MAX)];

/// A field or element holds the bytes that it is named for. Returns whether any bytes got such a name.
pub fn debug_information(bytes: &[u8]) -> bool {
    let (Some(module), Ok(file)) = (Module::parse(bytes, "none"), object::File::parse(bytes)) else { return false };
    let mut named = false;
    module.has_lines();
    for symbol in file.symbols().filter(|symbol| symbol.size() > 0).take(MOST_SYMBOLS) {
        let inside = symbol.address().wrapping_add(symbol.size() / 2);
        module.lines(inside);
        assert!(module.function(inside).is_none_or(|(_, start)| start <= inside));
        demangle(symbol.name().unwrap_or_default());
        for (low, high) in RANGES {
            if let Some(member) = module.member(symbol.address(), symbol.kind() == SymbolKind::Tls, low, high) {
                assert!(member.offset <= low && high - member.offset <= member.size, "{low}..{high}: {member:?}");
                named = true;
            }
        }
    }
    named
}

#[cfg(all(test, target_os = "linux", target_arch = "x86_64"))]
mod tests {
    use std::process::Command;

    use crate::format::mutation::mutations;

    fn library() -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let library = folder.path().join("types.so");
        let flags = ["-g", "-fPIC", "-shared", "-nostdlib", "-Wl,--build-id=none,-z,noseparate-code,-z,norelro"];
        let mut compiler = Command::new("g++");
        compiler.args(flags).arg("fixtures/recorder/types.cpp").arg("-o").arg(&library);
        assert!(compiler.status().unwrap().success());
        std::fs::read(library).unwrap()
    }

    #[test]
    fn damaged_debug_information_gives_fitting_names_or_none() {
        mutations(&library(), 1500, |bytes| super::debug_information(&bytes));
    }

    #[test]
    fn the_last_offset_has_no_line_and_no_function() {
        let module = super::Module::parse(&library(), "none").unwrap();
        assert!(module.has_lines());
        assert_eq!((module.lines(u64::MAX), module.function(u64::MAX)), (Vec::new(), None));
    }
}
