//! Catch2, versions 2 and 3.

use super::{
    Ask, Error, Failure, Framework, Listed, Reading, all_failures, escaped, failure, joined, take_options, xml_element,
};

pub const CATCH2: Framework = Framework { name: "catch2", mark: "N5Catch7AutoReg", list, read };

/// They would send the report elsewhere, or change its form.
const REPORTING: [&str; 6] = ["-r", "--reporter", "-o", "--out", "-v", "--verbosity"];
const SELECTING: [&str; 4] = ["-f", "--input-file", "--shard-count", "--shard-index"];
/// Any other option takes the next word as its value.
#[rustfmt::skip]
const SWITCHES: &[&str] = &[
    "-s", "--success", "-b", "--break", "-e", "--nothrow", "-i", "--invisibles", "-a", "--abort", "-#",
    "--filenames-as-tags", "--skip-benchmarks", "--benchmark-no-analysis", "--allow-running-no-tests",
];

fn list(arguments: &[String], ask: &mut Ask<'_>) -> Result<Vec<Listed>, Error> {
    let (arguments, _) = take_options(arguments, &REPORTING);
    let names = match names_of_version_3(&ask(joined(&["--list-tests", "--reporter", "xml"], &arguments))?) {
        Some(names) => names,
        None => names_of_version_2(&ask(joined(&["--list-test-names-only", "--verbosity", "high"], &arguments))?),
    };
    let options = options_alone(&take_options(&arguments, &SELECTING).0);
    let listed = |name: String| Listed { arguments: joined(&[&selector(&name)], &options), name, disabled: false };
    Ok(names.into_iter().map(listed).collect())
}

fn names_of_version_3(output: &str) -> Option<Vec<String>> {
    let list = xml_element(output, "MatchingTests")?;
    let names = list.descendants().filter(|node| node.has_tag_name("Name"));
    Some(names.filter_map(|name| name.text()).map(str::to_owned).collect())
}

/// Each line is `NAME\t@FILE:LINE`, with quotes around a name that begins with `#`.
fn names_of_version_2(output: &str) -> Vec<String> {
    let names = output.lines().filter_map(|line| line.rsplit_once("\t@")).map(|(name, _)| name);
    names.map(|name| if name.starts_with("\"#") { name.trim_matches('"') } else { name }).map(str::to_owned).collect()
}

/// Leaves out the words that select cases.
fn options_alone(arguments: &[String]) -> Vec<String> {
    let mut value_is_due = false;
    let is_kept = |word: &&String| {
        let (is_option, is_value) = (word.starts_with('-'), value_is_due);
        value_is_due = is_option && !word.contains('=') && !SWITCHES.contains(&word.as_str());
        is_option || is_value
    };
    arguments.iter().filter(is_kept).cloned().collect()
}

fn selector(name: &str) -> String {
    let selector = escaped(name, "\\,[]\"~");
    if selector.starts_with('-') { format!("\\{selector}") } else { selector }
}

/// The summary is `All tests passed`, or counts such as `test cases: 1 | 1 failed as expected`.
fn read(output: &str) -> Reading {
    for line in output.lines().rev() {
        if line.starts_with("All tests passed (") {
            return Reading::Passed;
        } else if line == "No tests ran" {
            return Reading::Skipped;
        } else if let Some(counts) = line.strip_prefix("test cases: ") {
            let has = |word| counts.split('|').any(|count| count.trim().ends_with(word));
            return match (has(" failed"), has(" skipped")) {
                (true, _) => Reading::Failed(all_failures(output, first_failure)),
                (false, true) => Reading::Skipped,
                (false, false) => Reading::Passed,
            };
        }
    }
    Reading::Silent
}

/// `FILE:LINE: FAILED:`, and then the text, up to an empty line.
fn first_failure(output: &str) -> Option<Failure> {
    let mut lines = output.lines();
    let site = lines.find_map(|line| line.strip_suffix(": FAILED:"))?;
    Some(failure(Some(site), lines.take_while(|line| !line.is_empty())))
}
