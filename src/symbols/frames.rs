//! Turns return addresses into frames that name their functions as the source does.

use gimli::constants as dw;

use super::entries::Entry;
use super::module::{CodePlace, Module, demangle};
use super::references::is_library_header;
use super::types::Type;
use crate::trace::Frame;

/// The frames of the call before a return address: the inlined ones first, then the function that holds them.
pub(super) fn frames_at(module: &Module, return_address: u64) -> Vec<Frame> {
    let Some(call) = return_address.checked_sub(1) else { return Vec::new() };
    let (places, symbol) = (module.places(call), module.symbol(call));
    if places.is_empty() {
        return symbol.map(|(name, _)| without_source(plain_name(&demangle(name)))).into_iter().collect();
    }
    let count = places.len();
    let frame = |(depth, place): (usize, CodePlace)| {
        let inlined = depth + 1 < count;
        // A function that its file alone can call has its class and namespace only in its symbol.
        let mangled = symbol.map(|(name, _)| name).filter(|name| !inlined && name.starts_with("_Z"));
        let is_rust = place.language == Some(dw::DW_LANG_Rust);
        let name = mangled.or(place.function.as_deref()).or(symbol.map(|(name, _)| name)).unwrap_or("?");
        let mut function = match is_rust.then(|| addr2line::demangle(name, dw::DW_LANG_Rust)).flatten() {
            Some(path) => path,
            None => plain_name(&demangle(name.split('.').next().unwrap_or(name))),
        };
        let site = place.line.as_ref().map(|(file, line)| format!("{file}:{line}"));
        let library = site.as_deref().is_none_or(is_library_header);
        if function.starts_with("_Z") {
            // The demangler does not know every construct.
            let scopes = module.variables().scopes_at(call);
            function = scopes.get(depth).and_then(|it| it.function.name()).map_or(function, |name| plain_name(&name));
        }
        if !library && function.contains("operator()") {
            let scopes = module.variables().scopes_at(call);
            let line = scopes.get(depth).and_then(|scope| lambda_line(&scope.function));
            if let (Some(line), Some((file, _))) = (line, &place.line) {
                function = format!("lambda@{}:{line}", file.rsplit('/').next().unwrap_or(file));
            }
        }
        Frame { function, site, inlined, library }
    };
    places.into_iter().enumerate().map(frame).collect()
}

pub(super) fn without_source(function: String) -> Frame {
    Frame { function, site: None, inlined: false, library: true }
}

/// A lambda is the call operator of a class that has no name.
fn lambda_line(function: &Entry<'_>) -> Option<u64> {
    let parameters = function.with_origins().flat_map(|entry| entry.children());
    let this = parameters.into_iter().find(|entry| entry.tag() == dw::DW_TAG_formal_parameter)?;
    let closure = Type::of(&this)?.target().filter(Type::is_closure)?;
    closure.line().or_else(|| function.with_origins().find_map(|entry| entry.number(dw::DW_AT_decl_line)))
}

/// A C++ name without the arguments of its templates, which can fill a page.
pub(super) fn plain_name(name: &str) -> String {
    let name = name.replace("(anonymous namespace)::", "");
    let (mut plain, mut depth) = (String::new(), 0usize);
    for (at, character) in name.char_indices() {
        if depth == 0 && plain.rsplit("::").next() == Some("operator") && !character.is_alphanumeric() {
            return plain + if name[at..].starts_with("()") { "()" } else { &name[at..] };
        }
        match character {
            '<' | '(' => depth += 1,
            '>' | ')' => depth = depth.saturating_sub(1),
            _ if depth == 0 => plain.push(character),
            _ => {}
        }
    }
    if plain.trim_start_matches('~').is_empty() { name } else { plain }
}

#[cfg(test)]
mod tests {
    use super::plain_name;

    #[test]
    fn names_lose_their_template_arguments_and_keep_their_operators() {
        for (name, plain) in [
            ("std::__shared_ptr<Dialog, (__gnu_cxx::_Lock_policy)2>::reset", "std::__shared_ptr::reset"),
            ("(anonymous namespace)::Queue<std::pair<int, int> >::push", "Queue::push"),
            ("std::function<void ()>::operator()", "std::function::operator()"),
            ("run(int)::Local::operator<", "run::Local::operator<"),
            ("Pointer<int>::operator->", "Pointer::operator->"),
            ("operator delete", "operator delete"),
            ("operators<int>::apply", "operators::apply"),
            ("~<lambda>", "~<lambda>"),
        ] {
            assert_eq!(plain_name(name), plain);
        }
    }
}
