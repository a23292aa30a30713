//! Reading a trace for a command: its flags, its warnings and its progress bar.

use std::cell::OnceCell;
use std::io::{self, IsTerminal, Write};
use std::panic;
use std::path::Path;
use std::process::{self, ExitCode};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::findings::read_details;
use crate::format::{self, Loaded, ReadOptions, TraceFormat, printable};

/// A quicker read shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Debug, Default, clap::Args)]
pub struct InputArgs {
    /// The format of the trace, if its content should not decide
    #[arg(long, value_name = "FORMAT")]
    pub from: Option<TraceFormat>,
    /// Copies a binary trace into memory instead of mapping it, for a file that may change
    #[arg(long)]
    no_mmap: bool,
}

impl InputArgs {
    /// Reads a file, or standard input for `-`, and prints its warnings.
    pub fn load(&self, path: &Path) -> anyhow::Result<Loaded> {
        let (start, bar) = (Instant::now(), OnceCell::new());
        let show = |done, total| {
            if start.elapsed() > PATIENCE {
                bar.get_or_init(|| progress_bar(total)).set_position(done);
            }
        };
        let progress = io::stderr().is_terminal().then_some(&show as &dyn Fn(u64, Option<u64>));
        let loaded = format::read_path(path, &ReadOptions { format: self.from, no_mmap: self.no_mmap, progress });
        if let Some(bar) = bar.get() {
            bar.finish_and_clear();
        }
        let loaded = loaded?;
        for warning in &loaded.warnings {
            let _ = writeln!(io::stderr(), "warning: {warning}");
        }
        Ok(loaded)
    }

    /// The same, with the stacks and names that `explore` saved beside the trace.
    pub fn load_with_details(&self, path: &Path) -> anyhow::Result<Loaded> {
        let loaded = self.load(path)?;
        if let Err(warning) = read_details(&loaded.trace, path) {
            let _ = writeln!(io::stderr(), "warning: {}", printable(&warning));
        }
        Ok(loaded)
    }
}

/// Runs a command. If a trace changed while it was mapped, that is the error, whatever else came of it.
pub fn distrusting_changed_files(command: impl FnOnce() -> anyhow::Result<ExitCode>) -> anyhow::Result<ExitCode> {
    let usual_hook = panic::take_hook();
    panic::set_hook(Box::new(move |info| match format::check_mapped_files() {
        Ok(()) => usual_hook(info),
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error}");
            process::exit(2);
        }
    }));
    let result = command();
    format::check_mapped_files()?;
    result
}

fn progress_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "reading {wide_bar} {bytes} of {total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "reading {bytes} at {bytes_per_sec}"),
    };
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}
