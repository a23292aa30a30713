//! The compiler wrappers and the runtime, through the command line. They need gcc, g++, clang, make, CMake and gdb.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod alone;
mod behaviours;
mod building;
mod choices;
mod failures;
mod hunting;
mod lineups;
mod observed;
mod posix;
mod primitives;
mod resources;
mod skips;
mod state;
mod support;
mod timeouts;
mod unseen;
