//! The oracle: model programs, a runtime for them, and brute force. It shares no code with the library.

pub mod behaviours;
pub mod classes;
pub mod definitions;
pub mod families;
pub mod machine;
pub mod outcome;
pub mod paper;
pub mod program;
pub mod runtime;
pub mod source;
