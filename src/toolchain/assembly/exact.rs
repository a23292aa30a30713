//! Finds the hooks that are sure to be followed by just the access that they announce. That one needs no probe.
//!
//! Along straight code, each register is kept as a sum of unknowns. The access is the hook's if its address is the same
//! sum as the hook's argument was. Whatever is not understood makes all registers unknown.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::function::{Frame, is_constant};
use super::line::{Instruction, Line, Statement, is_memory};
use super::simple::SimpleAccess;

#[rustfmt::skip]
const REGISTERS: [[&str; 4]; 16] = [
    ["%rax", "%eax", "%ax", "%al"], ["%rcx", "%ecx", "%cx", "%cl"], ["%rdx", "%edx", "%dx", "%dl"],
    ["%rsi", "%esi", "%si", "%sil"], ["%rdi", "%edi", "%di", "%dil"], ["%r8", "%r8d", "%r8w", "%r8b"],
    ["%r9", "%r9d", "%r9w", "%r9b"], ["%r10", "%r10d", "%r10w", "%r10b"], ["%r11", "%r11d", "%r11w", "%r11b"],
    ["%rbx", "%ebx", "%bx", "%bl"], ["%rbp", "%ebp", "%bp", "%bpl"], ["%r12", "%r12d", "%r12w", "%r12b"],
    ["%r13", "%r13d", "%r13w", "%r13b"], ["%r14", "%r14d", "%r14w", "%r14b"], ["%r15", "%r15d", "%r15w", "%r15b"],
    ["%rsp", "%esp", "%sp", "%spl"],
];
/// A call may change so many of the first.
const SCRATCH_REGISTERS: usize = 9;
const ARGUMENT: usize = 4;

/// With two or three operands, instructions that begin so change no general register but their last operand.
const PLAIN: &[&str] = &[
    "mov", "lea", "add", "sub", "and", "or", "xor", "imul", "shl", "sal", "shr", "sar", "cmov", "cvt", "pxor", "test",
    "muls", "divs",
];
/// Compilers put these in for debuggers, and never jump to them.
const DEBUG_LABELS: &[&str] = &[".LVL", ".LBE", ".LBI", ".Ltmp"];

/// By their places among the function's lines.
#[derive(Default)]
pub(super) struct ExactHooks {
    /// With the call that takes the place of each.
    pub hooks: HashMap<usize, String>,
    pub accesses: HashSet<usize>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Term<'a> {
    One,
    Symbol(&'a str),
    Unknown(usize),
}

/// Each term with its factor.
#[derive(Clone, Default, PartialEq, Eq)]
struct Sum<'a>(BTreeMap<Term<'a>, i64>);

impl<'a> Sum<'a> {
    fn of(term: Term<'a>) -> Self {
        Self([(term, 1)].into())
    }

    fn plus(mut self, factor: i64, other: &Self) -> Self {
        for (term, &count) in &other.0 {
            let own = self.0.entry(term.clone()).or_default();
            *own = own.wrapping_add(factor.wrapping_mul(count));
        }
        self.0.retain(|_, factor| *factor != 0);
        self
    }

    /// A number or a symbol, as the assembler reads it.
    fn of_constant(text: &'a str) -> Self {
        match if text.is_empty() { Ok(0) } else { text.parse() } {
            Ok(number) => Self::default().plus(number, &Self::of(Term::One)),
            Err(_) => Self::of(Term::Symbol(text)),
        }
    }
}

#[derive(Default)]
struct Registers<'a> {
    /// One that is missing gets an unknown when it is first read.
    values: [Option<Sum<'a>>; REGISTERS.len()],
    /// Words of a frame that nothing but its own function can change, by their addresses.
    slots: Vec<(Sum<'a>, Sum<'a>)>,
    unknowns: usize,
}

