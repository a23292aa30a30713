//! The commonest accesses, whose text shows their size. Their probes are handed the address, and so need not save all
//! registers to work it out.

use super::line::{Instruction, is_memory};

/// With a suffix for the size, these only read memory that is not their destination.
const INTEGER: &[&str] = &["mov", "add", "sub", "and", "or", "xor", "imul", "cmp", "test"];
/// The same with `ss` or `sd`.
const SCALAR: &[&str] = &["mov", "add", "sub", "mul", "div", "min", "max", "comi", "ucomi"];
const VECTOR_MOVES: &[&str] = &["movups", "movaps", "movupd", "movapd", "movdqu", "movdqa"];

pub(super) struct SimpleAccess<'a> {
    pub operand: &'a str,
    pub size: u8,
    pub writes: bool,
    /// What it stores, if that may be a pointer.
    pub register: Option<&'a str>,
}

impl<'a> SimpleAccess<'a> {
    pub fn of(instruction: &Instruction<'a>) -> Option<Self> {
        let [source, destination] = instruction.operands[..] else { return None };
        let operand = if is_memory(source) { source } else { destination };
        let compares = instruction.is("cmp") || instruction.is("test");
        let writes = is_memory(destination) && !compares;
        // `lea` cannot give the address behind a segment or a relocation.
        let has_plain_address = operand.contains('(') && !operand.contains([':', '@', '{']);
        if !has_plain_address || (writes && !instruction.mnemonic.starts_with("mov")) {
            return None;
        }
        let register = (writes && instruction.mnemonic == "movq" && source.starts_with("%r")).then_some(source);
        Some(Self { operand, size: size_of_access(instruction.mnemonic)?, writes, register })
    }

    /// No code of the wrappers' keeps anything below the stack pointer, and signals leave those bytes alone.
    pub fn arguments(&self) -> String {
        let stored = self.register.map(|register| format!("movq {register}, -24(%rsp)\n")).unwrap_or_default();
        format!("{stored}movq %rcx, -16(%rsp)\nleaq {}, %rcx", self.operand)
    }

    pub fn routine(&self) -> String {
        match (self.register, self.writes) {
            (Some(_), _) => "__edpor_write_register".to_owned(),
            (None, true) => format!("__edpor_write{}", self.size),
            (None, false) => format!("__edpor_read{}", self.size),
        }
    }
}

fn size_of_access(mnemonic: &str) -> Option<u8> {
    let has = |stems: &[&str], suffix| mnemonic.strip_suffix(suffix).is_some_and(|stem| stems.contains(&stem));
    match mnemonic {
        "movzbl" | "movzbw" | "movzbq" | "movsbl" | "movsbw" | "movsbq" => Some(1),
        "movzwl" | "movzwq" | "movswl" | "movswq" => Some(2),
        "movslq" | "movd" => Some(4),
        _ if has(INTEGER, "b") => Some(1),
        _ if has(INTEGER, "w") => Some(2),
        _ if has(INTEGER, "l") || has(SCALAR, "ss") => Some(4),
        _ if has(INTEGER, "q") || has(SCALAR, "sd") => Some(8),
        _ => VECTOR_MOVES.contains(&mnemonic).then_some(16),
    }
}
