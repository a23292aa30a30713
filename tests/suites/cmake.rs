//! `--ctest`, and the CMake module.

use crate::support::{BINARY, CATCH2, FIXTURES, GOOGLETEST, Place, assert_has, text, verdicts};

/// A project that compiles nothing. `${google}` and `${catch}` are test binaries.
fn configured(tests: &str) -> Place {
    let place = Place::new();
    let binaries = format!("set(google \"{}\")\nset(catch \"{}\")", GOOGLETEST.binary(), CATCH2.binary());
    let head = "cmake_minimum_required(VERSION 3.22)\nproject(tests NONE)\nenable_testing()";
    place.write("CMakeLists.txt", &format!("{head}\n{binaries}\n{tests}"));
    place.succeed("cmake", &["-B", "my build"]);
    std::os::unix::fs::symlink("my build", place.path("build")).unwrap();
    place
}

#[test]
fn each_kind_of_test_is_explored_or_named_as_skipped() {
    let place = configured(
        r#"add_test(NAME whole COMMAND ${catch} [orders])
        add_test(NAME orders.first COMMAND ${google} --gtest_filter=orders.first --gtest_also_run_disabled_tests)
        add_test(NAME settings COMMAND ${google} --gtest_filter=odd.environment)
        set_tests_properties(settings PROPERTIES ENVIRONMENT SUITE_WORD=two RUN_SERIAL ON
            ENVIRONMENT_MODIFICATION "SUITE_WORD=string_append: words")
        add_test(NAME off COMMAND ${google})
        set_tests_properties(off PROPERTIES DISABLED ON)
        add_test(NAME inverted COMMAND ${google} --gtest_filter=odd.environment)
        set_tests_properties(inverted PROPERTIES WILL_FAIL ON)
        add_test(NAME script COMMAND ${CMAKE_COMMAND} -E true)
        add_test(NAME unbuilt COMMAND no-such-program)
        add_test(NAME empty COMMAND ${google} --gtest_filter=none)"#,
    );
    let (report, status) = place.json("--ctest build --jobs 2", &[]);
    let expected = [
        ("whole/orders first", "exhausted"),
        ("whole/orders second", "bug"),
        ("whole/orders third", "exhausted"),
        ("orders.first", "exhausted"),
        ("settings", "exhausted"),
        ("off", "skipped"),
        ("inverted", "skipped"),
        ("script", "skipped"),
        ("unbuilt", "incomplete"),
        ("empty", "incomplete"),
    ];
    assert_eq!((verdicts(&report), status), (expected.to_vec(), 1));
    let replayed = place.run("sh", &["-c", text(&report["bugs"][0], "replay")]);
    assert_has(&replayed.out, "FAILED");
    assert_eq!(place.test("--ctest build --list", &["-R", "^orders"]).out, "orders.first\n");
}

#[test]
fn a_folder_with_nothing_to_explore_is_refused() {
    let place = configured("add_test(NAME script COMMAND ${CMAKE_COMMAND} -E true)");
    for (options, cause) in
        [("--ctest .", "has no CTestTestfile.cmake"), ("--ctest build", "was built with the recorder")]
    {
        let ran = place.test(options, &[]);
        assert_eq!(ran.status, 2);
        assert_has(&ran.err, cause);
    }
}

#[test]
fn the_module_adds_a_search_to_ctest_only_when_asked() {
    let place = Place::new();
    place.write("Edpor.cmake", &place.succeed(BINARY, &["generate", "cmake"]));
    place.write(
        "CMakeLists.txt",
        &format!(
            r#"cmake_minimum_required(VERSION 3.21)
            project(tests CXX)
            include(Edpor.cmake)
            enable_testing()
            add_executable(suite "{FIXTURES}/catch2.cpp")
            target_link_libraries(suite Catch2WithMain)
            add_test(NAME plain COMMAND suite "orders first")
            edpor_add_test(suite OPTIONS --exclude third ARGUMENTS [orders])"#
        ),
    );
    place.succeed("cmake", &["-B", "my build"]);
    assert_has(&place.succeed("ctest", &["--test-dir", "my build", "-N"]), "Total Tests: 1");
    place.succeed("cmake", &["-B", "my build", "-DEDPOR=ON"]);
    place.succeed("cmake", &["--build", "my build"]);
    let ran = place.run("ctest", &["--test-dir", "my build", "-L", "edpor", "--output-on-failure"]);
    assert_ne!(ran.status, 0);
    assert_has(&ran.out, "2 cases: 1 bug, 1 exhausted");
    assert_has(&place.read("my build/edpor/suite.xml"), r#"name="orders second""#);
    assert_eq!(place.succeed(BINARY, &["test", "--list", "--ctest", "my build"]), "plain\n");
}