impl<'a> Registers<'a> {
    fn read(&mut self, number: usize) -> Sum<'a> {
        self.unknowns += 1;
        self.values[number].get_or_insert_with(|| Sum::of(Term::Unknown(self.unknowns))).clone()
    }

    /// Of a whole register or an immediate operand.
    fn value(&mut self, operand: &'a str) -> Option<Sum<'a>> {
        match operand.strip_prefix('$') {
            Some(constant) => Some(Sum::of_constant(constant)),
            None => Some(self.read(REGISTERS.iter().position(|names| names[0] == operand)?)),
        }
    }

    fn address(&mut self, operand: &'a str) -> Option<Sum<'a>> {
        let (displacement, inside) = operand.strip_suffix(')')?.split_once('(')?;
        let (mut sum, mut parts) = (Sum::of_constant(displacement), inside.split(',').map(str::trim));
        match parts.next()? {
            "" => {}
            "%rip" => return displacement.parse::<i64>().is_err().then_some(sum),
            base => sum = sum.plus(1, &self.value(base)?),
        }
        let Some(index) = parts.next() else { return Some(sum) };
        Some(sum.plus(parts.next().map_or(Some(1), |scale| scale.parse().ok())?, &self.value(index)?))
    }

    fn load(&mut self, operand: &'a str) -> Option<Sum<'a>> {
        let address = self.address(operand)?;
        if let Some((_, value)) = self.slots.iter().find(|(known, _)| *known == address) {
            return Some(value.clone());
        }
        self.unknowns += 1;
        self.slots.push((address, Sum::of(Term::Unknown(self.unknowns))));
        Some(Sum::of(Term::Unknown(self.unknowns)))
    }

    /// Returns false if it is not understood.
    fn run(&mut self, instruction: &Instruction<'a>, frame: &Frame) -> bool {
        let [source, .., destination] = instruction.operands[..] else { return false };
        if instruction.is("cmp") {
            return true;
        }
        if instruction.is("movs") || !PLAIN.iter().any(|start| instruction.mnemonic.starts_with(start)) {
            return false;
        }
        if is_memory(destination) {
            self.slots.clear();
        }
        if instruction.mnemonic == "movq" && frame.keeps_to_itself(destination, instruction) {
            let slot = self.address(destination).zip(self.value(source));
            self.slots.extend(slot);
        }
        let Some(number) = REGISTERS.iter().position(|names| names.contains(&destination)) else {
            return is_memory(destination) || destination.starts_with("%xmm");
        };
        self.values[number] = match instruction.mnemonic {
            "movq" if frame.keeps_to_itself(source, instruction) => self.load(source),
            "movq" => self.value(source),
            "leaq" => self.address(source),
            "addq" => self.value(source).map(|amount| self.read(number).plus(1, &amount)),
            "subq" => self.value(source).map(|amount| self.read(number).plus(-1, &amount)),
            _ => None,
        };
        true
    }
}

struct Hook<'a> {
    place: usize,
    callee: &'a str,
    /// Such as `read4`.
    kind: &'a str,
    address: Sum<'a>,
}

fn kind_of_hook(callee: &str) -> Option<&str> {
    let name = callee.trim_start_matches('*').strip_prefix("__tsan_")?.split('@').next()?;
    let kind = name.trim_start_matches("unaligned_");
    let size = kind.strip_prefix("read").or(kind.strip_prefix("write"))?;
    size.parse::<u8>().is_ok().then_some(kind)
}

impl<'a> Hook<'a> {
    /// A write that may hold a pointer keeps its probe, which looks at that.
    fn is_for(&self, access: &SimpleAccess<'a>, registers: &mut Registers<'a>) -> bool {
        let may_store_pointer = access.register.is_some() || (access.writes && access.size > 8);
        let kind = format!("{}{}", if access.writes { "write" } else { "read" }, access.size);
        !may_store_pointer && kind == self.kind && registers.address(access.operand).as_ref() == Some(&self.address)
    }

    fn exact_call(&self) -> String {
        format!("call {}", self.callee.replace("unaligned_", "").replace("__tsan_", "__tsan_edpor_exact_"))
    }
}

pub(super) fn exact_hooks(lines: &[Line<'_>], frame: &Frame) -> ExactHooks {
    let (mut found, mut registers, mut hook) = (ExactHooks::default(), Registers::default(), None::<Hook<'_>>);
    for (place, line) in lines.iter().enumerate() {
        let is_understood = match &line.statement {
            Statement::Nothing => true,
            Statement::Directive { name, .. } => *name == ".loc" || name.starts_with(".cfi_"),
            // gcc's .LBB marks a scope, and clang's .LBB0_1 a basic block.
            Statement::Label(name) => {
                DEBUG_LABELS.iter().any(|start| name.starts_with(start))
                    || (name.starts_with(".LBB") && !name.contains('_'))
            }
            Statement::Instruction(call) if call.is("call") => {
                let callee = call.operands.first().copied().unwrap_or_default();
                hook = kind_of_hook(callee).map(|kind| Hook { place, callee, kind, address: registers.read(ARGUMENT) });
                registers.values[..SCRATCH_REGISTERS].fill(None);
                hook.is_some()
            }
            Statement::Instruction(instruction) => {
                let is_probed = |operand: &str| !is_constant(operand) && !frame.keeps_to_itself(operand, instruction);
                let hook = hook.take_if(|_| instruction.memory_operand().is_some_and(is_probed));
                if let (Some(hook), Some(access)) = (hook, SimpleAccess::of(instruction))
                    && hook.is_for(&access, &mut registers)
                {
                    found.hooks.insert(hook.place, hook.exact_call());
                    found.accesses.insert(place);
                }
                registers.run(instruction, frame)
            }
            Statement::Prefix | Statement::Inline => false,
        };
        if !is_understood {
            (registers.values, registers.slots, hook) = Default::default();
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_exact(code: &str) -> bool {
        let text = code.replace("; ", "\n");
        let lines = super::super::line::parse(text.as_bytes());
        !exact_hooks(&lines, &Frame::of(&lines)).accesses.is_empty()
    }

    #[test]
    fn an_access_at_the_hooks_address_is_its_own() {
        for code in [
            "movq %rbx, %rdi; addq $8, %rbx; call __tsan_read8@PLT; .LVL1:; movsd -8(%rbx), %xmm0",
            "leaq (%r12,%rbp,4), %rdi; callq __tsan_write4; xorl %eax, %eax; movl %eax, (%r12,%rbp,4)",
            "leaq total(%rip), %rdi; call __tsan_unaligned_read4; addl total(%rip), %ebx",
            "movq 8(%rsp), %rdi; call __tsan_read4; movq 8(%rsp), %rax; movl (%rax), %eax",
        ] {
            assert!(is_exact(code), "{code}");
        }
    }

    #[test]
    fn any_doubt_leaves_the_probe() {
        for code in [
            "movq %rbx, %rdi; call __tsan_read4; movl 4(%rbx), %eax",
            "movq %rbx, %rdi; call __tsan_read4; movq (%rbx), %rax",
            "movq %rbx, %rdi; call __tsan_read4; movl %eax, (%rbx)",
            "movq %rsi, %rdi; call __tsan_read4; movl (%rsi), %eax",
            "movq %rbx, %rdi; call __tsan_read4; addl $1, %ebx; movl (%rbx), %eax",
            "movq %rbx, %rdi; call __tsan_read4; xchgq %rbx, %rax; movl (%rbx), %eax",
            "movq %rbx, %rdi; call __tsan_read4; .L3:; movl (%rbx), %eax",
            "movq %rbx, %rdi; .LBB0_2:; call __tsan_read4; movl (%rbx), %eax",
            "movq %rbx, %rdi; call __tsan_read4; movl (%rbp), %eax; movl (%rbx), %eax",
            "movq 8(%rsp), %rdi; call __tsan_read4; movl $0, 12(%rsp); movq 8(%rsp), %rax; movl (%rax), %eax",
            "leaq 8(%rsp), %rbx; movq 8(%rsp), %rdi; call __tsan_read4; movq 8(%rsp), %rax; movl (%rax), %eax",
            "movq %rbx, %rdi; call __tsan_write8; movq %rbp, (%rbx)",
        ] {
            assert!(!is_exact(code), "{code}");
        }
    }
}
