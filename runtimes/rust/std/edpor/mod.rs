//! What the models here and those of tokio build on.

pub mod awaits;
pub mod harness;
pub mod loops;
pub mod panics;
mod process;
pub mod recorder;
pub mod workers;
