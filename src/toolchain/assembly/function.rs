//! The probes of one function. `recorder/machine/entries.c` has the routines that they call.

use std::collections::HashSet;

use super::exact::exact_hooks;
use super::line::{Instruction, Line, Statement, is_memory};
use super::simple::SimpleAccess;

/// A nop with `EDP_RESUME_MARK`. A translation that gets here gives way to the native code.
const RESUME: &str = ".byte 0x0F, 0x1F, 0x84, 0x00; .long 0x52504445";

/// The runtime does the work of these, or their operands do not show their memory.
const TRANSLATED: &[&str] =
    &["movs", "stos", "lods", "scas", "cmps", "xlat", "maskmov", "maskmovdqu", "vmaskmovdqu", "clzero", "movdir64b"];

/// The rewritten file so far.
pub(super) struct Output<'a> {
    /// Functions that a call by their name is sure to reach.
    own_functions: HashSet<&'a str>,
    text: Vec<u8>,
    translations: usize,
}

impl<'a> Output<'a> {
    pub fn new(own_functions: HashSet<&'a str>) -> Self {
        Self { own_functions, text: Vec::new(), translations: 0 }
    }

    pub fn finish(self) -> Vec<u8> {
        self.text
    }

    pub fn add(&mut self, line: &str) {
        self.text.extend_from_slice(line.as_bytes());
        self.text.push(b'\n');
    }

    pub fn copy(&mut self, line: &Line<'_>) {
        self.text.extend_from_slice(line.text);
        self.text.push(b'\n');
    }

