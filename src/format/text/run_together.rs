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

/// The variable that stands before `=VALUE` or `@FILE:LINE`.
fn stem(name: &str) -> Option<&str> {
    let (stem, rest) = name.split_at(memchr::memchr2(b'=', b'@', name.as_bytes())?);
    let is_made_of = |text: &str, signs: &str| text.chars().all(|it| it.is_alphanumeric() || signs.contains(it));
    let is_site = |(file, line): (&str, &str)| file.ends_with(char::is_alphabetic) && line.parse::<u32>().is_ok();
    let fits =
        rest.strip_prefix('=').map_or(rest.rsplit_once(':').is_some_and(is_site), |value| is_made_of(value, "_.-@:/"));
    (fits && is_made_of(stem, "_.[]") && stem.matches('[').count() == stem.matches(']').count()).then_some(stem)
}
