//! `explore`, `step`, `status` and `replay`, driven with the runtime in runtime.py and with shell scripts.
#![cfg(unix)]

mod bugs;
mod common;
mod honesty;
mod limits;
mod link;
mod processes;
mod sessions;
mod step;
mod stored;
