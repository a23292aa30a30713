//! Puts the recorder's probes into the compiler's assembly, so that it may run natively and under a debugger.
//!
//! Afterwards each instruction that may touch shared memory has a probe, and each way out of the file's own
//! functions passes through the runtime (`recorder/machine`). What cannot be judged from its text, such as inline
//! assembly, is handed to the runtime's translator. So is a whole file that is left as it is, since only the
//! functions that are marked here count as native.

mod exact;
mod function;
mod line;
mod shim;
mod simple;

use std::collections::HashSet;

use memchr::memmem;

use line::{Line, Statement};
pub(super) use shim::{ASSEMBLE, SCRIPT, assemble, route_to_shim};

/// `EDP_FUNCTION_MARK` of the runtime. It stands in the word before each function.
const FUNCTION_MARK: u64 = 0x2152_4F50_4445_0B0F;
const MARK_SIZE: u64 = 8;

/// None for text that the compiler did not write with the wrapper's options.
fn add_probes(source: &[u8]) -> Option<Vec<u8>> {
    memmem::find(source, b"__tsan_init")?;
    let lines = line::parse(source);
    if lines.iter().any(|line| line.directive(".intel_syntax").is_some()) {
        return None;
    }
    let named_by = |directive| lines.iter().filter_map(move |line| line.directive(directive));
    let weak: HashSet<&str> = named_by(".weak").collect();
    let functions: HashSet<&str> = named_by(".type")
        .filter_map(|rest| Some(rest.strip_suffix("@function")?.trim_end_matches([' ', ','])))
        .collect();
    let own_functions = functions.iter().copied().filter(|name| !weak.contains(name));
    let labels: HashSet<&str> = lines.iter().filter_map(Line::label).collect();
    let mut output = function::Output::new(own_functions.filter(|name| labels.contains(name)).collect());

    let mut alignment = MARK_SIZE;
    let mut rest = lines.as_slice();
    while let Some(line) = rest.first() {
        let mut length = 1;
        match line.label().filter(|name| functions.contains(name)) {
            Some(name) => {
                length = rest.iter().position(|line| ends_function(line, name))?;
                // The function keeps its alignment.
                let padding = alignment - MARK_SIZE;
                output.add(&format!(".balign {alignment}; .fill {padding}, 1, 0xCC; .quad {FUNCTION_MARK:#x}"));
                output.add_function(&rest[..length]);
                alignment = MARK_SIZE;
            }
            None => {
                alignment = alignment_of(line).map_or(alignment, |asked| asked.max(MARK_SIZE));
                output.copy(line);
            }
        }
        rest = &rest[length..];
    }
    Some(output.finish())
}

fn ends_function(line: &Line<'_>, name: &str) -> bool {
    line.directive(".size").and_then(|rest| rest.strip_prefix(name)).is_some_and(|rest| rest.starts_with(','))
}

