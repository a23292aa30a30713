//! The wrappers in the builds that people have.

use std::fs;

use crate::support::{BINARY, Workspace, assert_has, fixture, run, succeed, text};

fn project(compiler: &'static str) -> Workspace {
    let workspace = Workspace::new(compiler);
    for file in fs::read_dir(fixture("project")).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), workspace.path(file.file_name().to_str().unwrap())).unwrap();
    }
    workspace
}

fn assert_lost_update_is_found(workspace: &Workspace, program: &str) {
    let report = workspace.explore_with(&format!("-- {program}"), &[]);
    assert_eq!(report["verdict"], "bug", "{report}");
    ["\"balance\"", "account.c:3"].iter().for_each(|part| assert_has(&report["races"].to_string(), part));
}

#[test]
fn make_builds_with_static_and_shared_libraries() {
    for compiler in ["gcc", "clang"] {
        let workspace = project(compiler);
        let options = [&format!("CC={BINARY} cc"), "CFLAGS=-O2 -flto -D_FORTIFY_SOURCE=2 -Wall -Werror"];
        succeed(workspace.command("make").arg("-j4").args(options));
        assert_lost_update_is_found(&workspace, "./with_archive");
        assert_lost_update_is_found(&workspace, "./with_shared");
    }
}

#[test]
fn cmake_takes_the_wrapper_as_its_compiler() {
    let workspace = project("gcc");
    succeed(workspace.command("cmake").args(["-S", ".", "-B", "build"]).env("CC", format!("{BINARY} cc")));
    succeed(workspace.command("cmake").args(["--build", "build"]));
    assert_lost_update_is_found(&workspace, "build/bank");
}

#[test]
fn code_built_without_the_wrapper_is_seen_all_the_same() {
    let workspace = project("gcc");
    succeed(workspace.command("make").args(["CC=gcc -g -O2", "main.o", "libaccount.so", "libaccount.a"]));
    let linked =
        succeed(workspace.command("make").args(["-s", &format!("CC={BINARY} cc"), "with_shared", "with_archive"]));
    assert_eq!(text(&linked), "");
    for program in ["./with_shared", "./with_archive"] {
        let report = workspace.explore_with(&format!("--allow uninstrumented -- {program}"), &[]);
        assert_eq!((&report["verdict"], &report["caveats"]), (&"bug".into(), &serde_json::json!([])), "{report}");
        assert_has(&report["bugs"].to_string(), "account.c:3");
    }
}

#[test]
fn the_compiler_keeps_its_own_answers() {
    let workspace = project("gcc");
    let wrapper = |arguments: &[&str]| run(workspace.command(BINARY).arg("cc").args(arguments));
    assert_eq!(wrapper(&["--version"]).stdout, run(workspace.command("gcc").arg("--version")).stdout);
    let unresolved = wrapper(&["main.c"]);
    assert_has(&text(&unresolved), "deposit");
    assert_eq!(unresolved.status.code(), Some(1));
}

#[test]
fn what_cannot_work_is_refused_with_the_cause() {
    let workspace = project("gcc");
    for (variable, value, option, message) in [
        ("EDPOR_CC", "gcc", "-static", "`-static` cannot be used with the recorder"),
        ("EDPOR_CC", "no-such-compiler", "-c", "cannot run the compiler `no-such-compiler`"),
        ("EDPOR_CC", "clang --target=aarch64-linux-gnu", "-c", "supports x86-64 Linux"),
        ("EDPOR_CC", &format!("{BINARY} cc"), "-c", "the compiler is this wrapper again"),
        ("EDPOR_CACHE", "main.c/cache", "-c", "cannot build the runtime in"),
    ] {
        let output = run(workspace.command(BINARY).args(["cc", option, "main.c"]).env(variable, value));
        assert_has(&text(&output), message);
        assert_eq!(output.status.code(), Some(2));
    }
}

#[test]
fn sanitizers_that_a_build_already_asks_for_do_no_harm() {
    for compiler in ["gcc", "clang"] {
        let workspace = project(compiler);
        fs::write(workspace.path("flags"), "-fsanitize=thread\n-fsanitize=undefined main.c account.c").unwrap();
        succeed(workspace.command(BINARY).args(["cc", "@flags", "-o", "program"]));
        assert_lost_update_is_found(&workspace, "./program");
    }
}
