//! man/ is what `generate` writes.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use crate::support::{ROOT, Scratch, assert_has};

fn pages(folder: &Path) -> BTreeSet<String> {
    let names = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap());
    names.filter(|name| name.ends_with(".1")).collect()
}

/// Holds a file of the repository to `current`, or rewrites it if `EDPOR_UPDATE` is set.
#[track_caller]
fn assert_current(name: &str, current: &str) {
    let path = Path::new(ROOT).join(name);
    if std::env::var_os("EDPOR_UPDATE").is_some() {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, current).unwrap();
    }
    let stored = fs::read_to_string(path).unwrap_or_default();
    let difference = stored.lines().zip(current.lines()).find(|(stored, current)| stored != current);
    assert!(stored == current, "{name} is stale; run `EDPOR_UPDATE=1 cargo test --test report`\n{difference:#?}");
}

#[test]
fn man_pages_are_current() {
    let scratch = Scratch::new();
    scratch.text(&["generate", "man", "pages"]);
    let written = pages(&scratch.path("pages"));
    assert!(written.contains("edpor-analyze.1") && written.contains("edpor-analyze-explore.1"), "{written:?}");
    for name in &written {
        assert_current(&format!("man/{name}"), &fs::read_to_string(scratch.path("pages").join(name)).unwrap());
    }
    assert_eq!(pages(&Path::new(ROOT).join("man")), written, "delete the pages of commands that are gone");
}

#[test]
fn completions_are_current() {
    for (shell, name) in [("bash", "edpor-analyze.bash"), ("zsh", "_edpor-analyze"), ("fish", "edpor-analyze.fish")] {
        let script = Scratch::new().text(&["generate", "completions", shell]);
        assert_has(&script, "fail-on");
        assert_current(&format!("man/completions/{name}"), &script);
    }
}

#[test]
fn bash_completes_the_options_of_a_command() {
    let scratch = Scratch::new();
    scratch.file("script", scratch.text(&["generate", "completions", "bash"]));
    let complete = r#"source "$0"; read -ra spec < <(complete -p edpor-analyze)
        COMP_WORDS=(edpor-analyze explore --fail); COMP_CWORD=2
        "${spec[-2]}" edpor-analyze --fail explore; echo "${COMPREPLY[@]}""#;
    let output =
        std::process::Command::new("bash").args(["-c", complete]).arg(scratch.path("script")).output().unwrap();
    assert_eq!(String::from_utf8_lossy(&output.stdout), "--fail-on\n", "{}", String::from_utf8_lossy(&output.stderr));
}
