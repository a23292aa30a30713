//! The tests of a CMake build, as `ctest --show-only` gives them.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Deserialize;
use serde_json::Value;

use super::binary::{Contents, cases_of, output_of};
use super::{Case, Error, Unrun};
use crate::findings::words::{shown, shown_path};
use crate::runner::Program;

/// With one of these, a test needs more than its command. A search without it could report a false bug, or miss one.
const UNSUPPORTED: [&str; 5] =
    ["WILL_FAIL", "PASS_REGULAR_EXPRESSION", "FAIL_REGULAR_EXPRESSION", "FIXTURES_REQUIRED", "DEPENDS"];
/// A framework says itself that it skipped a case.
const UNSUPPORTED_WITHOUT_FRAMEWORK: [&str; 2] = ["SKIP_RETURN_CODE", "SKIP_REGULAR_EXPRESSION"];

#[derive(Deserialize)]
struct Listing {
    tests: Vec<Test>,
}

#[derive(Deserialize)]
struct Test {
    name: String,
    /// Empty if the executable is not built.
    #[serde(default)]
    command: Vec<String>,
    #[serde(default)]
    properties: Vec<Property>,
}

#[derive(Deserialize)]
struct Property {
    name: String,
    value: Value,
}

/// `template` has no command yet, but for any arguments of ctest's own that choose tests.
pub fn cases(build: &Path, template: &Program) -> Result<Vec<Case>, Error> {
    let tests = listing(build, template)?.tests;
    let (mut executables, mut cases) = (FxHashMap::default(), Vec::new());
    // Those of `edpor_add_test` are searches themselves.
    for test in tests.iter().filter(|test| !test.list("LABELS").any(|label| label == "edpor")) {
        let whole = Case {
            exclusive: test.has("RUN_SERIAL") || test.has("RESOURCE_LOCK"),
            ..Case::new(test.name.clone(), test.program(template))
        };
        match test.split(&whole, &mut executables) {
            Ok(Some(parts)) => cases.extend(parts),
            Ok(None) => cases.push(whole),
            Err(unrun) => cases.push(Case { unrun: Some(unrun), ..whole }),
        }
    }
    if !executables.values().any(|contents| contents.has_recorder) {
        let advice =
            "configure a new build folder with CC=\"edpor-analyze cc\" CXX=\"edpor-analyze c++\", and build it";
        return Err(Error::Refused(format!("no test in {} was built with the recorder; {advice}", shown_path(build))));
    }
    // Tests of different folders may share a name.
    let mut names = FxHashSet::default();
    for case in &mut cases {
        while !names.insert(case.name.clone()) {
            case.name.push('\'');
        }
    }
    Ok(cases)
}

fn listing(build: &Path, template: &Program) -> Result<Listing, Error> {
    let refusal = |what: &str| Error::Refused(format!("{} {what}", shown_path(build)));
    if !build.join("CTestTestfile.cmake").is_file() {
        return Err(refusal(
            "has no CTestTestfile.cmake; give the build folder of a project that calls enable_testing()",
        ));
    }
    let mut ctest = Command::new("ctest");
    ctest.current_dir(build).arg("--show-only=json-v1").args(&template.command);
    let output = output_of(ctest, template.timeout)?;
    // Complaints about executables that are not built come first.
    let json = output.find("{\n").map_or("", |start| &output[start..]);
    match serde_json::Deserializer::from_str(json).into_iter::<Listing>().next() {
        Some(Ok(listing)) if listing.tests.is_empty() => Err(refusal("has no tests that ctest would run")),
        Some(Ok(listing)) => Ok(listing),
        _ => Err(refusal(&format!("has tests that ctest cannot list: {}", shown(output.trim())))),
    }
}

