//! Runs the compiler with ThreadSanitizer's instrumentation, and links our runtime in place of its.

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitStatus;

use super::cache::Cache;
use super::compiler::{Compiler, Language};
use super::invocation::Invocation;
use super::parts::PARTS;
use super::{Error, unseen};
use crate::format::printable;
use crate::symbols::unseen::sentence;

/// The compiler would expand these after it has placed its hooks, or leave them out altogether.
#[rustfmt::skip]
const KEPT_AS_CALLS: &[&str] = &[
    "memcpy", "memmove", "mempcpy", "memset", "memcmp", "memchr", "bcmp", "bzero", "strcmp", "strncmp", "strcpy",
    "stpcpy", "strncpy", "strcat", "strncat", "sprintf", "snprintf", "malloc", "calloc", "realloc", "free", "strdup",
];

/// Without the last option clang leaves out a read that a write of the same place follows.
const CLANG_OPTIONS: &[&str] = &[
    "-Qunused-arguments",
    "-fsanitize=thread",
    "-fno-sanitize-link-runtime",
    "-mllvm",
    "-tsan-instrument-read-before-write",
];

/// They follow the user's options in order to override them. Link-time optimization would place the hooks
/// when linking, and fortified functions would hide their accesses.
const OVERRIDES: &[&str] = &["-fno-lto", "-U_FORTIFY_SOURCE", "-Wp,-U_FORTIFY_SOURCE"];

/// Returns how the compiler ended.
pub fn compile(language: Language, arguments: &[OsString]) -> Result<ExitStatus, Error> {
    let compiler = Compiler::find(language)?;
    let invocation = Invocation::new(arguments)?;
    let mut command = compiler.command();
    if !invocation.has_input() {
        return command.args(arguments).status().map_err(|source| compiler.cannot_run(source));
    }
    let cache = Cache::open()?;
    let headers = cache.headers()?;
    if compiler.is_clang() {
        command.args(CLANG_OPTIONS);
    } else {
        command.arg("-specs").arg(&headers.gcc_specs).arg("-Wno-tsan");
    }
    command.args(["-g", "-DEDPOR_RECORDER", "-isystem"]).arg(&headers.folder);
    command.args(KEPT_AS_CALLS.iter().map(|function| format!("-fno-builtin-{function}")));
    let mut link_options = Vec::new();
    for part in PARTS.iter().filter(|part| invocation.links_executable() && (part.is_needed)(&invocation)) {
        // The objects come before the user's options, where no `-x` applies to them.
        command.arg(cache.object(part, &compiler)?);
        link_options.extend((part.link_options)(&invocation));
    }
    if compiler.is_clang() && invocation.links() && invocation.checks_undefined_behaviour() {
        link_options.extend(compiler.link_undefined_sanitizer()?);
    }
    let unseen = if invocation.links() { unseen::files(&invocation) } else { Vec::new() };
    if !unseen.is_empty() {
        let advice = "If it is left from another build, build again from clean.";
        let _ = writeln!(io::stderr(), "edpor-analyze: warning: {} {advice}", printable(&sentence(&unseen)));
        link_options.extend(unseen.iter().map(|file| unseen::link_option(file)));
    }
    command.args(&invocation.arguments).args(OVERRIDES).args(link_options);
    command.status().map_err(|source| compiler.cannot_run(source))
}
