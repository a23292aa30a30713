//! doctest.

use super::{
    Ask, Error, Failure, Framework, Listed, Reading, all_failures, escaped, failure, joined, option_name, xml_element,
};

pub const DOCTEST: Framework = Framework { name: "doctest", mark: "N7doctest6detail", list, read };

/// They would send the report elsewhere, or leave out its summary.
const REPORTING: &[&str] = &["r", "reporters", "o", "out", "q", "quiet", "m", "minimal"];
const SELECTING: &[&str] = &["tc", "test-case", "ts", "test-suite", "f", "first", "l", "last", "cs", "case-sensitive"];
const NO_SKIP: &[&str] = &["ns", "no-skip"];

/// A case in a suite is called `SUITE/CASE`.
fn list(arguments: &[String], ask: &mut Ask<'_>) -> Result<Vec<Listed>, Error> {
    let mut arguments = arguments.to_vec();
    arguments.retain(|word| !is_one_of(word, REPORTING));
    let output = ask(joined(&["--dt-list-test-cases", "--dt-reporters=xml", "--dt-no-skip"], &arguments))?;
    let Some(list) = xml_element(&output, "doctest") else { return Ok(Vec::new()) };
    arguments.retain(|word| !is_one_of(word, SELECTING));
    let runs_skipped = arguments.iter().any(|word| is_one_of(word, NO_SKIP));

    let listed = |case: roxmltree::Node<'_, '_>| {
        let (name, suite) = (case.attribute("name")?, case.attribute("testsuite"));
        let selector = |option, name| format!("--dt-{option}={}", escaped(name, "\\,"));
        let mut selectors = vec![selector("test-case", name)];
        selectors.extend(suite.map(|suite| selector("test-suite", suite)));
        selectors.push("--dt-case-sensitive".to_owned());
        if has_wildcard(name) || suite.is_some_and(has_wildcard) {
            let matching =
                ask(joined(&["--dt-list-test-cases", "--dt-reporters=xml"], &[&selectors[..], &arguments].concat()));
            let number = matching.ok().and_then(|output| number_among(&output, case));
            selectors.extend(number.into_iter().flat_map(|it| [format!("--dt-first={it}"), format!("--dt-last={it}")]));
        }
        Some(Listed {
            name: suite.map_or_else(|| name.to_owned(), |suite| format!("{suite}/{name}")),
            arguments: [selectors, arguments.clone()].concat(),
            disabled: !runs_skipped && case.attribute("skipped") == Some("true"),
        })
    };
    Ok(list.descendants().filter(|node| node.has_tag_name("TestCase")).filter_map(listed).collect())
}

/// A selector cannot escape them, so it may match other cases too.
fn has_wildcard(name: &str) -> bool {
    name.contains(['*', '?'])
}

/// The case's place in a list, from 1.
fn number_among(output: &str, case: roxmltree::Node<'_, '_>) -> Option<usize> {
    let list = xml_element(output, "doctest")?;
    let mut cases = list.descendants().filter(|node| node.has_tag_name("TestCase"));
    let index =
        cases.position(|other| ["name", "testsuite"].iter().all(|&key| other.attribute(key) == case.attribute(key)))?;
    Some(index + 1)
}

/// Each option may have any number of dashes, and the prefix `dt-`.
fn is_one_of(word: &str, names: &[&str]) -> bool {
    let name = option_name(word).trim_start_matches('-');
    word.starts_with('-') && names.contains(&name.strip_prefix("dt-").unwrap_or(name))
}

/// The summary has `test cases: 1 | 0 passed | 1 failed | 7 skipped`, where the skipped are those not selected.
fn read(output: &str) -> Reading {
    let Some((run, summary)) = output.rsplit_once("[doctest] test cases:") else { return Reading::Silent };
    if summary.contains("Status: FAILURE!") {
        Reading::Failed(all_failures(run, first_failure))
    } else if summary.split_whitespace().next() == Some("0") {
        Reading::Skipped
    } else {
        Reading::Passed
    }
}

/// `FILE:LINE: ERROR: TEXT`, which goes on up to an empty line.
fn first_failure(output: &str) -> Option<Failure> {
    let mut lines = output.lines();
    let (site, text) = lines.find_map(|line| line.split_once(": FATAL ERROR: ").or(line.split_once(": ERROR: ")))?;
    Some(failure(Some(site), [text].into_iter().chain(lines.take_while(|line| !line.is_empty()))))
}