/// What holds for the next label: a change of section takes back what was asked before.
fn alignment_of(line: &Line<'_>) -> Option<u64> {
    let Statement::Directive { name, rest } = line.statement else { return None };
    let number = || rest.split(',').next()?.trim().parse::<u32>().ok();
    match name {
        ".p2align" => 1_u64.checked_shl(number()?),
        ".align" => number().map(u64::from),
        ".text" | ".section" => Some(1),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What becomes of these lines of a function, without the runtime's prefix and the `@GOTPCREL`.
    fn probed(body: &str) -> String {
        let source = format!(".type f, @function\nf:\n{}\n.size f, .-f\n# __tsan_init\n", body.replace("; ", "\n"));
        let text = String::from_utf8(add_probes(source.as_bytes()).unwrap()).unwrap();
        let inside = text.split_once("f:\n").unwrap().1.split_once("\n.size").unwrap().0;
        inside.replace("@GOTPCREL(%rip)", "").replace("call *__edpor_", "").replace('\n', "; ")
    }

    fn at(operand: &str) -> String {
        format!("movq %rcx, -16(%rsp); leaq {operand}, %rcx; ")
    }

    #[test]
    fn a_simple_access_tells_its_probe_what_it_does() {
        for (line, routine) in
            [("movzbl (%rdi), %eax", "read1"), ("mulsd (%rdi), %xmm0", "read8"), ("cmpl $1, (%rdi)", "read4")]
        {
            assert_eq!(probed(line), format!("{}{routine}; {line}", at("(%rdi)")));
        }
        let pointer = format!("movq %rcx, -24(%rsp); {}write_register; movq %rcx, (%rdi)", at("(%rdi)"));
        assert_eq!(probed("movq %rcx, (%rdi)"), pointer);
    }

    #[test]
    fn an_access_gets_a_probe_unless_its_memory_is_constant() {
        assert_eq!(
            probed("movl %eax, 4(%rdi,%rcx,4)"),
            format!("{}write4; movl %eax, 4(%rdi,%rcx,4)", at("4(%rdi,%rcx,4)"))
        );
        assert_eq!(probed("addl $1, total"), "access; addl $1, total");
        assert_eq!(probed("movl %fs:depth@tpoff, %eax"), "access; movl %fs:depth@tpoff, %eax");
        for line in ["movsd .LC0(%rip), %xmm0", "leaq 8(%rdi), %rax", "movq %fs:0, %rax", "fxch %st(1)", "jne .L3"] {
            assert_eq!(probed(line), line);
        }
    }

    #[test]
    fn a_frame_is_probed_only_if_an_address_in_it_is_taken() {
        let start = "movq %rsp, %rbp; .cfi_def_cfa_register 6";
        assert_eq!(
            probed(&format!("{start}; movl $0, -4(%rbp); ret")),
            format!("{start}; movl $0, -4(%rbp); bare_return; ret")
        );
        assert_eq!(
            probed(&format!("{start}; leaq -4(%rbp), %rdi; movl $0, -4(%rbp); ret")),
            format!("{start}; leaq -4(%rbp), %rdi; frame_access; movl $0, -4(%rbp); return; ret")
        );
        assert_eq!(
            probed("movq %rsp, %rdi; movl $0, (%rsp)"),
            format!("movq %rsp, %rdi; {}write4; movl $0, (%rsp)", at("(%rsp)"))
        );
        assert_eq!(probed("incl (%rbp)"), "access; incl (%rbp)");
    }

    #[test]
    fn a_spill_slot_needs_no_probe_in_any_frame() {
        let is_probed = |line: &str| probed(&format!("movq %rsp, %rdi; {line}")).contains("%rcx");
        assert!(!is_probed("movq %rax, 8(%rsp) # 8-byte Spill"));
        assert!(!is_probed("addsd 16(%rsp), %xmm0 # 8-byte Folded Reload"));
        assert!(is_probed("movq %rax, 8(%rsp) # Spill") && is_probed("movq %rax, 8(%rbx) # 8-byte Spill"));
    }

    #[test]
    fn a_call_that_may_leave_the_file_goes_through_the_runtime() {
        assert!(probed("call puts@PLT").starts_with("movq puts, %r11; call *__x86_indirect_thunk; "));
        assert!(probed("call *8(%rax)").starts_with("access; movq 8(%rax), %r11; call *__x86_indirect_thunk; "));
        for line in ["call f", "call __tsan_read4@PLT", "call __tls_get_addr@PLT"] {
            assert_eq!(probed(line), line);
        }
    }

    #[test]
    fn what_text_cannot_tell_is_left_to_the_translator() {
        assert!(probed("#APP; .byte 0x90; #NO_APP").starts_with("#APP; translate; "));
        for body in ["rep stosq", "rep;movsq (%rsi), %es:(%rdi)", "lock; incl (%rdi)", "jmp *%rax"] {
            assert!(probed(body).starts_with("translate; "), "{body}");
        }
        assert!(add_probes(b"f:\nret\n").is_none());
    }
}
