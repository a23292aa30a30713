//! Runs the tests in web/, which need Node.js: the page in Chromium, and Perfetto's trace processor.

use std::path::Path;
use std::process::Command;

fn node_test(file: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/views/web");
    assert!(folder.join("node_modules").is_dir(), "these tests need their packages: run tests/views/web/install");
    let mut node = Command::new("node");
    node.args(["--test", file]).current_dir(folder).env("EDPOR_ANALYZE", env!("CARGO_BIN_EXE_edpor-analyze"));
    node.env("EDPOR_CACHE", Path::new(env!("CARGO_TARGET_TMPDIR")).join("runtime"));
    let output = node.output().expect("these tests need Node.js 20 or later");
    let [said, complained] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{said}{complained}");
}

#[test]
fn the_page_works_in_chromium() {
    node_test("page.test.js");
}

#[test]
fn perfetto_reads_its_format() {
    node_test("perfetto.test.js");
}
