//! Turns return addresses into frames that name their functions as the source does.

use gimli::constants as dw;

use super::entries::Entry;
use super::module::{Module, demangle, rust_name};
use super::references::is_library_header;
use super::types::Type;
use crate::trace::Frame;

pub(super) fn frames_at(module: &Module, return_address: u64) -> Vec<Frame> {
    let Some(call) = return_address.checked_sub(1) else { return Vec::new() };
    let (places, symbol) = (module.places(call), module.symbol(call).map(|(name, _)| name));
    if places.is_empty() {
        return symbol.map(|name| without_source(readable(name))).into_iter().collect();
    }
    let mut frames = Vec::new();
    for (depth, place) in places.iter().enumerate() {
        let inlined = depth + 1 < places.len();
        let site = place.line.as_ref().map(|(file, line)| format!("{file}:{line}"));
        let library = site.as_deref().is_none_or(is_library_header);
        // A function that only its own file can call has its class and namespace in its symbol alone.
        let mangled = symbol.filter(|name| !inlined && name.starts_with("_Z"));
        let mut function = readable(mangled.or(place.function.as_deref()).or(symbol).unwrap_or("?"));

        let entry = || module.variables().scopes_at(call).into_iter().nth(depth).map(|scope| scope.function);
        if function.starts_with("_Z") {
            // The demangler does not know every construct.
            function = entry().and_then(|entry| entry.name()).map_or(function, |name| plain_name(&name));
        }
        if let Some((file, _)) = place.line.as_ref().filter(|_| !library && function.contains("operator()"))
            && let Some(line) = entry().and_then(|entry| lambda_line(&entry))
        {
            function = format!("lambda@{}:{line}", file.rsplit('/').next().unwrap_or(file));
        }
        frames.push(Frame { function, site, inlined, library });
    }
    frames
}

/// A symbol of Rust, C++ or C, less what an optimizer adds to the name of a copy, such as `.isra.0`.
fn readable(symbol: &str) -> String {
    rust_name(symbol).unwrap_or_else(|| plain_name(&demangle(symbol.split('.').next().unwrap_or(symbol))))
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
    use super::{plain_name, readable};

    #[test]
    fn symbols_read_as_in_their_own_languages() {
        for (symbol, name) in [
            ("_ZN2ui5QueueIiE4pushEi.isra.0", "ui::Queue::push"),
            ("_ZN4shop4Cart3add17h0123456789abcdefE", "shop::Cart::add"),
            ("_RINvCs1234_4shop3addhEB2_", "shop::add"),
            ("_RNvCs1234_4shop5TOTAL.0", "shop::TOTAL"),
            ("release.part.0", "release"),
        ] {
            assert_eq!(readable(symbol), name);
        }
    }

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
