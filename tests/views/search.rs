//! The pictures of what `explore` finds.

use crate::common::{command, list, page_data, stdout};

const PROGRAM: [&str; 3] = ["python3", "examples/asyncio/run.py", "examples/asyncio/programs/lost_result.py"];

#[test]
fn a_bug_stands_beside_the_run_that_passed() {
    let folder = tempfile::tempdir().unwrap();
    let explore = |format: &str| {
        let mut command = command();
        command.args(["explore", "--format", format, "--out"]).arg(folder.path().join(format)).arg("--").args(PROGRAM);
        String::from_utf8(command.assert().code(1).get_output().stdout.clone()).unwrap()
    };
    let report = page_data(&explore("html"));
    assert_eq!(report["verdict"], "bug");
    let bug = &report["stories"][0];
    assert_eq!(
        (&bug["timelines"][0]["title"], &bug["timelines"][1]["title"]),
        (&"Failing run".into(), &"Passing run".into())
    );
    let [failing, passing] = [0, 1].map(|index| list(&bug["timelines"][index]["steps"]));
    let [early, late] = [failing, passing].map(|steps| steps.iter().find(|step| step["mark"] == "first").unwrap());
    assert_eq!(early["target"], late["target"]);
    assert!(failing.iter().take_while(|&step| step != early).all(|step| step["mark"] != "second"));
    assert!(passing.iter().take_while(|&step| step != late).any(|step| step["mark"] == "second"));
    assert!(failing.iter().any(|step| step["mark"] == "bug" && step["op"] == "fail"));

    let saved = list(&bug["files"]).iter().find(|file| file[0] == "Trace").unwrap()[1].as_str().unwrap();
    let explained = stdout(command().args(["explain", saved]));
    assert!(explained.starts_with("Bug 1: the job was lost") && explained.contains("assert await"), "{explained}");

    assert!(explore("perfetto").contains("Bug 1, passing run: the job was lost"));
    assert!(explore("dot").contains("fail the job was lost"));
}
