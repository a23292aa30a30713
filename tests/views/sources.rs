//! Which files a site can get quoted.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::common::{command, stdout, trace};

const TEXT: &str = "int quoted_line;";

/// A folder that holds a Git work tree, `project`, and a file outside it.
struct Layout(TempDir);

impl Layout {
    fn new() -> Self {
        let layout = Self(tempfile::tempdir().unwrap());
        for folder in ["project/.git", "project/.hidden", "project/build", "project/src", "project/folder.c"] {
            fs::create_dir_all(layout.path(folder)).unwrap();
        }
        for file in ["outside.c", "project/src/a.c", "project/.hidden/a.c", "project/.a.c", "project/key.pem"] {
            fs::write(layout.path(file), TEXT).unwrap();
        }
        layout
    }

    fn path(&self, inside: &str) -> PathBuf {
        self.0.path().join(inside)
    }

    /// Whether the page and `explain`, which must agree, quote the site when they run in `folder`.
    fn quotes(&self, folder: &str, site: impl AsRef<Path>, options: &[&str]) -> bool {
        let site = serde_json::to_string(site.as_ref()).unwrap();
        let [page, explained] = [&["-", "--format", "html"][..], &["explain", "-"]].map(|args| {
            let input = trace(&format!("a write x @ {site}\na end\nb write x\nb end"));
            stdout(command().current_dir(self.path(folder)).args(args).args(options).write_stdin(input)).contains(TEXT)
        });
        assert_eq!(page, explained, "{site}");
        page
    }
}

#[test]
fn source_files_of_the_project_are_quoted() {
    let layout = Layout::new();
    assert!(layout.quotes("project", "src/a.c:1", &[]));
    assert!(layout.quotes("project/build", "src/a.c:1:5", &[]));
    assert!(layout.quotes("project/build", layout.path("project/src/a.c:1"), &[]));
    assert!(!layout.quotes("project", "src/a.c:2", &[]), "the file has one line");
    assert!(!layout.quotes("project", "src/a.c:1", &["--no-source"]));
}

#[test]
fn other_files_are_not() {
    let layout = Layout::new();
    fs::write(layout.path("project/binary.c"), format!("{TEXT}\n\0")).unwrap();
    fs::write(layout.path("project/huge.c"), format!("{TEXT}{}", "\n".repeat(9 << 20))).unwrap();
    for site in ["../outside.c:1", ".hidden/a.c:1", ".a.c:1", "key.pem:1", "folder.c:1", "binary.c:1", "huge.c:1"] {
        assert!(!layout.quotes("project", site, &[]), "{site}");
    }
    assert!(!layout.quotes("project", layout.path("outside.c:1"), &[]));
}

#[cfg(unix)]
#[test]
fn links_are_judged_by_their_targets_and_pipes_are_not_opened() {
    let layout = Layout::new();
    for (target, quoted) in [("../outside.c", false), ("key.pem", false), ("src/a.c", true)] {
        std::os::unix::fs::symlink(target, layout.path("project/link.c")).unwrap();
        assert_eq!(layout.quotes("project", "link.c:1", &[]), quoted, "{target}");
        fs::remove_file(layout.path("project/link.c")).unwrap();
    }
    assert!(std::process::Command::new("mkfifo").arg(layout.path("project/pipe.c")).status().unwrap().success());
    assert!(!layout.quotes("project", "pipe.c:1", &[]));
}

#[test]
fn a_named_root_finds_the_files_of_a_trace_from_elsewhere() {
    let layout = Layout::new();
    let site = "/no/such/builder/src/a.c:1";
    assert!(!layout.quotes("project", site, &[]));
    assert!(layout.quotes(".", site, &["--source-root", "project"]));
    assert!(!layout.quotes(".", "outside.c:1", &["--source-root", "project"]));
    let refused =
        command().args(["explain", crate::common::VIEWER, "--source-root", "no-such-folder"]).assert().code(2);
    assert!(String::from_utf8_lossy(&refused.get_output().stderr).contains("no-such-folder"));
}
