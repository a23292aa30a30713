//! The cases of one test binary.

use std::fs;
use std::io::{Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use memchr::memmem;
use object::{Object, ObjectSymbol};
use rustc_hash::FxHashSet;

use super::{Case, Error, Framework, Unrun};
use crate::findings::words::{shown, shown_path};
use crate::runner::Program;

/// Every executable that the wrappers link defines it.
const RECORDER_SYMBOL: &str = "edpor_handler_create";
const LOOK_EVERY: Duration = Duration::from_millis(2);
const MOST_SHOWN_LINES: usize = 10;

/// What an executable's bytes say of it.
#[derive(Clone, Copy)]
pub struct Contents {
    pub has_recorder: bool,
    pub framework: Option<&'static Framework>,
}

impl Contents {
    pub fn of(executable: &Path) -> Result<Self, Error> {
        let bytes = fs::read(executable).map_err(Error::cannot("read", executable))?;
        let has = |mark: &[u8]| memmem::find(&bytes, mark).is_some();
        let framework = Framework::ALL.into_iter().find(|framework| has(framework.mark.as_bytes()));
        let has_recorder = object::File::parse(&*bytes).is_ok_and(|file| {
            let mut symbols = file.dynamic_symbols().chain(file.symbols());
            symbols.any(|symbol| symbol.is_global() && symbol.name() == Ok(RECORDER_SYMBOL))
        });
        Ok(Self { has_recorder, framework })
    }
}

/// Those that the program's own arguments select. With a framework given, the program may be a script around a binary.
pub fn cases_of(program: &Program, framework: Option<&'static Framework>) -> Result<Vec<Case>, Error> {
    let framework = framework.map_or_else(|| framework_of(program), Ok)?;
    let words = program.command[1..].iter().map(|word| word.to_str().map(str::to_owned)).collect::<Option<Vec<_>>>();
    let arguments = words.ok_or_else(|| Error::Refused("the arguments of a test binary must be UTF-8".to_owned()))?;
    let with_arguments = |arguments: Vec<String>| {
        let command = std::iter::once(program.name().to_owned()).chain(arguments.into_iter().map(Into::into));
        Program { command: command.collect(), ..program.clone() }
    };

    let mut last_answer = String::new();
    let listed = (framework.list)(&arguments, &mut |arguments| {
        last_answer = output_of(with_arguments(arguments).process(), program.timeout)?;
        Ok(last_answer.clone())
    })?;
    if listed.is_empty() {
        let lines: String =
            last_answer.lines().take(MOST_SHOWN_LINES).map(|line| format!("\n  | {}", shown(line))).collect();
        return Err(Error::Refused(format!("`{}` lists no {} case{lines}", program.command_line(), framework.name)));
    }
    // The arguments that select a name select every case that has it.
    let mut names = FxHashSet::default();
    let cases = listed.into_iter().filter(|listed| names.insert(listed.name.clone())).map(|listed| Case {
        name_in_binary: None,
        framework: Some(framework),
        unrun: listed.disabled.then(|| Unrun::Skipped("The case is disabled.".to_owned())),
        ..Case::new(listed.name, with_arguments(listed.arguments))
    });
    Ok(cases.collect())
}

fn framework_of(program: &Program) -> Result<&'static Framework, Error> {
    let refusal = |what| Error::Refused(format!("{} {what}", shown_path(Path::new(program.name()))));
    let executable =
        program.executable().ok_or_else(|| refusal("is not on the PATH; write ./ before a program in this folder"))?;
    match Contents::of(&executable)? {
        Contents { has_recorder: false, .. } => Err(refusal(
            "was not linked by `edpor-analyze c++`; if it is a script that starts such a binary, give --framework",
        )),
        Contents { framework, .. } => framework.ok_or_else(|| {
            refusal(
                "uses none of GoogleTest, Catch2, doctest and Boost.Test; `edpor-analyze explore` takes any program",
            )
        }),
    }
}

/// All that a command prints, whatever its exit status: Catch2 2 exits with the number of its cases.
pub fn output_of(mut command: Command, timeout: Option<Duration>) -> Result<String, Error> {
    let name = command.get_program().to_owned();
    let mut run = || {
        let mut file = tempfile::tempfile()?;
        command.env_remove("EDPOR_TRACE").env_remove("EDPOR_SEED");
        let mut child = command.stdin(Stdio::null()).stdout(file.try_clone()?).stderr(file.try_clone()?).spawn()?;
        let began = Instant::now();
        while child.try_wait()?.is_none() {
            if timeout.is_some_and(|most| began.elapsed() > most) {
                child.kill().and_then(|()| child.wait())?;
                return Err(std::io::Error::other("it was still running at the end of --timeout"));
            }
            std::thread::sleep(LOOK_EVERY);
        }
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes))?;
        Ok(String::from_utf8_lossy(&bytes).into_owned())
    };
    run().map_err(Error::cannot("get the list of tests from", name))
}
