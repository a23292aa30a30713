//! Odd output, and Catch2 3, which Debian 12 lacks, from what version 3.5.4 prints. tests/suites runs the frameworks.

use super::catch2::CATCH2;
use super::*;

#[test]
fn catch2_3_lists_its_cases_in_xml() {
    let output = "a banner\n<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<MatchingTests>
      <TestCase><Name>a, &lt;b></Name><ClassName/><Tags>[x]</Tags></TestCase>\n</MatchingTests>\n";
    let arguments = ["[x]", "--shard-count", "2", "--rng-seed", "7"].map(str::to_owned);
    let cases = (CATCH2.list)(&arguments, &mut |_| Ok(output.to_owned())).unwrap();
    let cases: Vec<_> = cases.iter().map(|case| (case.name.as_str(), case.arguments.join(" "))).collect();
    assert_eq!(cases, [("a, <b>", r"a\, <b> --rng-seed 7".to_owned())]);
}

#[test]
fn catch2_3_may_skip_a_case() {
    let skipped = "a.cpp:3: SKIPPED:\n\n=====\ntest cases: 1 | 1 skipped\nassertions: - none -\n\n";
    assert_eq!((CATCH2.read)(skipped), Reading::Skipped);
    assert_eq!((CATCH2.read)("No test cases matched '\"b\"'\n=====\nNo tests ran\n\n"), Reading::Skipped);
}

#[test]
fn a_failure_names_the_later_ones_at_other_sites() {
    let output =
        "a.cpp:3: Failure\nfirst\na.cpp:3: Failure\nfirst\na.cpp:4: Failure\nsecond\n[  FAILED  ] A.B\n[  PASSED  ] 0";
    let failure = Failure { text: "first; then second".to_owned(), site: Some("a.cpp:3".to_owned()) };
    assert_eq!((googletest::GOOGLETEST.read)(output), Reading::Failed(Some(failure)));
}

#[test]
fn a_doctest_case_whose_name_matches_another_is_selected_by_its_number() {
    let output = r#"<doctest><TestCase name="ab"/><TestCase name="a*"/></doctest>"#;
    let cases = (doctest::DOCTEST.list)(&[], &mut |_| Ok(output.to_owned())).unwrap();
    assert_eq!(cases[0].arguments, ["--dt-test-case=ab", "--dt-case-sensitive"]);
    assert_eq!(cases[1].arguments, ["--dt-test-case=a*", "--dt-case-sensitive", "--dt-first=2", "--dt-last=2"]);
}

#[test]
fn a_long_failure_is_cut_between_letters() {
    let text = failure(None, ["x", &"é".repeat(400)]).text;
    assert!(text.starts_with("x é") && text.ends_with("é...") && text.len() <= LONGEST_FAILURE + 3);
}
