//! The `test` command, with real frameworks and real CMake builds.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod cmake;
mod frameworks;
mod keeping;
mod reports;
mod support;
