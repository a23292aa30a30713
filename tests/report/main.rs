//! The default command and its reports, through the binary.

mod checks;
mod choosing;
mod groups;
mod manual;
mod schemas;
mod support;
mod text;
