//! The parts of the runtime, and which of them a program needs.

use super::invocation::Invocation;
use super::libuv;

/// The C files of some folders of `recorder/`, built into one object.
#[derive(Debug)]
pub(super) struct Part {
    pub name: &'static str,
    pub folders: &'static [&'static str],
    pub is_needed: fn(&Invocation) -> bool,
    /// For the command that links the program.
    pub link_options: fn(&Invocation) -> Vec<String>,
}

pub(super) const PARTS: &[Part] = &[
    RUNTIME,
    Part { name: "libuv", folders: &["models/libuv/"], is_needed: libuv::is_linked, link_options: libuv::link_options },
];

pub(super) const RUNTIME: Part = Part {
    name: "runtime",
    folders: &[
        "base/",
        "trace/",
        "sched/",
        "memory/",
        "machine/",
        "kernel/",
        "inputs/",
        "models/threads/",
        "models/libc/",
        "models/cxx/",
        "models/loops/",
        "boot/",
    ],
    is_needed: |_| true,
    // Libraries find the hooks and interceptors in the executable. Reports find the executable by its build ID.
    link_options: |_| ["-pthread", "-ldl", "-Wl,--export-dynamic,--build-id,-z,now"].map(String::from).into(),
};

/// Only `cargo edpor` links it.
pub(super) const RUST: Part =
    Part { name: "rust", folders: &["models/rust/"], is_needed: |_| false, link_options: |_| Vec::new() };
