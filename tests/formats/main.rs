//! Reading, converting and showing traces, through the command line.

mod binary;
mod common;
mod files;
mod imports;
mod limits;
mod read_only;
mod show;
mod text;
