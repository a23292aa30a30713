//! What GitHub's code scanning needs of SARIF, beyond its schema.

use std::fs;

use serde_json::{Value, json};

use crate::support::Scratch;

/// Run from `build`, a folder below the repository's root.
fn sarif_run(scratch: &Scratch, words: &[&str]) -> Value {
    [".git", "build"].into_iter().for_each(|folder| fs::create_dir_all(scratch.path(folder)).unwrap());
    let output = scratch.command(words).current_dir(scratch.path("build")).output().unwrap();
    serde_json::from_slice::<Value>(&output.stdout).unwrap()["runs"][0].take()
}

fn place(location: &Value) -> Value {
    let physical = &location["physicalLocation"];
    json!([physical["artifactLocation"]["uri"], physical["region"]["startLine"]])
}

#[test]
fn a_result_stands_at_a_file_of_the_repository_named_from_its_root() {
    let scratch = Scratch::new();
    scratch.file("near.c", "");
    let absolute = scratch.path("src/far.c").display().to_string();
    let events =
        format!("a write x @ /usr/include/a.h:1;b write x @ {absolute}:2;a write y @ ../near.c:3;b read y;b fail no");
    scratch.trace("run.trace", &events);
    for option in ["--effort=1", "--no-source"] {
        let run = sarif_run(&scratch, &["../run.trace", "--format", "sarif", option]);
        let places: Value = run["results"].as_array().unwrap().iter().map(|it| place(&it["locations"][0])).collect();
        assert_eq!(places, json!([["run.trace", 1], ["src/far.c", 2], ["near.c", 3]]));
    }
}

#[test]
fn an_incomplete_search_is_no_failed_execution_and_a_bug_without_a_site_has_a_place() {
    let scratch = Scratch::new();
    let explore = |events: &str| {
        scratch.file("run.sh", format!("printf 'edpor-trace 1\\n{events}\\n.outcome ok\\n' > \"$EDPOR_TRACE\""));
        sarif_run(&scratch, &["explore", "--format", "sarif", "--", "sh", "../run.sh"])
    };
    let invocation = &explore(".unchecked clock It read the clock.\\nmain end")["invocations"][0];
    assert_eq!(invocation["properties"]["verdict"], "incomplete");
    assert_eq!(invocation["executionSuccessful"], true);
    assert_eq!(place(&explore("main fail no")["results"][0]["locations"][0]), json!(["run.sh", 1]));
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn a_use_after_free_has_the_stacks_of_the_use_the_free_and_the_allocation() {
    let scratch = crate::names::built("examples/libuv/work-after-close.c", "gcc", "-O0");
    let run = sarif_run(&scratch, &["explore", "--format", "sarif", "--", "../program"]);
    let result = &run["results"][0];
    assert_eq!(place(&result["locations"][0]), json!(["work-after-close.c", 41]));
    let lines = |stack: &Value| -> Value {
        stack["frames"].as_array().unwrap().iter().map(|frame| place(&frame["location"])[1].clone()).collect()
    };
    let stacks: Value = result["stacks"].as_array().unwrap().iter().map(lines).collect();
    assert_eq!(stacks, json!([[41], [23, 26], [50]]));
    crate::schemas::assert_fits_sarif_schema(&scratch, json!({"version": "2.1.0", "runs": [run]}).to_string());
}
