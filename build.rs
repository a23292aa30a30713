//! Puts the recorder into the binary: the source of its runtime, its instruction decoder as an object file, and the
//! library that `record` preloads.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const DECODER_FILES: &[&str] = &["decoder/decoder.c", "decoder/instruction.h", "base/compiler.h"];

fn main() -> Result<()> {
    println!("cargo::rerun-if-changed=recorder");
    let recorder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("recorder");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("runtime_sources.rs"), list_sources(&recorder)?)?;
    let can_record = env::var("CARGO_CFG_TARGET_OS")? == "linux" && env::var("CARGO_CFG_TARGET_ARCH")? == "x86_64";
    if !can_record {
        return Ok(["decoder.o", "capture.so"].iter().try_for_each(|name| fs::write(out.join(name), []))?);
    }
    build_capture_library(&recorder, &out)?;
    build_decoder(&recorder, &out)
}

/// It is built here, so that a server can be recorded where there is no compiler.
fn build_capture_library(recorder: &Path, out: &Path) -> Result<()> {
    let mut files = Vec::new();
    collect(&recorder.join("capture"), &mut files)?;
    files.retain(|file| file.extension().is_some_and(|extension| extension == "c"));
    files.sort();
    let mut compiler = cc::Build::new().inherit_rustflags(false).opt_level(2).debug(false).get_compiler().to_command();
    compiler.args(["-shared", "-fPIC", "-std=gnu11", "-D_GNU_SOURCE", "-U_FORTIFY_SOURCE", "-U_FILE_OFFSET_BITS"]);
    // A thread that is cancelled in a wait unwinds through the library.
    compiler.args(["-fvisibility=hidden", "-fexceptions", "-fno-lto", "-w", "-I"]).arg(recorder).args(files);
    let status = compiler.args(["-pthread", "-ldl", "-o"]).arg(out.join("capture.so")).status()?;
    if status.success() { Ok(()) } else { Err("cannot compile recorder/capture".into()) }
}

/// A header of the C++ library has no extension.
fn collect(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            collect(&path, files)?;
        } else if path
            .extension()
            .map_or(folder.ends_with("include"), |it| ["c", "h", "hpp", "ipp", "def"].iter().any(|known| it == *known))
        {
            files.push(path);
        }
    }
    Ok(())
}

/// A Rust expression with each file's name and text.
fn list_sources(recorder: &Path) -> Result<String> {
    let mut files = Vec::new();
    collect(recorder, &mut files)?;
    files.sort();
    let mut list = String::from("&[\n");
    for file in files {
        let name = file.strip_prefix(recorder)?.to_string_lossy().replace('\\', "/");
        writeln!(list, "({name:?}, include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/recorder/\", {name:?}))),")?;
    }
    Ok(list + "]")
}

/// It takes some seconds, so an edit elsewhere in the recorder does not repeat it.
fn build_decoder(recorder: &Path, out: &Path) -> Result<()> {
    let sources = DECODER_FILES.iter().map(|name| fs::read_to_string(recorder.join(name)));
    let inputs = sources.collect::<io::Result<String>>()? + include_str!("build.rs");
    let built_from = out.join("decoder.inputs");
    if fs::read_to_string(&built_from).is_ok_and(|earlier| earlier == inputs) {
        return Ok(());
    }
    let zydis = zydis_folder()?;
    let objects = cc::Build::new()
        .file(recorder.join(DECODER_FILES[0]))
        .include(recorder)
        .includes(["include", "src", "dependencies/zycore/include"].map(|folder| zydis.join(folder)))
        .define("NDEBUG", None)
        .flags(["-fvisibility=hidden", "-fno-lto", "-fno-stack-protector", "-U_FORTIFY_SOURCE", "-w"])
        .inherit_rustflags(false)
        .opt_level(2)
        .debug(false)
        .try_compile_intermediates()?;
    fs::copy(&objects[0], out.join("decoder.o"))?;
    Ok(fs::write(built_from, inputs)?)
}

/// The crate holds the C source. It is never built itself, which would need CMake.
fn zydis_folder() -> Result<PathBuf> {
    let mut cargo = Command::new(env::var("CARGO")?);
    cargo.args(["metadata", "--format-version=1", "--features=decoder-source", "--filter-platform"]);
    let output = cargo.arg(env::var("TARGET")?).output()?;
    if !output.status.success() {
        return Err(format!("cannot get the source of Zydis: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    let metadata: serde_json::Value = serde_json::from_slice(&output.stdout)?;
    let package = metadata["packages"].as_array().into_iter().flatten().find(|package| package["name"] == "zydis");
    let manifest = package.and_then(|package| package["manifest_path"].as_str()).ok_or("Cargo does not list Zydis")?;
    Ok(Path::new(manifest).with_file_name("zydis-c"))
}
