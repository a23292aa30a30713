//! What debug information adds to a run that is shown: call stacks, and the program's own names.
//!
//! Details are for people. No race, group, filter or fingerprint depends on them. formats/details.md specifies their file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// Everything is keyed by names and event numbers, which a trace keeps when it is saved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Details {
    /// By event, innermost first.
    pub stacks: BTreeMap<u32, Vec<Frame>>,
    /// By the name of a location or mutex, or by [`Details::key_at`].
    pub names: BTreeMap<String, SourceName>,
    /// By the name of their object.
    pub blocks: BTreeMap<String, Block>,
    /// By the task's name. A title takes the place of a label that says little.
    pub titles: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    pub function: String,
    pub site: Option<String>,
    /// Into the next frame.
    pub inlined: bool,
    /// It has no source, or is in a header of the system.
    pub library: bool,
}

/// Some bytes, as the program's source would name them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct SourceName {
    /// Such as `session->buffer.size`.
    pub expression: String,
    /// The type that the bytes are part of, such as `struct Session`.
    pub within: Option<String>,
    /// The function whose local variable holds them.
    pub local_of: Option<String>,
}

/// Memory from the heap.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Block {
    pub size: Option<u64>,
    /// The task that allocated it, and that task's calls.
    pub task: Option<String>,
    pub stack: Vec<Frame>,
}

impl Details {
    /// One place on a stack holds many variables in turn, so its name holds only at a site.
    pub fn key_at(location: &str, site: &str) -> String {
        format!("{location} @ {site}")
    }
}

impl Frame {
    /// The innermost frame of the user's own code.
    pub fn first_own(stack: &[Self]) -> Option<&Self> {
        stack.iter().find(|frame| !frame.library)
    }
}