    pub fn add_function(&mut self, lines: &[Line<'_>]) {
        let frame = Frame::of(lines);
        let (exact, mut rest) = (exact_hooks(lines, &frame), lines);
        while !rest.is_empty() {
            let place = lines.len() - rest.len();
            let (unit, later) = rest.split_at(unit_length(rest));
            match unit.last().and_then(Line::instruction) {
                Some(_) if exact.hooks.contains_key(&place) => self.add(&exact.hooks[&place]),
                Some(_) if exact.accesses.contains(&place) => self.copy_all(unit),
                Some(instruction) if is_early_write_hook(instruction, later) => {}
                Some(instruction) => self.add_instruction(unit, instruction, &frame),
                None if matches!(unit[0].statement, Statement::Inline) => self.translate(unit),
                None => self.copy_all(unit),
            }
            rest = later;
        }
    }

    fn copy_all(&mut self, lines: &[Line<'_>]) {
        lines.iter().for_each(|line| self.copy(line));
    }

    fn call_runtime(&mut self, routine: &str) {
        self.add(&format!("call *{routine}@GOTPCREL(%rip)"));
    }

    fn add_instruction(&mut self, lines: &[Line<'_>], instruction: &Instruction<'_>, frame: &Frame) {
        let target = instruction.operands.first().copied().unwrap_or_default();
        let returns = instruction.is("ret") || (instruction.is("jmp") && is_hook(target));
        if returns {
            self.call_runtime(if frame.has_address_taken { "__edpor_return" } else { "__edpor_bare_return" });
        } else if instruction.is("call") {
            if !self.stays_native(target) {
                return self.call_by_thunk(target, instruction, frame);
            }
        } else if instruction.is_jump() {
            if !target.starts_with(".L") {
                return self.translate(lines);
            }
        } else if needs_translation(instruction) {
            return self.translate(lines);
        } else if let Some(operand) = instruction.memory_operand() {
            self.probe(operand, instruction, frame);
        }
        self.copy_all(lines);
    }

    fn probe(&mut self, operand: &str, instruction: &Instruction<'_>, frame: &Frame) {
        if is_constant(operand) || frame.keeps_to_itself(operand, instruction) {
            return;
        }
        match SimpleAccess::of(instruction) {
            _ if frame.is_by_pointer(operand) => self.call_runtime("__edpor_frame_access"),
            Some(access) => {
                self.add(&access.arguments());
                self.call_runtime(&access.routine());
            }
            None => self.call_runtime("__edpor_access"),
        }
    }

    /// The linker rewrites the calls for thread-local variables, and expects their exact bytes.
    fn stays_native(&self, callee: &str) -> bool {
        let is_for_storage = callee.contains("__tls_get_addr") || callee.to_ascii_lowercase().contains("@tlscall");
        is_for_storage || is_hook(callee) || callee.starts_with(".L") || self.own_functions.contains(callee)
    }

    /// No call expects anything in r11.
    fn call_by_thunk(&mut self, callee: &str, call: &Instruction<'_>, frame: &Frame) {
        let source = match callee.strip_prefix('*') {
            Some(operand) => operand.to_owned(),
            None => format!("{}@GOTPCREL(%rip)", callee.trim_end_matches("@PLT")),
        };
        if is_memory(&source) {
            self.probe(&source, call, frame);
        }
        self.add(&format!("movq {source}, %r11"));
        self.call_runtime("__x86_indirect_thunk");
        self.add(RESUME);
    }

    /// The translation starts 13 bytes after the call, and comes back to where the call returns. A debugger that
    /// steps over the call waits there.
    fn translate(&mut self, lines: &[Line<'_>]) {
        self.translations += 1;
        let (back, after) =
            (format!(".Ledpor_back{}", self.translations), format!(".Ledpor_after{}", self.translations));
        self.call_runtime("__edpor_translate");
        self.add(&format!("{back}: {RESUME}; .byte 0xE9; .long {after} - . - 4"));
        self.copy_all(lines);
        self.add(&format!("jmp {back}\n{after}:"));
    }
}

/// How many of the first lines belong together: inline assembly, or an instruction with its prefixes.
fn unit_length(lines: &[Line<'_>]) -> usize {
    match lines[0].statement {
        Statement::Inline => {
            let ends = |line: &Line<'_>| line.text.trim_ascii() == b"#NO_APP";
            let block = &lines[..lines.iter().position(ends).unwrap_or(lines.len())];
            // gcc names the next source line before it closes the block.
            block.iter().rposition(|line| matches!(line.statement, Statement::Inline)).map_or(1, |at| at + 1)
        }
        Statement::Prefix => lines.iter().position(|line| line.instruction().is_some()).map_or(1, |at| at + 1),
        _ => 1,
    }
}

fn is_hook(callee: &str) -> bool {
    callee.trim_start_matches('*').starts_with("__tsan_")
}

fn calls_hook(instruction: &Instruction<'_>, kind: &str) -> bool {
    let hook = instruction.operands.first().and_then(|callee| callee.trim_start_matches('*').strip_prefix("__tsan_"));
    let size = hook.and_then(|name| name.strip_prefix(kind));
    instruction.is("call") && size.is_some_and(|size| size.starts_with(|first: char| first.is_ascii_digit()))
}

/// For the copy of a small structure gcc calls the hook for the write before that for the read. Without the hook,
/// the probe of the write makes its event, at the right time.
fn is_early_write_hook(instruction: &Instruction<'_>, later: &[Line<'_>]) -> bool {
    let decides = |next: &&Instruction<'_>| next.is("call") || next.is("ret") || next.writes_memory();
    calls_hook(instruction, "write")
        && later.iter().filter_map(Line::instruction).find(decides).is_some_and(|next| calls_hook(next, "read"))
}

fn needs_translation(instruction: &Instruction<'_>) -> bool {
    let is_atomic = instruction.is_locked || (instruction.is("xchg") && instruction.memory_operand().is_some());
    is_atomic || TRANSLATED.iter().any(|stem| instruction.is(stem))
}

/// A literal, a table of the linker's, the thread pointer or the stack's canary.
pub(super) fn is_constant(operand: &str) -> bool {
    let lower = operand.to_ascii_lowercase();
    operand.starts_with(".LC")
        || lower.contains("@got") && !lower.contains("@gotoff")
        || matches!(operand, "%fs:0" | "%fs:40")
}

/// How a function uses its frame. No other task can know of a frame in which it takes no address, nor of its
/// spill slots.
pub(super) struct Frame {
    has_pointer: bool,
    has_address_taken: bool,
}

impl Frame {
    pub fn of(lines: &[Line<'_>]) -> Self {
        let has_pointer =
            lines.iter().any(|line| matches!(line.directive(".cfi_def_cfa_register"), Some("6" | "%rbp")));
        let mut frame = Self { has_pointer, has_address_taken: false };
        frame.has_address_taken = lines.iter().any(|line| match &line.statement {
            Statement::Instruction(instruction) => frame.is_taken_by(instruction),
            statement => matches!(statement, Statement::Inline),
        });
        frame
    }

    fn is_by_pointer(&self, operand: &str) -> bool {
        self.has_pointer && operand.contains("(%rbp")
    }

    fn holds(&self, operand: &str) -> bool {
        operand.contains("(%rsp") || self.is_by_pointer(operand)
    }

    pub fn keeps_to_itself(&self, operand: &str, instruction: &Instruction<'_>) -> bool {
        self.holds(operand) && (!self.has_address_taken || instruction.uses_spill_slot)
    }

    fn is_register(&self, operand: &str) -> bool {
        operand == "%rsp" || (self.has_pointer && operand == "%rbp")
    }

    fn is_taken_by(&self, instruction: &Instruction<'_>) -> bool {
        match instruction.operands.as_slice() {
            [only] => instruction.is("push") && *only == "%rsp",
            [.., destination] if self.is_register(destination) => false,
            [source, _] if instruction.is("lea") => self.holds(source),
            operands => operands.iter().any(|operand| self.is_register(operand)),
        }
    }
}
