//! Quotes the source lines that sites name.
//!
//! A site is text from a trace, which anyone may have written, and a report gets passed on. So a
//! file is read only if, with its links resolved, it is a regular file of source code inside the
//! source root, and neither it nor a folder on the way from there is hidden.

use std::cell::OnceCell;
use std::fs::{self, File};
use std::io::Read;
use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::site::Place;
use super::words::shown;

const LARGEST_FILE: u64 = 8 << 20;
/// Lines on each side of the one that a site names.
const CONTEXT: usize = 2;
const TAB: &str = "    ";
/// Programming languages. Scripts and settings, where keys tend to be kept, are not among them.
const EXTENSIONS: &[&str] = &[
    "c", "c++", "cc", "cjs", "clj", "cpp", "cppm", "cs", "cu", "cxx", "d", "dart", "erl", "ex", "go", "groovy", "h",
    "h++", "hh", "hpp", "hs", "hxx", "inl", "ipp", "java", "jl", "js", "jsx", "kt", "lua", "m", "mjs", "ml", "mm",
    "nim", "php", "py", "pyx", "rb", "rs", "scala", "swift", "tcc", "ts", "tsx", "vala", "zig",
];

/// The folder whose files may be quoted.
#[derive(Clone, Debug, Default)]
pub enum SourceRoot {
    /// The Git work tree around the current folder, or else that folder.
    #[default]
    Project,
    /// Named by the user. It is searched for the tail of a site's path too, as for a trace from elsewhere.
    Folder(PathBuf),
    None,
}

#[derive(Serialize)]
pub struct Snippet {
    /// The number of the first of `lines`.
    pub start: usize,
    /// The number of the line that the site names.
    pub line: usize,
    pub lines: Vec<String>,
}

pub struct Sources {
    root: Option<PathBuf>,
    /// Where a relative path may start.
    bases: Vec<PathBuf>,
    by_tail: bool,
    /// By the path in the site.
    files: FxHashMap<String, Option<Source>>,
}

struct Source {
    path_in_root: String,
    lines: Vec<String>,
    /// For each line, how many above it read the same.
    repeats: OnceCell<Vec<u32>>,
}

impl Sources {
    /// `trace` is the trace's file, if there is one: its sites may be relative to its folder.
    pub fn new(root: &SourceRoot, trace: &Path) -> Self {
        let here = fs::canonicalize(".").ok();
        let folder = match root {
            SourceRoot::Project => here
                .as_deref()
                .map(|here| here.ancestors().find(|folder| folder.join(".git").exists()).unwrap_or(here).to_owned()),
            SourceRoot::Folder(folder) => fs::canonicalize(folder).ok(),
            SourceRoot::None => None,
        };
        let beside_trace = trace.parent().filter(|_| trace.is_file()).map(Path::to_owned);
        let bases = [beside_trace, here, folder.clone()].into_iter().flatten().collect();
        Self { root: folder, bases, by_tail: matches!(root, SourceRoot::Folder(_)), files: FxHashMap::default() }
    }

    /// The site's file, what its line says, and which of the lines that say so it is. Neither an edit elsewhere nor the
    /// folder that the command runs in changes it.
    pub fn file_and_text(&mut self, site: &str) -> Option<String> {
        let (path, line) = file_and_line(site)?;
        let Source { path_in_root, lines, repeats } = self.source(path)?;
        let squeezed = |line: &String| line.split_whitespace().collect::<String>();
        let text = squeezed(lines.get(line - 1)?);
        let repeats = repeats.get_or_init(|| {
            let mut counts = FxHashMap::default();
            lines
                .iter()
                .map(|line| *counts.entry(squeezed(line)).and_modify(|count| *count += 1).or_insert(0))
                .collect()
        });
        let column = Place::parse(site).and_then(|place| place.column).unwrap_or(0);
        Some(format!("{path_in_root}\n{text}\n{}:{column}", repeats[line - 1]))
    }

    fn source(&mut self, path: &str) -> Option<&Source> {
        if !self.files.contains_key(path) {
            let source = self.find(Path::new(path)).and_then(|file| {
                let path_in_root = file.strip_prefix(self.root.as_ref()?).ok()?.to_string_lossy().into_owned();
                let lines = read_text(&file)?.lines().map(str::to_owned).collect();
                Some(Source { path_in_root, lines, repeats: OnceCell::new() })
            });
            self.files.insert(path.to_owned(), source);
        }
        self.files[path].as_ref()
    }

