//! Compares traces with what an independent observer sees of the same program in an ordinary run.
//!
//! The observer (fixtures/accesses/observer.c) lets the processor say which addresses are touched, and objdump says
//! how many bytes. Every byte that an operation reads or writes must have an event of that kind in that operation.

use std::collections::{BTreeSet, HashMap};
use std::fmt::Write;
use std::fs;

use object::{Object, ObjectSection, ObjectSymbol};

use crate::support::{BINARY, Workspace, fixture, succeed, text};

#[rustfmt::skip]
const TYPES: &[&str] = &[
    "char", "short", "int", "long", "float", "double", "extended", "pair", "__int128_t", "lanes",
    "three", "eight", "twelve", "sixteen", "forty", "large", "bits",
];
const ARITHMETIC_TYPES: usize = 10;

/// `$S` is the arena, `$T` any type, `$A` an arithmetic one, `$I` and `$J` two indexes, and `$N` a small number.
const STATEMENTS: &[&str] = &[
    "$S.of_$T[$I] = $S.of_$T[$J];",
    "$S.of_$T[$I] = make_$T($N);",
    "take_$T($S.of_$T[$I]);",
    "$T local = $S.of_$T[$I]; $S.of_$T[$I] = $S.of_$T[$J]; $S.of_$T[$J] = local;",
    "$S.of_$T[$I] = ($T){0};",
    "__builtin_memcpy(&$S.of_$T[$I], &$S.of_$T[$J], sizeof($T));",
    "__builtin_memset(&$S.of_$T[$I], $N, sizeof($T));",
    "sink = __builtin_memcmp(&$S.of_$T[$I], &$S.of_$T[$J], sizeof($T)) == 0;",
    "$S.of_$A[$I] += $S.of_$A[$J] * $N + 1;",
    "for (int k = 0; k < 4; k++) $S.of_$A[k] -= $N;",
    "$S.of_bits[$I].low++; $S.of_bits[$J].middle = $N; sink = $S.of_bits[$I].high;",
    "_mm_stream_si128((__m128i *)&$S.of_lanes[$I], _mm_loadl_epi64((__m128i *)&$S.of_long[$J]));",
    "__atomic_fetch_add(&$S.of_long[$I], $N, __ATOMIC_SEQ_CST);",
    r#"__asm__ volatile("addl $$N, %0" : "+m"($S.of_int[$I]));"#,
    r#"__asm__ volatile("lock; btsl %1, %0" : "+m"($S.numbers[$I]) : "r"($N * 20));"#,
    r#"__asm__ volatile(".byte 0xFE, 0x07" : : "D"(&$S.of_char[$I]) : "memory");"#,
    r#"void *to = $S.numbers[$I], *from = $S.numbers[$J]; size_t count = $N;
       __asm__ volatile("rep movsl; lodsb; stosb" : "+D"(to), "+S"(from), "+c"(count) : : "rax", "memory");"#,
    "memmove($S.numbers[$I] + 1, $S.numbers[$I], sizes[$J]);",
    "qsort($S.numbers[$I], $N % 8, sizeof(int), ascending);",
    r#"snprintf($S.text[$I], 40, "%d=%.9s", $N, $S.text[$J]);"#,
    r#"sscanf($S.text[$I], "%d %9s", &$S.of_int[$J], $S.text[$J]);"#,
    "sink = strtol($S.text[$I], &$S.rest, 10) + (long)strtod($S.text[$J], NULL);",
    r#"$S.rest = $S.text[$I]; strsep(&$S.rest, "= ");"#,
    "stpncpy($S.text[$I], $S.text[$J], sizes[$I]);",
    "inet_ntop(AF_INET, &$S.of_int[$I], $S.text[$J], 20);",
    "wcscpy($S.wide[$I], $S.wide[$J]); sink = (long)mbstowcs($S.wide[$J], $S.text[$I], 8);",
    r#"gmtime_r(&(time_t){$N << 24}, &$S.moments[$I]); strftime($S.text[$J], 30, "%F", &$S.moments[$I]);"#,
    "prebuilt_mix($S.numbers[$I], $S.numbers[$J], $N);",
    "prebuilt_each($S.numbers[$I], $N, ascending);",
];

fn statement(template: &str, random: &mut fastrand::Rng) -> String {
    let index = random.usize(..4);
    let choices = [
        ("$S", ["arena", "(*far)"][random.usize(..2)].to_owned()),
        ("$T", TYPES[random.usize(..TYPES.len())].to_owned()),
        ("$A", TYPES[random.usize(..ARITHMETIC_TYPES)].to_owned()),
        ("$I", index.to_string()),
        ("$J", ((index + random.usize(1..4)) % 4).to_string()),
        ("$N", random.usize(2..30).to_string()),
    ];
    choices.iter().fold(template.to_owned(), |text, (name, choice)| text.replace(name, choice))
}

