//! The graph, as Graphviz reads it.

use serde_json::Value;

use crate::common::{DEADLOCK, HOSTILE, VIEWER, command, list, run, stdout, trace};

fn laid_out(graph: String) -> Value {
    let output = assert_cmd::Command::new("dot").arg("-Tjson").write_stdin(graph).output();
    let output = output.expect("these tests need Graphviz: apt-get install graphviz");
    assert_eq!(String::from_utf8_lossy(&output.stderr), "");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// The text that Graphviz draws for a graph, a cluster, a node or an edge.
fn drawn(object: &Value) -> String {
    let operations = object["_ldraw_"].as_array().into_iter().flatten();
    operations.filter_map(|operation| operation["text"].as_str()).collect::<Vec<_>>().join(" ")
}

fn edges(graph: &Value) -> Vec<String> {
    let name = |end: &Value| graph["objects"][end.as_u64().unwrap() as usize]["name"].as_str().unwrap();
    let edge = |edge: &Value| format!("{} {}{}", name(&edge["tail"]), name(&edge["head"]), drawn(edge));
    let mut edges: Vec<_> = list(&graph["edges"]).iter().map(edge).collect();
    edges.sort();
    edges
}

#[test]
fn edges_are_task_order_posts_and_the_race() {
    let graph = laid_out(run(&[VIEWER, "--format", "dot", "--race", "3-6"]));
    assert_eq!(edges(&graph), ["e0 e1", "e1 e2", "e2 e3", "e2 e6", "e3 e4", "e3 e6 race", "e4 e5", "e6 e7"]);
    assert!(list(&graph["objects"]).iter().any(|node| drawn(node) == "6: write width = 640 viewer.c:18"));
}

#[test]
fn a_deadlock_shows_who_waits_for_whom() {
    let graph = laid_out(run(&[DEADLOCK, "--format", "dot"]));
    assert_eq!(edges(&graph).iter().filter(|edge| edge.ends_with("waits for")).count(), 2);
}

#[test]
fn names_stay_text() {
    let graph = laid_out(run(&[HOSTILE, "--format", "dot"]));
    let objects = list(&graph["objects"]);
    assert!(objects.iter().all(|object| object["name"] != "evil"));
    let text: String = objects.iter().map(drawn).collect();
    for name in [r"<b>ui</b> &amp; \N", r#"../../w"];"#, r"\u{1b}[2J"] {
        assert!(text.contains(name), "{name} is not in {text}");
    }
}

#[test]
fn no_finding_is_an_empty_graph() {
    let graph = laid_out(stdout(command().args(["-", "--format", "dot"]).write_stdin(trace("main end"))));
    assert_eq!(drawn(&graph), "No race or bug to show");
}

#[test]
fn characters_that_xml_forbids_never_reach_the_drawing() {
    let events = trace("a\u{ffff} write x\u{fffe} = \u{ffff} @ \u{ffff}.c:1\nb write x\u{fffe}");
    let graph = stdout(command().args(["-", "--format", "dot"]).write_stdin(events));
    assert!(graph.contains("u{ffff}") && !graph.contains(['\u{fffe}', '\u{ffff}']), "{graph}");
}
