//! How the process of a run ended.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Sessions store it, so it is part of their format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Ending {
    /// With status 0, or it is still running, or it was not ours.
    #[default]
    Normal,
    Status(i32),
    Signal(String),
    TimedOut(Duration),
}

impl Ending {
    /// What the command did, as the end of a sentence.
    pub fn describe(&self) -> String {
        match self {
            Self::Normal => "exited with status 0".to_owned(),
            Self::Status(code) => format!("exited with status {code}"),
            Self::Signal(name) => format!("was killed by {name}"),
            Self::TimedOut(limit) => format!("ran for longer than {}", humantime::format_duration(*limit)),
        }
    }
}
