//! The C and C++ examples: each bug is found and replayed, and each fix is exhausted.

use std::fs;
use std::process::Command;

use crate::support::Compiler::{Clang, Gcc};
use crate::support::{Scratch, all_text, project_file, run, succeed};

fn check_example(file: &str, symptom: &str) {
    let source = project_file(&format!("examples/c/{file}"));
    for (compiler, optimization, replays) in [(Gcc, "-O0", 100), (Gcc, "-O2", 1), (Clang, "-O0", 1), (Clang, "-O2", 1)]
    {
        let scratch = Scratch::new();
        let buggy = scratch.build(compiler, &source, &[optimization]);
        scratch.assert_bug_replays(&[buggy], "failed", symptom, replays);

        let fixed = scratch.build(compiler, &source, &[optimization, "-DFIXED"]);
        let report = scratch.explore(&["--fail-on", "data", "--audit", "20"], &[fixed]);
        assert_eq!(report["verdict"], "exhausted", "{compiler:?} {optimization}: {report:#}");
    }
    for compiler in [Gcc, Clang] {
        let scratch = Scratch::new();
        // On ordinary threads the bug strikes or not as timing has it, so only the fix has a result to expect.
        scratch.build_without_wrapper(compiler, &source, &[]);
        succeed(&mut Command::new(scratch.build_without_wrapper(compiler, &source, &["-DFIXED"])));
    }
}

#[test]
fn stale_search() {
    check_example("stale_search.c", "shown_query == typed_query");
}

#[test]
fn log_shutdown() {
    check_example("log_shutdown.c", "log_is_open");
}

#[test]
fn closed_dialog() {
    check_example("closed_dialog.cpp", "use after free");
}

#[test]
fn thread_sanitizer_sees_a_data_race_but_not_the_stale_search() {
    const WARNING: &str = "WARNING: ThreadSanitizer";
    let scratch = Scratch::new();
    let sanitized = |source, argument| {
        let program = scratch.build_without_wrapper(Gcc, source, &["-fsanitize=thread"]);
        // gcc 12's runtime cannot start where the kernel randomizes addresses with more than 28 bits.
        all_text(&run(Command::new("setarch").args(["x86_64", "-R"]).arg(program).arg(argument)))
    };

    let racy = scratch.path("racy.c");
    let data_race = "#include <edpor.h>
        #include <stdatomic.h>
        int shared;
        atomic_int written;
        static void set(void *unused) { (void)unused; shared = 1; atomic_store_explicit(&written, 1, memory_order_relaxed); }
        int main(void) {
            edpor_post(edpor_handler_create(\"other\", EDPOR_FIFO), set, 0);
            while (!atomic_load_explicit(&written, memory_order_relaxed)) {}
            return shared;
        }";
    fs::write(&racy, data_race).unwrap();
    let text = sanitized(&racy, "");
    assert!(text.contains(WARNING), "{text}");

    let example = project_file("examples/c/stale_search.c");
    for first_lookup_milliseconds in ["10", "200"] {
        let text = sanitized(&example, first_lookup_milliseconds);
        assert!(text.contains("showing results") && !text.contains(WARNING), "{text}");
    }
}
