//! The ways in which a program gets its libuv, and the model's knowledge of the library.

use std::fs;

use crate::support::{Program, TOOL, command, fixture, source, succeed};

fn check(program: &Program) {
    assert_eq!(program.explore("", "logged").expect("exhausted").classes(), 6);
    // Outside a search it runs on the real library.
    succeed(program.alone().arg("one_thread"));
}

fn system_file(names: &[&str]) -> String {
    let paths = names.iter().map(|name| succeed(command("cc").arg(format!("-print-file-name={name}"))));
    paths.map(|path| path.trim().to_owned()).find(|path| path.starts_with('/')).expect("install libuv1-dev")
}

fn archive() -> String {
    system_file(&["libuv.a", "libuv_a.a"])
}

#[test]
fn shared() {
    check(&Program::recorded(&fixture("pool"), &["-luv"]));
    check(&Program::recorded(&fixture("pool"), &[&system_file(&["libuv.so"]), "-no-pie"]));
}

#[test]
fn static_library() {
    check(&Program::recorded(&fixture("pool"), &[&archive()]));
}

#[test]
fn objects_in_the_programs_tree() {
    let program = Program::unbuilt();
    fs::copy(fixture("pool"), program.path("app.c")).unwrap();
    fs::copy(source("fixtures/libuv/cases.h"), program.path("cases.h")).unwrap();
    succeed(program.in_folder("ar").args(["x", &archive()]));
    fs::write(program.path("Makefile"), "program: app.o $(wildcard *.o)\n\t$(CC) $^ -o $@\n").unwrap();
    succeed(program.in_folder("make").arg(format!("CC='{TOOL}' cc")));
    check(&program);
}

#[test]
fn called_from_a_shared_library() {
    let library = Program::recorded(&fixture("pool"), &["-shared", "-fPIC", "-Dmain=run_case", "-luv"]);
    let main = library.path("main.c");
    fs::write(&main, "int run_case(int, char **);\nint main(int n, char **words) { return run_case(n, words); }\n")
        .unwrap();
    check(&Program::recorded(&main, &[library.path("program").to_str().unwrap(), "-luv"]));
}

#[test]
fn the_models_structures_match_uv_h() {
    succeed(command("cc").arg("-fsyntax-only").arg(fixture("abi")));
}

#[test]
fn every_function_of_the_library_is_accounted_for() {
    let table = fs::read_to_string(source("recorder/models/libuv/functions.def")).unwrap();
    let symbols = succeed(command("nm").args(["-D", "--defined-only", &system_file(&["libuv.so"])]));
    let exported: Vec<&str> = symbols.split_whitespace().filter(|word| word.starts_with("uv_")).collect();
    assert!(exported.len() > 250);
    for name in exported {
        assert!(table.contains(&format!("({name})")) || table.contains(&format!("({name},")), "{name}");
    }
}