    pub fn snippet(&mut self, site: &str) -> Option<Snippet> {
        let (path, line) = file_and_line(site)?;
        let start = line.saturating_sub(CONTEXT).max(1);
        let lines = self.source(path)?.lines.iter().skip(start - 1).take(line - start + 1 + CONTEXT);
        let lines: Vec<String> = lines.map(|line| line.trim_end().replace('\t', TAB)).collect();
        let filled = lines.iter().filter(|line| !line.is_empty());
        let indent = filled.map(|line| line.len() - line.trim_start_matches(' ').len()).min().unwrap_or(0);
        let lines: Vec<_> = lines.iter().map(|line| shown(line.get(indent..).unwrap_or("")).into_owned()).collect();
        let own = Some(line - start).filter(|&own| own < lines.len())?;
        let first = lines[..own].iter().position(|line| !line.is_empty()).unwrap_or(own);
        let last = lines.iter().rposition(|line| !line.is_empty()).map_or(own, |last| last.max(own));
        Some(Snippet { start: start + first, line, lines: lines[first..=last].to_vec() })
    }

    /// The path of a file from the root, if it is inside. Nothing is read.
    pub fn path_in_root(&self, path: &str) -> Option<String> {
        let root = self.root.as_ref()?;
        let mut files = self.candidates(Path::new(path)).chain([PathBuf::from(path)]);
        files.find_map(|file| Some(file.strip_prefix(root).ok()?.to_string_lossy().into_owned()))
    }

    fn find(&self, path: &Path) -> Option<PathBuf> {
        let root = self.root.as_ref()?;
        self.candidates(path).find(|file| may_quote(root, file))
    }

    /// The files that a site's path may mean, with their links resolved.
    fn candidates(&self, path: &Path) -> impl Iterator<Item = PathBuf> {
        let whole = self.bases.iter().map(move |base| base.join(path));
        let dropped = 1..if self.by_tail { path.components().count() } else { 0 };
        let tail = move |count| path.components().skip(count).collect::<PathBuf>();
        let tails = dropped.filter_map(move |count| Some(self.root.as_ref()?.join(tail(count))));
        whole.chain(tails).filter_map(|file| fs::canonicalize(file).ok())
    }
}

fn may_quote(root: &Path, file: &Path) -> bool {
    let hidden = |part: Component<'_>| part.as_os_str().as_encoded_bytes().starts_with(b".");
    let is_code = |extension: &std::ffi::OsStr| EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known));
    file.strip_prefix(root).is_ok_and(|inside| !inside.components().any(hidden))
        && file.extension().is_some_and(is_code)
        && fs::metadata(file).is_ok_and(|about| about.is_file() && about.len() <= LARGEST_FILE)
}

fn read_text(file: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    File::open(file).ok()?.take(LARGEST_FILE).read_to_end(&mut bytes).ok()?;
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes);
    (!text.contains(&0)).then(|| String::from_utf8_lossy(text).into_owned())
}

/// Reads `FILE:LINE`, with any column or words after it, or `FUNCTION(FILE:LINE)`.
fn file_and_line(site: &str) -> Option<(&str, usize)> {
    let (colon, line) = site.match_indices(':').find_map(|(colon, _)| {
        let rest = &site[colon + 1..];
        let digits = rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len());
        let stands_alone = digits == rest.len() || rest[digits..].starts_with([':', ' ', ')']);
        Some((colon, rest[..digits].parse::<u32>().ok().filter(|&line| line > 0 && stands_alone)?))
    })?;
    let path = &site[..colon];
    let in_brackets = path.rsplit_once('(').filter(|(_, inside)| !inside.contains(')'));
    Some((in_brackets.map_or(path, |(_, inside)| inside), line as usize))
}

/// The site without its folders, for where room is short.
pub fn short_site(site: &str) -> String {
    match file_and_line(site) {
        Some((path, line)) => format!("{}:{line}", path.rsplit(['/', '\\']).next().unwrap_or(path)),
        None => site.to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::file_and_line;

    #[test]
    fn sites_are_read_as_runtimes_write_them() {
        for (site, expected) in [
            ("view.c:31", Some(("view.c", 31))),
            ("my files/load.c:12:7", Some(("my files/load.c", 12))),
            ("src/a.cc:9 in app::run(int)", Some(("src/a.cc", 9))),
            ("com.app.Main.run(Main.java:40)", Some(("Main.java", 40))),
            ("copy (2)/a.c:3", Some(("copy (2)/a.c", 3))),
            (r"C:\src\a.c:5", Some((r"C:\src\a.c", 5))),
            ("a.c:0", None),
            ("a.c:99999999999999999999", None),
            ("onCreate", None),
            ("libc.so:6+0x1f", None),
        ] {
            assert_eq!(file_and_line(site), expected, "{site}");
        }
    }
}
