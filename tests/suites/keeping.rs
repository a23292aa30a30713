//! A kept order as a regression test.

use std::fs;

use crate::support::{BINARY, FIXTURES, GOOGLETEST, Place, assert_has, text, verdicts};

/// With one run, only a kept order can find the bug.
const AT_ONCE: &str = "--keep kept --max-executions 1 --allow budget";

fn kept_files(place: &Place) -> Vec<String> {
    let entries = fs::read_dir(place.path("kept")).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

#[test]
fn a_kept_order_finds_its_bug_after_edits_and_passes_after_the_fix() {
    let (place, original) = (Place::new(), fs::read_to_string(format!("{FIXTURES}/needle.c")).unwrap());
    place.write("CTestTestfile.cmake", "add_test(needle needle)\n");
    let check = |source: &str, level, options: &str| {
        place.write("needle.c", source);
        place.succeed(BINARY, &["cc", level, "needle.c", "-o", "needle"]);
        place.json(&format!("--ctest . {options}"), &[])
    };
    let (found, _) = check(&original, "-O0", "--keep kept --max-time 0");
    assert_eq!(verdicts(&found), [("needle", "bug")]);
    let files = kept_files(&place);
    assert_eq!(files.len(), 1);

    // Lines move, each thread takes more steps, and some of those are on shared memory.
    let more = "static int calls[5], total;\n    calls[(long)number] += 2;\n    __sync_fetch_and_add(&total, 1);";
    let edited = format!("// A new heading.\n\n{}", original.replace("/* more */", more));
    assert_eq!(check(&edited, "-O0", "--max-executions 1 --allow budget").1, 0);
    for level in ["-O0", "-O2"] {
        let (report, status) = check(&edited, level, AT_ONCE);
        assert_eq!((verdicts(&report), status), (vec![("needle", "bug")], 1), "{level}");
        assert_eq!(place.run("sh", &["-c", text(&report["bugs"][0], "replay")]).status, 1);
        assert_eq!(kept_files(&place), files);
    }

    let (fixed, status) = check(&edited.replace("!= 43214321", "> 0"), "-O0", AT_ONCE);
    assert_eq!(status, 0);
    assert!(!fixed["caveats"].to_string().contains("kept/"), "{fixed:#}");
    let (rewritten, _) = check(&edited.replace("!= 43214321", "> 0").replace("order", "turns"), "-O0", AT_ONCE);
    assert_has(&rewritten["caveats"].to_string(), "could not be led into the order of kept/needle.");
}

#[test]
fn an_order_belongs_to_its_case() {
    let place = Place::new();
    assert_eq!(place.test("--keep kept --filter differ/0", &[GOOGLETEST.binary()]).status, 1);
    let (report, _) = place.json(&format!("{AT_ONCE} --filter twins"), &[GOOGLETEST.binary()]);
    assert_eq!(verdicts(&report), [("both/twins.differ/0", "bug"), ("both/twins.differ/1", "budget")]);

    let file = format!("kept/{}", kept_files(&place)[0]);
    fs::copy(place.path(&file), place.path("kept/renamed.0.trace")).unwrap();
    place.write(&file, "<<<<<<< HEAD\n");
    let ran = place.test(&format!("{AT_ONCE} --filter differ/0"), &[GOOGLETEST.binary()]);
    assert_eq!(ran.status, 3);
    assert_has(&ran.out, &format!("error: {file}"));
    assert_has(&ran.out, "kept/renamed.0.trace belongs to no case");
}

#[test]
fn a_kept_order_has_its_choices() {
    let place = Place::new();
    let body = "int first = edpor_choose(5); return first == 3 && edpor_choose(5) == 2;";
    place.write("picks.c", &format!("#include <edpor.h>\nint main(void) {{ {body} }}\n"));
    place.write("CTestTestfile.cmake", "add_test(picks picks)\n");
    place.succeed(BINARY, &["cc", "picks.c", "-o", "picks"]);
    for (options, status) in [(AT_ONCE, 0), ("--keep kept", 1), (AT_ONCE, 1)] {
        assert_eq!(place.test(&format!("--ctest . {options}"), &[]).status, status, "{options}");
    }
}

#[test]
fn a_long_case_is_searched_with_skips_and_its_order_is_kept_with_each_access() {
    let (place, original) = (Place::new(), fs::read_to_string(format!("{FIXTURES}/needle.c")).unwrap());
    let work = "volatile int own[100];\n    for (int i = 0; i < 5000; i++) own[i % 100] = i;\n    __asm__(\"\" : : \"r\"(own));";
    place.write("CTestTestfile.cmake", "add_test(needle needle)\n");
    place.write("needle.c", &original.replace("/* more */", work));
    place.succeed(BINARY, &["cc", "-O1", "needle.c", "-o", "needle"]);
    for options in ["--keep kept --max-time 0", AT_ONCE] {
        let (report, _) = place.json(&format!("--ctest . {options}"), &[]);
        assert_eq!(verdicts(&report), [("needle", "bug")]);
        assert!(!fs::read_to_string(place.path(text(&report["bugs"][0], "schedule"))).unwrap().contains(" skip "));
    }
}

#[test]
fn a_case_with_a_kept_order_gets_skips_if_it_is_too_long_without() {
    let place = Place::new();
    let task =
        "static void *work(void *own) { for (int i = 0; i < 9000; i++) ((volatile int *)own)[i % 99] = i; return 0; }";
    let body = "static int own[99]; pthread_t t; pthread_create(&t, 0, work, own); pthread_join(t, 0); return 1;";
    place.write("long.c", &format!("#include <pthread.h>\n{task}\nint main(void) {{ {body} }}\n"));
    let test = "add_test(long long)\nset_tests_properties(long PROPERTIES ENVIRONMENT EDPOR_MAX_STEPS=5000)\n";
    place.write("CTestTestfile.cmake", test);
    place.succeed(BINARY, &["cc", "-O1", "long.c", "-o", "long"]);
    for _ in 0..2 {
        assert_eq!(verdicts(&place.json("--ctest . --keep kept", &[]).0), [("long", "bug")]);
        assert_eq!(kept_files(&place).len(), 1);
    }
}
