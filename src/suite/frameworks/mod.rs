//! The test frameworks of C++. Each is one file, and one entry in [`Framework::ALL`].

mod boost;
mod catch2;
mod doctest;
mod googletest;

use super::{Error, Failure, Reading};

/// The rest of a failure's text is in the bug's output.
const LONGEST_FAILURE: usize = 300;
const MOST_FAILURES: usize = 20;

#[derive(Debug)]
pub struct Framework {
    /// As `--framework` spells it.
    pub name: &'static str,
    /// Part of a symbol that each of its binaries has, also when stripped.
    pub(super) mark: &'static str,
    /// Takes the user's arguments, and gives the cases that they select.
    pub(super) list: fn(&[String], &mut Ask<'_>) -> Result<Vec<Listed>, Error>,
    /// Takes what one run printed, without colours.
    pub(super) read: fn(&str) -> Reading,
}

/// Runs the binary with these arguments, and gives what it printed.
type Ask<'a> = dyn FnMut(Vec<String>) -> Result<String, Error> + 'a;

pub struct Listed {
    pub name: String,
    /// They run this case alone, with a report that [`Framework::read`] takes.
    pub arguments: Vec<String>,
    pub disabled: bool,
}

impl Framework {
    /// GoogleTest is last, since users of the others link it for its mocks.
    pub const ALL: [&Self; 4] = [&catch2::CATCH2, &doctest::DOCTEST, &boost::BOOST, &googletest::GOOGLETEST];

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::ALL.into_iter().find(|framework| framework.name == name)
    }
}

/// Our arguments come first, since the user's may have a `--` that ends the framework's.
fn joined(ours: &[&str], users: &[String]) -> Vec<String> {
    ours.iter().map(|&word| word.to_owned()).chain(users.iter().cloned()).collect()
}

/// Of `--name` or `--name=value`.
fn option_name(word: &str) -> &str {
    word.split_once('=').map_or(word, |(name, _)| name)
}

/// Takes out options that have a value, after a `=` or as the next word. Returns the rest and their values.
fn take_options(arguments: &[String], names: &[&str]) -> (Vec<String>, Vec<String>) {
    let (mut rest, mut values, mut words) = (Vec::new(), Vec::new(), arguments.iter());
    while let Some(word) = words.next() {
        match word.split_once('=') {
            Some((name, value)) if names.contains(&name) => values.push(value.to_owned()),
            None if names.contains(&word.as_str()) => values.extend(words.next().cloned()),
            _ => rest.push(word.clone()),
        }
    }
    (rest, values)
}

/// The XML element of this name in some output, which may have the program's own lines around it.
fn xml_element<'a>(output: &'a str, name: &str) -> Option<roxmltree::Document<'a>> {
    let closing = format!("</{name}>");
    let (start, end) = (output.find(&format!("<{name}"))?, output.rfind(&closing)? + closing.len());
    roxmltree::Document::parse(output.get(start..end)?).ok()
}

fn escaped(name: &str, special: &str) -> String {
    name.chars().flat_map(|letter| special.contains(letter).then_some('\\').into_iter().chain([letter])).collect()
}

/// The first failure, whose text names those at other sites. So a baseline that excuses it does not hide them.
fn all_failures(output: &str, first_failure: fn(&str) -> Option<Failure>) -> Option<Failure> {
    let (mut failures, mut rest) = (Vec::<Failure>::new(), output);
    while let Some((line, later)) = rest.split_once('\n')
        && failures.len() < MOST_FAILURES
    {
        if first_failure(line).is_some() {
            let found = first_failure(rest)?;
            if failures.iter().all(|known| known.site != found.site) {
                failures.push(found);
            }
        }
        rest = later;
    }
    failures.into_iter().reduce(|first, next| Failure { text: format!("{}; then {}", first.text, next.text), ..first })
}

/// The lines of a message as one.
fn failure<'a>(site: Option<&str>, lines: impl IntoIterator<Item = &'a str>) -> Failure {
    let mut text = lines.into_iter().flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ");
    if text.len() > LONGEST_FAILURE {
        text.replace_range(text.floor_char_boundary(LONGEST_FAILURE).., "...");
    }
    Failure { text, site: site.map(str::to_owned) }
}

#[cfg(test)]
mod tests;
