//! The default command and its reports, through the binary.

mod checks;
mod choosing;
mod groups;
mod manual;
mod names;
mod sarif;
mod schemas;
mod support;
mod text;
