//! Stands in for libtest, whose own threads and channel would be searched too.

use test::{ShouldPanic, TestDescAndFn, TestFn};

use super::panics::{self, Panic};

/// With a test's name as the argument, it runs that test on the main thread. With none, it lists the tests.
///
/// Only a binary that calls it has the heading of the list, by which `cargo edpor` knows it.
#[inline]
pub fn run_tests(tests: &[&TestDescAndFn]) {
    match std::env::args().nth(1) {
        Some(name) => run(tests, &name),
        None => list(tests, "edpor lists these tests of a Rust binary:"),
    }
}

pub fn list(tests: &[&TestDescAndFn], heading: &str) {
    println!("{heading}");
    for test in tests.iter().filter(|test| matches!(test.testfn, TestFn::StaticTestFn(_))) {
        println!("{} {}", if test.desc.ignore { "ignored" } else { "test" }, test.desc.name.as_slice());
    }
}

pub fn run(tests: &[&TestDescAndFn], name: &str) {
    let Some(TestDescAndFn { desc, testfn: TestFn::StaticTestFn(function) }) =
        tests.iter().find(|test| test.desc.name.as_slice() == name)
    else {
        panics::fail(&format!("there is no test {name}"));
    };
    match desc.should_panic {
        ShouldPanic::No => expect_success(*function),
        ShouldPanic::Yes => expect_panic(*function, ""),
        ShouldPanic::YesWithMessage(part) => expect_panic(*function, part),
    }
}

fn expect_success(test: fn() -> Result<(), String>) {
    match panics::catch_to_pass_on(test) {
        Ok(Ok(())) => {}
        Ok(Err(_)) => {
            panics::fail_if_any_is_unseen();
            panics::fail("the test returned an error");
        }
        Err(payload) => Panic::of(&*payload).fail(),
    }
}

fn expect_panic(test: fn() -> Result<(), String>, part: &str) {
    panics::allow_unseen();
    let Err(payload) = panics::catch(test) else { panics::fail("the test did not panic, as it should") };
    let message = panics::message_of(&*payload);
    if !message.contains(part) {
        panics::fail(&format!("the test should panic with {part:?}, but did with {message:?}"));
    }
}
