//! Runs the compiler with ThreadSanitizer's instrumentation, and links our runtime in place of its.

use std::ffi::OsString;
use std::process::ExitStatus;

use super::cache::Cache;
use super::compiler::{Compiler, Language};
use super::invocation::Invocation;
use super::parts::PARTS;
use super::{Error, assembly};

/// The compiler would expand these after it has placed its hooks, or leave them out altogether.
#[rustfmt::skip]
const KEPT_AS_CALLS: &[&str] = &[
    "memcpy", "memmove", "mempcpy", "memset", "memcmp", "memchr", "bcmp", "bzero", "strcmp", "strncmp", "strcpy",
    "stpcpy", "strncpy", "strcat", "strncat", "sprintf", "snprintf", "malloc", "calloc", "realloc", "free", "strdup",
];

/// Without the last two options clang leaves out a read that a write of the same place follows, and copies a loop's
/// first test, which would hide that a spin's first round is like its others.
const CLANG_OPTIONS: &[&str] = &[
    "-Qunused-arguments",
    "-fsanitize=thread",
    "-fno-sanitize-link-runtime",
    "-fstandalone-debug",
    "-mllvm",
    "-tsan-instrument-read-before-write",
    "-mllvm",
    "-rotation-max-header-size=0",
];

/// clang's builtins for a compare-and-swap that may be weak, with their parameters and whether it is.
const CLANG_SWAPS: &[(&str, &str, &str)] = &[
    ("__c11_atomic_compare_exchange_weak", "", "1"),
    ("__atomic_compare_exchange", "place, old, new, weak,", "weak"),
    ("__atomic_compare_exchange_n", "place, old, new, weak,", "weak"),
];

/// They follow the user's options in order to override them. Link-time optimization would place the hooks when
/// linking, and the hooks describe plain functions better than fortified ones. A probe is a call, so it needs the
/// stack below the frame. Without jump tables, each indirect jump is one that may leave the function.
const OVERRIDES: &[&str] =
    &["-fno-lto", "-U_FORTIFY_SOURCE", "-Wp,-U_FORTIFY_SOURCE", "-mno-red-zone", "-fno-jump-tables"];

/// Assembly must reach the shim, with plain calls that may change any scratch register.
const CLANG_OVERRIDES: &[&str] = &["-fno-integrated-as", "-mno-retpoline"];
const GCC_OVERRIDES: &[&str] = &["-fno-ipa-ra", "-mindirect-branch=keep", "-mfunction-return=keep"];

/// Returns how the compiler ended.
pub fn compile(language: Language, arguments: &[OsString]) -> Result<ExitStatus, Error> {
    if let [first, assembler, rest @ ..] = arguments
        && first == assembly::ASSEMBLE
    {
        return assembly::assemble(assembler, rest).map_err(Error::Assembler);
    }
    let compiler = Compiler::find(language)?;
    let invocation = Invocation::new(arguments)?;
    let mut command = compiler.command();
    if !invocation.has_input() {
        return command.args(arguments).status().map_err(|source| compiler.cannot_run(source));
    }
    let cache = Cache::open()?;
    let headers = cache.headers()?;
    if compiler.is_clang() {
        command.args(CLANG_OPTIONS).args(CLANG_SWAPS.iter().map(announce_swap));
    } else {
        // Like clang's -fstandalone-debug, the last gives a library's class its size, so that a stream has a name.
        command.arg("-specs").arg(&headers.gcc_specs).args(["-Wno-tsan", "-femit-class-debug-always"]);
    }
    assembly::route_to_shim(&mut command, &headers.tools, &compiler.assembler(invocation.values_of("-B"))?)?;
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
    if invocation.links_executable() {
        command.arg(cache.decoder()?);
    }
    command
        .args(&invocation.arguments)
        .args(OVERRIDES)
        .args(if compiler.is_clang() { CLANG_OVERRIDES } else { GCC_OVERRIDES })
        .args(link_options);
    command.status().map_err(|source| compiler.cannot_run(source))
}

/// clang's hook does not say whether a swap is weak, so a macro tells `recorder/machine/atomics.c`.
fn announce_swap(&(builtin, parameters, is_weak): &(&str, &str, &str)) -> String {
    let hooks = "extern void __edpor_before(int) __asm__(\"__tsan_edpor_before_swap\"); \
                 extern int __edpor_after(int) __asm__(\"__tsan_edpor_after_swap\");";
    let swap = format!("{builtin}({parameters} __VA_ARGS__)");
    format!(
        "-D{builtin}({parameters} ...)=\
         __extension__({{ {hooks} __edpor_before({is_weak}); __edpor_after({swap}) != 0; }})"
    )
}
