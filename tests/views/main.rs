//! The pictures of findings: `explain`, and the formats html, perfetto and dot.

mod common;
mod dot;
mod excerpt;
mod explain;
mod perfetto;
mod search;
mod sources;
mod web;
