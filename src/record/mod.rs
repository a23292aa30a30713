//! The Rust side of the C and C++ recorder: compiler wrappers, and names from debug information.
