use crate::{build, check_twins};

#[test]
fn each_fault_is_tried_only_on_request_and_named_by_its_bug() {
    let program = build("faults", &["-O1"]);
    let cases = [
        ("short-io", "short_read"),
        ("short-io", "short_write"),
        ("eintr", "interrupted"),
        ("eagain", "refused"),
        ("reset", "reset"),
        ("alloc", "no_memory"),
    ];
    for (fault, case) in cases {
        let (option, broken) = (format!("--faults {fault}"), format!("{case} broken"));
        program.explore("", &broken).expect("exhausted");
        check_twins(&program, &format!("{option} --max-faults 2"), &[(case, "failed", "assertion")]);
        let bug = &program.explore(&format!("{option} --out bugs"), &broken).report["bugs"][0];
        assert!(bug["needs"].to_string().contains(fault) && bug["replay"].to_string().contains(&option), "{bug:#}");
        let replay =
            program.tool(&format!("replay {option} {} -- ./program {broken}", bug["schedule"].as_str().unwrap()));
        assert_eq!(replay.status.code(), Some(1));
    }
    assert!(
        program.explore("--faults alloc", "retries_once").expect("exhausted").has_caveat("at most 1 injected fault")
    );
    program.explore("--faults alloc --max-faults 2", "retries_once").expect("bug");
    assert_eq!(program.tool("explore --faults gremlins -- ./program reset").status.code(), Some(2));
}
