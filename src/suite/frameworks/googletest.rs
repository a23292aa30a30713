//! GoogleTest.

use super::{Ask, Error, Failure, Framework, Listed, Reading, all_failures, failure, joined, option_name};

pub const GOOGLETEST: Framework = Framework { name: "googletest", mark: "N7testing8internal", list, read };

/// They would write a file in each run, or run the case several times.
const UNWANTED: [&str; 2] = ["--gtest_output", "--gtest_repeat"];

/// The list has each suite on a line that ends in a dot, and then its cases, indented. A `#` begins a comment.
fn list(arguments: &[String], ask: &mut Ask<'_>) -> Result<Vec<Listed>, Error> {
    let mut arguments = arguments.to_vec();
    arguments.retain(|word| !UNWANTED.contains(&option_name(word)));
    let output = ask(joined(&["--gtest_list_tests"], &arguments))?;
    arguments.retain(|word| option_name(word) != "--gtest_filter");
    let runs_disabled = arguments.iter().any(|word| word == "--gtest_also_run_disabled_tests");

    let (mut suite, mut cases) = (None, Vec::new());
    for line in output.lines().map(|line| line.split_once("  # ").map_or(line, |(name, _)| name)) {
        match (line.strip_prefix("  "), suite) {
            (Some(case), Some(suite)) => {
                let name = format!("{suite}{case}");
                let disabled = !runs_disabled && name.split(['.', '/']).any(|part| part.starts_with("DISABLED_"));
                let arguments = joined(&[&format!("--gtest_filter={name}")], &arguments);
                cases.push(Listed { name, arguments, disabled });
            }
            _ => suite = Some(line).filter(|line| line.ends_with('.')),
        }
    }
    Ok(cases)
}

fn read(output: &str) -> Reading {
    let Some((run, summary)) = output.rsplit_once("[  PASSED  ] ") else { return Reading::Silent };
    if summary.contains("[  FAILED  ]") || run.contains("[  FAILED  ] ") {
        Reading::Failed(all_failures(run, first_failure))
    } else if summary.starts_with("0 ") {
        Reading::Skipped
    } else {
        Reading::Passed
    }
}

/// `FILE:LINE: Failure`, and then the text, up to the next failure or the next line of GoogleTest's own.
fn first_failure(output: &str) -> Option<Failure> {
    const HEADING: &str = ": Failure";
    let mut lines = output.lines();
    let site = lines.find_map(|line| line.strip_suffix(HEADING)).filter(|site| !site.is_empty())?;
    let is_text = |line: &&str| {
        !(line.is_empty() || line.ends_with(HEADING) || line.starts_with("[  ") || line.starts_with("[--"))
    };
    Some(failure(Some(site).filter(|&site| site != "unknown file"), lines.take_while(is_text)))
}
