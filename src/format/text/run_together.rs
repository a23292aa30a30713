//! A value or a site that lacks its spaces becomes part of a name, and then races go unseen.

use rustc_hash::FxHashSet;

use crate::format::error::excerpt;
use crate::trace::{Id, Names};

/// Such names are allowed, so one is suspect only if another starts with the same word.
pub fn warning<I: Id>(names: &Names<I>) -> Option<String> {
    let (mut stems, mut example) = (FxHashSet::default(), None);
    for (name, stem) in names.iter().filter_map(|(_, name)| Some((name, stem(name)?))) {
        example = example.or((!stems.insert(stem)).then_some(name));
    }
    let beside_its_stem = || {
        let (_, plain) = names.iter().find(|(_, name)| stems.contains(name))?;
        names.iter().map(|(_, name)| name).find(|&name| stem(name) == Some(plain))
    };
    let name = example.or_else(|| (!stems.is_empty()).then(beside_its_stem)?)?;
    Some(format!("{} is read as one name; a value's `=` and a site's `@` need a space on each side", excerpt(name)))
}

/// What stands before `=VALUE` or `@FILE:LINE`.
fn stem(name: &str) -> Option<&str> {
    let (stem, rest) = name.split_at(memchr::memchr2(b'=', b'@', name.as_bytes())?);
    let has_line = rest.rsplit_once(':').is_some_and(|(_, line)| line.parse::<u32>().is_ok());
    (rest.starts_with('=') || has_line)
        .then_some(stem)
        .filter(|stem| stem.matches('[').count() == stem.matches(']').count())
}
