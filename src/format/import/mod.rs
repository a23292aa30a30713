//! Other tools' logs as traces, by the rules of `formats/imports.md`.

mod android_line;
mod dependence;
pub mod droidracer;
mod log;
mod rapid;
pub mod rapidbin;
mod rewrite;
mod std_block;
pub mod std_line;
pub mod std_text;

pub use android_line::dialect as android_dialect;
