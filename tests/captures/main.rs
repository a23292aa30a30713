//! `record`, `--inputs` and `confirm`, with real clients on this host.
#![cfg(all(target_os = "linux", target_arch = "x86_64"))]

mod confirming;
mod files;
mod hangs;
mod inputs;
mod server;
#[path = "../recorder/support.rs"]
#[allow(dead_code)]
mod support;
