//! Makes runs of the user's program.

mod child;
mod ending;
mod error;
mod program;

pub use child::{Ran, Runner};
pub use ending::Ending;
pub use error::{Context, Error};
pub use program::{Identity, Program};