impl Test {
    /// Nothing if it uses no framework.
    fn split(&self, whole: &Case, executables: &mut FxHashMap<PathBuf, Contents>) -> Result<Option<Vec<Case>>, Unrun> {
        let skip = |sentence: &str| Err(Unrun::Skipped(sentence.to_owned()));
        let error = |error: Error| Unrun::Error(error.sentence());
        if self.has("DISABLED") {
            return skip("The test is disabled.");
        }
        let Some(executable) = self.command.first().map(PathBuf::from) else {
            return Err(Unrun::Error("the test's executable is not built".to_owned()));
        };
        if !executables.contains_key(&executable) {
            executables.insert(executable.clone(), Contents::of(&executable).map_err(error)?);
        }
        let Contents { has_recorder, framework } = executables[&executable];
        if !has_recorder {
            return skip("The test's command was not built with the recorder.");
        }
        let also_unsupported = UNSUPPORTED_WITHOUT_FRAMEWORK.into_iter().filter(|_| framework.is_none());
        if let Some(name) = UNSUPPORTED.into_iter().chain(also_unsupported).find(|name| self.has(name)) {
            return skip(&format!("The test has the property {name}, which only ctest can honour."));
        }
        if let Some(change) = self.list("ENVIRONMENT_MODIFICATION").find(|change| modified(change, None).is_none()) {
            return skip(&format!("Only ctest can make the change {change} to the environment."));
        }
        if framework.is_none() {
            return Ok(None);
        }
        let parts = cases_of(&whole.program, framework).map_err(error)?;
        // CMake's modules that discover cases make a test of each, and name it after the case.
        let names = |case: &Case| {
            self.name.contains(&case.name) || self.command[1..].iter().any(|word| word.ends_with(&case.name))
        };
        let is_discovered = matches!(&parts[..], [only] if names(only));
        let name = |case: &str| if is_discovered { self.name.clone() } else { format!("{}/{case}", self.name) };
        let renamed = |case: Case| Case {
            name: name(&case.name),
            name_in_binary: Some(case.name),
            exclusive: whole.exclusive,
            ..case
        };
        Ok(Some(parts.into_iter().map(renamed).collect()))
    }

    fn program(&self, template: &Program) -> Program {
        let mut program = Program { command: self.command.iter().map(Into::into).collect(), ..template.clone() };
        program.folder = self.property("WORKING_DIRECTORY").and_then(Value::as_str).map(PathBuf::from);
        let settings = self.list("ENVIRONMENT").filter_map(|setting| setting.split_once('='));
        let mut variables: BTreeMap<&str, String> = settings.map(|(name, value)| (name, value.to_owned())).collect();
        for change in self.list("ENVIRONMENT_MODIFICATION") {
            let name = change.split('=').next().unwrap_or_default();
            let before = variables.get(name).cloned().or_else(|| std::env::var(name).ok());
            variables.extend(modified(change, before).map(|value| (name, value)));
        }
        program.variables.extend(variables.into_iter().map(|(name, value)| (name.into(), value.into())));
        program
    }

    fn property(&self, name: &str) -> Option<&Value> {
        self.properties.iter().find(|property| property.name == name).map(|property| &property.value)
    }

    fn has(&self, name: &str) -> bool {
        self.property(name).is_some_and(|value| *value != Value::Bool(false))
    }

    fn list(&self, name: &str) -> impl Iterator<Item = &str> {
        self.property(name).and_then(Value::as_array).into_iter().flatten().filter_map(Value::as_str)
    }
}

/// A variable's value after `NAME=OPERATION:VALUE`, if that is an operation that gives it one.
fn modified(change: &str, before: Option<String>) -> Option<String> {
    let (operation, value) = change.split_once('=')?.1.split_once(':')?;
    let before = before.unwrap_or_default();
    let (kind, side) = operation.rsplit_once('_').unwrap_or((operation, ""));
    let separator = match kind {
        "set" => return Some(value.to_owned()),
        "string" => "",
        "path_list" => ":",
        "cmake_list" => ";",
        _ => return None,
    };
    let separator = if before.is_empty() { "" } else { separator };
    Some(if side == "append" { format!("{before}{separator}{value}") } else { format!("{value}{separator}{before}") })
}
