//! The programs of examples/asyncio, examples/c and benches/programs, checked as a user would check them.

#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod asyncio;
mod benchmarks;
mod c;
mod compare;
mod support;
