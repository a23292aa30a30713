//! Boost.Test.

use wildmatch::WildMatch;

use super::{Ask, Error, Failure, Framework, Listed, Reading, all_failures, failure, joined, take_options};

pub const BOOST: Framework = Framework { name: "boost", mark: "N5boost9unit_test", list, read };

/// They would send the log or the report elsewhere, or change their form.
#[rustfmt::skip]
const REPORTING: &[&str] = &[
    "--logger", "--log_format", "-f", "--log_sink", "-k", "--log_level", "-l", "--output_format", "-o",
    "--report_format", "-m", "--report_sink", "-e", "--report_level", "-r",
];
const INDENT: usize = 4;

/// The list is a tree, in which a `*` marks what is enabled. It takes no heed of `--run_test`.
fn list(arguments: &[String], ask: &mut Ask<'_>) -> Result<Vec<Listed>, Error> {
    let (arguments, filters) = take_options(&take_options(arguments, REPORTING).0, &["--run_test", "-t"]);
    let filters: Vec<&str> = filters.iter().flat_map(|filter| filter.split(':')).collect();
    if let Some(label) = filters.iter().find(|filter| filter.contains('@')) {
        let advice = "Boost.Test does not list the cases of a label; select them by name";
        return Err(Error::Refused(format!("--run_test={label}: {advice}")));
    }
    let output = ask(joined(&["--list_content"], &arguments))?;
    let units: Vec<Unit<'_>> = output.lines().filter_map(Unit::parse).collect();

    let (mut path, mut cases) = (Vec::new(), Vec::new());
    for (place, unit) in units.iter().enumerate() {
        path.truncate(unit.depth);
        path.push(unit.name);
        let is_suite = units.get(place + 1).is_some_and(|next| next.depth > unit.depth);
        if !is_suite && is_selected(&path, &filters) {
            let name = path.join("/");
            // Only this report tells a case that passed from one that a precondition skipped.
            let arguments = joined(&[&format!("--run_test={name}"), "--report_level=short"], &arguments);
            cases.push(Listed { disabled: !unit.enabled && !filters.contains(&name.as_str()), name, arguments });
        }
    }
    Ok(cases)
}

/// A suite or a case.
struct Unit<'a> {
    depth: usize,
    name: &'a str,
    enabled: bool,
}

impl<'a> Unit<'a> {
    /// A name, a star or a space, and perhaps `: DESCRIPTION`.
    fn parse(line: &'a str) -> Option<Self> {
        let marked = line.trim_start().split(": ").next()?;
        let depth = (line.len() - line.trim_start().len()) / INDENT;
        Some(Self { depth, name: marked.strip_suffix(['*', ' '])?, enabled: marked.ends_with('*') })
    }
}

/// The last filter that fits decides. A `!` before one leaves out, and a `+` adds to the usual cases.
fn is_selected(path: &[&str], filters: &[&str]) -> bool {
    let fits = |filter: &str| {
        let levels: Vec<&str> = filter.trim_start_matches(['!', '+']).split('/').collect();
        let names =
            |(level, name): (&&str, &&str)| level.split(',').any(|pattern| WildMatch::new(pattern).matches(name));
        levels.len() <= path.len() && levels.iter().zip(path).all(names)
    };
    match filters.iter().rfind(|filter| fits(filter)) {
        Some(filter) => !filter.starts_with('!'),
        None => filters.iter().all(|filter| filter.starts_with(['!', '+'])),
    }
}

/// The report is `Test module "NAME" has passed with:`, and then counts such as `1 test case out of 7 passed`.
fn read(output: &str) -> Reading {
    let Some((run, report)) = output.rsplit_once("\nTest module \"") else {
        let ran_nothing = output.contains("Test setup error: no test cases matching filter");
        return if ran_nothing { Reading::Skipped } else { Reading::Silent };
    };
    let heading = report.lines().next().unwrap_or_default();
    if !heading.contains("\" has passed") && !heading.contains("\" was skipped") {
        Reading::Failed(all_failures(run, first_failure))
    } else if report.lines().any(|line| line.contains(" test case") && line.contains(" passed")) {
        Reading::Passed
    } else {
        Reading::Skipped
    }
}

/// `FILE(LINE): error: in "CASE": TEXT`. An exception has no place but that of the checkpoint on the next line.
fn first_failure(output: &str) -> Option<Failure> {
    let mut lines = output.lines();
    let (place, message) =
        lines.find_map(|line| line.split_once("): fatal error: ").or(line.split_once("): error: ")))?;
    let text = message.strip_prefix("in \"").and_then(|rest| rest.split_once("\": ")).map_or(message, |(_, text)| text);
    let place = match place {
        "unknown location(0" => lines.find_map(|line| line.split_once("): last checkpoint")).map(|(place, _)| place),
        _ => Some(place),
    };
    let site = place.and_then(|place| place.rsplit_once('(')).map(|(file, line)| format!("{file}:{line}"));
    Some(failure(site.as_deref(), [text]))
}
