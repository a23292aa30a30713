//! A program under `record`, and its clients.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Output, Stdio};

use serde_json::Value;

use crate::support::{BINARY, Workspace, run, succeed, text};

/// With the source built as `./plain`, and with the wrapper as `./program`.
pub fn built(source: &str) -> Workspace {
    let workspace = Workspace::new("gcc");
    succeed(
        workspace.command("gcc").args(["-O2", "-D_FORTIFY_SOURCE=2", "-pthread", "-o", "plain"]).args(words(source)),
    );
    instrument(&workspace, source, "-oprogram");
    workspace
}

pub fn instrument(workspace: &Workspace, source: &str, options: &str) {
    succeed(workspace.command(BINARY).args(["cc", "-O1"]).args(options.split(' ')).args(words(source)));
}

/// A source file, and the libraries after it.
fn words(source: &str) -> impl Iterator<Item = PathBuf> {
    source.split(' ').map(|word| if word.starts_with('-') { word.into() } else { path(word) })
}

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}

pub fn analyzer(workspace: &Workspace, line: &str) -> Output {
    run(workspace.command(BINARY).args(line.split(' ')))
}

/// Returns all that it prints.
#[track_caller]
pub fn expect_status(workspace: &Workspace, line: &str, status: i32) -> String {
    let output = analyzer(workspace, line);
    assert_eq!(output.status.code(), Some(status), "{line}: {}", text(&output));
    text(&output)
}

#[track_caller]
pub fn confirm(workspace: &Workspace, line: &str, status: i32) -> Value {
    let output = analyzer(workspace, &format!("confirm --format json --max-time 10m --out out {line}"));
    assert_eq!(output.status.code(), Some(status), "{line}: {}", text(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub fn field<'a>(value: &'a Value, pointer: &str) -> &'a str {
    value.pointer(pointer).and_then(Value::as_str).unwrap_or_else(|| panic!("no {pointer} in {value:#}"))
}

pub fn results(report: &Value) -> Vec<&str> {
    report["reversals"].as_array().unwrap().iter().map(|reversal| field(reversal, "/result")).collect()
}

/// Each word is a client's digit and its request, which is answered before the next is sent.
pub fn record_requests(workspace: &Workspace, requests: &str) {
    let mut recording = Recording::start(workspace, "-- ./plain");
    let (port, mut clients) = (recording.port(), BTreeMap::new());
    for (digit, request) in requests.split(' ').map(|word| word.split_at(1)) {
        clients.entry(digit).or_insert_with(|| Client::to(port)).ask(request);
    }
    clients.into_values().for_each(Client::leave);
    recording.stop();
}

pub struct Recording {
    pub child: Child,
    output: BufReader<ChildStdout>,
}

impl Recording {
    /// `line` holds options, `--` and the command. The capture is `capture`.
    pub fn start(workspace: &Workspace, line: &str) -> Self {
        let mut command = workspace.command(BINARY);
        command.args(["record", "--out", "capture"]).args(line.split(' '));
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    pub fn line(&mut self) -> String {
        let mut line = String::new();
        self.output.read_line(&mut line).unwrap();
        line
    }

    pub fn port(&mut self) -> u16 {
        self.line().trim().rsplit(' ').next().unwrap().parse().unwrap()
    }

    pub fn signal(&self, name: &str) {
        kill(name, &self.child.id().to_string());
    }

    /// Returns the exit status, the rest of the output, and the messages.
    pub fn finish(mut self) -> (Option<i32>, String, String) {
        drop(self.child.stdin.take());
        let (mut rest, mut messages) = (String::new(), String::new());
        self.output.read_to_string(&mut rest).unwrap();
        self.child.stderr.take().unwrap().read_to_string(&mut messages).unwrap();
        (self.child.wait().unwrap().code(), rest, messages)
    }

    /// Returns the messages.
    pub fn stop(self) -> String {
        self.signal("TERM");
        let (status, _, messages) = self.finish();
        assert_eq!(status, Some(0), "{messages}");
        messages
    }
}

/// A test that fails must leave no server behind.
impl Drop for Recording {
    fn drop(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            self.signal("TERM");
        }
    }
}

pub fn kill(signal: &str, process: &str) {
    succeed(std::process::Command::new("sh").args(["-c", r#"kill -s "$0" "$1""#, signal, process]));
}

pub struct Client(BufReader<TcpStream>);

impl Client {
    pub fn to(port: u16) -> Self {
        Self(BufReader::new(TcpStream::connect(("127.0.0.1", port)).unwrap()))
    }

    pub fn send(&mut self, request: &str) {
        self.0.get_mut().write_all(request.as_bytes()).unwrap();
    }

    pub fn reply(&mut self) -> String {
        let mut line = String::new();
        self.0.read_line(&mut line).unwrap();
        line
    }

    pub fn ask(&mut self, request: &str) -> String {
        self.send(request);
        self.reply()
    }

    /// Once the server has closed too, all that it did for this client is in the capture.
    pub fn leave(mut self) {
        self.0.get_mut().shutdown(Shutdown::Write).unwrap();
        assert_eq!(self.reply(), "");
    }
}