/// It has each statement three times.
fn generate(seed: u64) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut templates = STATEMENTS.repeat(3);
    random.shuffle(&mut templates);
    let (mut functions, mut calls) = (String::new(), String::new());
    for (number, template) in templates.iter().enumerate() {
        let body = statement(template, &mut random);
        writeln!(functions, "__attribute__((noinline)) void operation_{number}(void) {{ {body} }}").unwrap();
        writeln!(calls, "arena.operations = {number}; operation_{number}();").unwrap();
    }
    format!("#include \"operations.h\"\n{functions}int main(void) {{ fill_arena(); become_concurrent();\n{calls}}}\n")
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Touch {
    operation: usize,
    offset: usize,
    writes: bool,
}

/// The bytes that each operation touches. What comes before the first operation is left out.
#[derive(Default)]
struct Touches {
    operations: usize,
    all: BTreeSet<Touch>,
}

impl Touches {
    fn add(&mut self, offsets: impl IntoIterator<Item = usize>, writes: bool) {
        let operation = self.operations;
        self.all.extend(offsets.into_iter().filter(|_| operation > 0).map(|offset| Touch {
            operation,
            offset,
            writes,
        }));
    }
}

fn recorded(workspace: &Workspace, argument: &str) -> Touches {
    succeed(workspace.program(argument).env("EDPOR_TRACE", "trace.bin"));
    workspace.analyze("convert trace.bin trace.txt");
    let trace = fs::read_to_string(workspace.path("trace.txt")).unwrap();
    assert!(!trace.contains(".unchecked") && trace.contains(".outcome ok"), "{}", &trace[..trace.len().min(2000)]);
    let mut touches = Touches::default();
    for line in trace.lines() {
        let Some((start, range)) = line.split_once(" arena}[") else { continue };
        let (low, high) = range.split_once(']').unwrap().0.split_once("..").unwrap();
        let offsets = low.parse().unwrap()..high.parse().unwrap();
        let operation = start.split(' ').nth(1).unwrap();
        touches.operations += usize::from(offsets.start == 0);
        if matches!(operation, "read" | "load" | "update") {
            touches.add(offsets.clone(), false);
        }
        if matches!(operation, "write" | "store" | "update") {
            touches.add(offsets, true);
        }
    }
    touches
}

/// Each instruction in Intel's syntax, by its bytes in hexadecimal.
fn disassemble<'a>(workspace: &Workspace, instructions: BTreeSet<&'a str>) -> HashMap<&'a str, String> {
    // Enough nops follow each one for objdump to fall in step again.
    const SLOT: usize = 32;
    let mut code = Vec::new();
    for digits in &instructions {
        code.extend((0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()));
        code.resize(code.len().next_multiple_of(SLOT), 0x90);
    }
    fs::write(workspace.path("code.bin"), code).unwrap();
    let options = ["-D", "-bbinary", "-mi386:x86-64", "-Mintel", "--no-show-raw-insn", "code.bin"];
    let listing = text(&succeed(workspace.command("objdump").args(options)));
    let lines = listing.lines().filter_map(|line| line.split_once(":\t"));
    let starts = lines.filter(|(address, _)| usize::from_str_radix(address.trim(), 16).unwrap() % SLOT == 0);
    instructions.into_iter().zip(starts.map(|(_, instruction)| instruction.to_owned())).collect()
}

fn operand_size(instruction: &str) -> usize {
    let name = instruction.split_once(" PTR").and_then(|(before, _)| before.rsplit([' ', ',']).next());
    match name.unwrap_or_else(|| panic!("no size in {instruction}")) {
        "BYTE" => 1,
        "WORD" => 2,
        "DWORD" => 4,
        "QWORD" => 8,
        "TBYTE" => 10,
        "XMMWORD" | "OWORD" => 16,
        "YMMWORD" => 32,
        _ => 64,
    }
}

fn observed(workspace: &Workspace, argument: &str) -> Touches {
    succeed(workspace.program(argument).env("LD_PRELOAD", "./observer.so"));
    let log = fs::read_to_string(workspace.path("observed.log")).unwrap();
    let lines: Vec<Vec<&str>> = log.lines().map(|line| line.split(' ').collect()).collect();
    let instructions = disassemble(workspace, lines.iter().map(|words| words[3]).collect());
    let mut touches = Touches::default();
    for words in &lines {
        let (offset, writes, is_c_library) = (words[0].parse().unwrap(), words[1] == "1", words[2] == "1");
        let instruction = &instructions[words[3]];
        let size = operand_size(instruction);
        // A vector routine of the C library reads more than its function may, and masks what it writes.
        if !is_c_library || size < 16 {
            touches.operations += usize::from(offset == 0);
            touches.add(offset..offset + size, writes);
            let only_stores =
                ["mov", "vmov", "set", "stos", "fst", "fist", "extr"].iter().any(|part| instruction.contains(part));
            if !only_stores {
                touches.add(offset..offset + size, false);
            }
        }
        touches.add(words[4..].iter().map(|offset| offset.parse().unwrap()), true);
    }
    touches
}

