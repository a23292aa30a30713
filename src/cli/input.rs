//! Reading a trace for a command: its flags, its warnings and its progress bar.

use std::cell::OnceCell;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::format::{self, Format, Loaded, ReadOptions};

/// A quicker read shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);

#[derive(Debug, Default, clap::Args)]
pub struct InputArgs {
    /// The format of the trace, if its content should not decide
    #[arg(long, value_name = "FORMAT")]
    pub from: Option<Format>,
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
}

fn progress_bar(total: Option<u64>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total), "reading {wide_bar} {bytes} of {total_bytes}, {eta} left"),
        None => (ProgressBar::no_length(), "reading {bytes} at {bytes_per_sec}"),
    };
    bar.with_style(ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()))
}
