//! The process that is Dask's client: `python -m edpor.cluster`.
//!
//! Each message, either way, is a line of JSON and then as many bytes as its `size` says.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

use serde::Deserialize;
use serde_json::json;

use super::refusal;
use crate::explore::{Context, Error};

const ADVICE: &str = "--cluster needs the Python package with its extra: pip install 'edpor[cluster]'. \
                      EDPOR_PYTHON names the interpreter that has it";

/// A batch's number, and its report with the name of the machine that made it, or what went wrong.
pub type Answer = (u64, Result<(String, Vec<u8>), String>);

#[derive(Debug)]
pub struct Connection {
    client: Child,
    requests: Mutex<Option<ChildStdin>>,
    news: Arc<News>,
    numbered: AtomicU64,
    /// Searches that share the cluster just now.
    pub(super) searches: AtomicUsize,
}

#[derive(Debug, Default)]
struct News {
    cores: AtomicUsize,
    waiting: Mutex<HashMap<u64, Sender<Answer>>>,
    /// Why no more answers will come.
    failure: Mutex<Option<String>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Message {
    cores: Option<usize>,
    batch: Option<u64>,
    machine: String,
    error: Option<String>,
    size: usize,
}

impl Connection {
    /// For the address `local`, it starts a cluster with so many workers.
    pub fn open(address: &str, local_workers: usize) -> Result<Self, Error> {
        let own_path = std::env::current_exe().cannot("find", "edpor-analyze")?;
        let beside = Some(own_path.with_file_name("python3")).filter(|python| python.is_file());
        let python = std::env::var_os("EDPOR_PYTHON").map(PathBuf::from).or(beside).unwrap_or("python3".into());
        let mut command = Command::new(&python);
        command.args(["-m", "edpor.cluster", address, &local_workers.to_string()]).env("EDPOR_ANALYZE", own_path);
        // Ctrl-C is for the search, which then closes the connection.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let started = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut client =
            started.map_err(|error| refusal(format!("cannot run {}: {error}; {ADVICE}", python.display())))?;
        let mut answers = BufReader::new(client.stdout.take().expect("it is piped"));
        let (requests, news) = (Mutex::new(client.stdin.take()), Arc::<News>::default());
        let connection = Self { client, requests, news: news.clone(), numbered: 0.into(), searches: 0.into() };

        let (greeting, _) = receive(&mut answers).map_err(|_| refusal(ADVICE))?;
        greeting.error.map_or(Ok(()), |error| Err(refusal(error)))?;
        news.cores.store(greeting.cores.unwrap_or(0), Ordering::Relaxed);
        thread::Builder::new().spawn(move || news.follow(answers)).cannot("start", "a thread")?;
        Ok(connection)
    }

    /// How many batches the cluster can search at a time. It changes as workers come and go.
    pub(super) fn cores(&self) -> usize {
        self.news.cores.load(Ordering::Relaxed)
    }

    pub(super) fn new_number(&self) -> u64 {
        self.numbered.fetch_add(1, Ordering::Relaxed)
    }

    /// `files` are the program's, each as its place on a worker and its path here.
    pub(super) fn submit(&self, number: u64, files: &[(String, String)], batch: &[u8], answers: &Sender<Answer>) {
        locked(&self.news.waiting).insert(number, answers.clone());
        self.send(&json!({ "batch": number, "files": files, "size": batch.len() }), batch);
    }

    pub(super) fn cancel(&self, number: u64) {
        locked(&self.news.waiting).remove(&number);
        self.send(&json!({ "cancel": number, "size": 0 }), &[]);
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        locked(&self.news.failure).as_ref().map_or(Ok(()), |failure| Err(refusal(failure)))
    }

    /// If the client is gone, [`Self::check`] says why.
    fn send(&self, message: &serde_json::Value, bytes: &[u8]) {
        if let Some(requests) = locked(&self.requests).as_mut() {
            let _ = requests.write_all(format!("{message}\n").as_bytes()).and_then(|()| requests.write_all(bytes));
        }
    }
}

impl Drop for Connection {
    /// The end of its input tells the client to leave the cluster, and to stop one that it started.
    fn drop(&mut self) {
        locked(&self.requests).take();
        let _ = self.client.wait();
    }
}

impl News {
    fn follow(&self, mut answers: BufReader<ChildStdout>) {
        let failure = loop {
            let Ok((message, bytes)) = receive(&mut answers) else { break "Dask's client has ended".to_owned() };
            match message {
                Message { cores: Some(cores), .. } => self.cores.store(cores, Ordering::Relaxed),
                Message { batch: Some(number), machine, error, .. } => {
                    if let Some(search) = locked(&self.waiting).remove(&number) {
                        // A search that has ended needs no answer.
                        let _ = search.send((number, error.map_or(Ok((machine, bytes)), Err)));
                    }
                }
                Message { error, .. } => break error.unwrap_or_default(),
            }
        };
        *locked(&self.failure) = Some(failure);
    }
}

fn receive(answers: &mut BufReader<ChildStdout>) -> io::Result<(Message, Vec<u8>)> {
    let mut line = String::new();
    answers.read_line(&mut line)?;
    let message: Message = serde_json::from_str(&line)?;
    let mut bytes = vec![0; message.size];
    answers.read_exact(&mut bytes)?;
    Ok((message, bytes))
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