/// What the observer saw, and the trace lacks.
fn missing(workspace: &Workspace, argument: &str) -> Vec<Touch> {
    let (seen, recorded) = (observed(workspace, argument), recorded(workspace, argument));
    assert!(seen.operations >= STATEMENTS.len() && seen.all.len() > 1000, "the observer saw next to nothing");
    assert_eq!(seen.operations, recorded.operations, "each write between two operations is one event");
    seen.all.difference(&recorded.all).copied().collect()
}

fn with_observer(compiler: &'static str) -> Workspace {
    let workspace = Workspace::new(compiler);
    let gcc = |options: &[&str], source| succeed(workspace.command("gcc").args(options).arg(fixture(source)));
    gcc(&["-O1", "-shared", "-fPIC", "-o", "observer.so"], "../accesses/observer.c");
    gcc(&["-O3", "-c"], "../accesses/prebuilt.c");
    workspace
}

fn build_generated(workspace: &Workspace, level: &str, seed: u64) {
    fs::write(workspace.path("generated.c"), generate(seed)).unwrap();
    let mut compile = workspace.command(BINARY);
    succeed(
        compile
            .args(["cc", "-w", level, "generated.c", "prebuilt.o", "-o", "program", "-I"])
            .arg(fixture("../accesses")),
    );
}

fn check_generated(seeds: std::ops::Range<u64>) {
    for (first_seed, compiler) in [(0, "gcc"), (1000, "clang")] {
        let workspace = with_observer(compiler);
        for seed in seeds.clone().map(|seed| first_seed + seed) {
            let level = format!("-O{}", seed % 4);
            build_generated(&workspace, &level, seed);
            let missing = missing(&workspace, "");
            let operation = missing.first().map(|touch| {
                generate(seed)
                    .lines()
                    .filter(|line| line.contains("noinline"))
                    .nth(touch.operation - 1)
                    .map(str::to_owned)
            });
            assert!(missing.is_empty(), "{compiler} {level}, seed {seed}: {operation:?}: {missing:?}");
        }
    }
}

fn check_containers(compiler: &'static str, options: &[&str], seeds: u64) {
    let workspace = with_observer(compiler);
    let mut compile = workspace.command(BINARY);
    succeed(compile.args(["c++", "-o", "program"]).args(options).arg(fixture("../accesses/containers.cpp")));
    for seed in 1..=seeds {
        assert_eq!(missing(&workspace, &seed.to_string()), [], "{compiler} {options:?}, seed {seed}");
    }
}

#[test]
fn generated_programs_make_no_access_that_the_trace_lacks() {
    check_generated(0..4);
}

#[test]
fn nor_do_the_standard_containers() {
    check_containers("g++", &["-O1"], 1);
}

#[test]
#[ignore = "takes a minute"]
fn nor_do_more_generated_programs() {
    check_generated(4..24);
}

#[test]
#[ignore = "takes a minute, and needs libc++"]
fn nor_do_the_containers_at_each_level() {
    for level in ["-O0", "-O1", "-O2", "-O3"] {
        check_containers("g++", &[level], 2);
        check_containers("clang++", &[level], 2);
    }
    check_containers("clang++", &["-O2", "-stdlib=libc++"], 2);
}

/// Makes a routine of the runtime return at once.
fn disable(workspace: &Workspace, routine: &str) {
    const RETURN: u8 = 0xC3;
    let mut bytes = fs::read(workspace.path("program")).unwrap();
    let file = object::File::parse(&*bytes).unwrap();
    let symbol = file.symbol_by_name(routine).unwrap();
    let section = file.section_by_index(symbol.section_index().unwrap()).unwrap();
    let offset = section.file_range().unwrap().0 + symbol.address() - section.address();
    bytes[usize::try_from(offset).unwrap()] = RETURN;
    fs::write(workspace.path("damaged"), bytes).unwrap();
    // A copy by another process cannot be busy in a child of ours.
    succeed(workspace.command("cp").args(["damaged", "program"]));
}

#[test]
fn the_observer_notices_when_probes_are_taken_out() {
    let workspace = with_observer("gcc");
    for routine in ["__edpor_access", "edp_enter_probe"] {
        build_generated(&workspace, "-O1", 1);
        disable(&workspace, routine);
        assert_ne!(missing(&workspace, ""), [], "{routine}");
    }
}
