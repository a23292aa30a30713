//! Pictures of findings: in the terminal, as a web page, for Perfetto and for Graphviz.
//!
//! An [`excerpt`] picks the few events that lead to a finding, a [`timeline`] puts them in one order
//! with their words, and a [`story`] is the timelines of one finding. The formats only draw stories.
//! Every string in a story is printable and of bounded length; each format adds its own quoting.

mod bug;
mod cast;
mod cells;
mod columns;
pub mod dot;
mod ending;
mod excerpt;
pub mod html;
pub mod perfetto;
mod phrase;
mod sources;
mod story;
mod suspect;
pub mod terminal;
mod timeline;

pub use sources::{SourceRoot, Sources};
