//! Reads what the recorder wrote down in a replay. formats/inspection.md specifies it.
//!
//! The program may die at any point, so a line that cannot be read is passed over.

use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::Rc;

use gimli::{Register, X86_64};

use super::module::Module;

/// In the order of a `frame` line.
const REGISTERS: [Register; 7] =
    [X86_64::RSP, X86_64::RBX, X86_64::RBP, X86_64::R12, X86_64::R13, X86_64::R14, X86_64::R15];

#[derive(Default)]
pub(super) struct Inspection {
    pub modules: Vec<LoadedModule>,
    /// By their starts.
    pub blocks: BTreeMap<u64, HeapBlock>,
    /// By event.
    pub moments: BTreeMap<u32, Moment>,
}

pub(super) struct LoadedModule {
    pub name: String,
    pub base: u64,
    pub span: Range<u64>,
    pub file: Option<Rc<Module>>,
}

pub(super) struct HeapBlock {
    pub size: u64,
    /// As the recorder names it in the trace.
    pub object: String,
    /// Return addresses, innermost first.
    pub allocation: Vec<u64>,
}

/// The program just before an event.
#[derive(Default)]
pub(super) struct Moment {
    /// The event's task first.
    pub tasks: Vec<TaskState>,
    /// By their addresses, the words that point into a block or a stack.
    pub pointers: BTreeMap<u64, u64>,
}

pub(super) struct TaskState {
    pub name: String,
    pub stack: Range<u64>,
    /// Innermost first.
    pub calls: Vec<Call>,
}

pub(super) struct Call {
    pub return_address: u64,
    registers: [u64; REGISTERS.len()],
}

impl Call {
    pub fn register(&self, register: Register) -> Option<u64> {
        Some(self.registers[REGISTERS.iter().position(|&kept| kept == register)?])
    }
}

impl Inspection {
    pub fn parse(text: &str) -> Self {
        let mut parser = Parser::default();
        for line in text.split_inclusive('\n').filter_map(|line| line.strip_suffix('\n')) {
            parser.read(line);
        }
        parser.inspection
    }

    /// The module around an address, and the offset in it.
    pub fn module_at(&self, address: u64) -> Option<(&LoadedModule, u64)> {
        let module = self.modules.iter().find(|module| module.span.contains(&address))?;
        Some((module, address.checked_sub(module.base)?))
    }

    /// The block around an address, and its start.
    pub fn block_at(&self, address: u64) -> Option<(u64, &HeapBlock)> {
        let (&start, block) = self.blocks.range(..=address).next_back()?;
        (address - start < block.size).then_some((start, block))
    }
}

#[derive(Default)]
struct Parser {
    inspection: Inspection,
    event: u32,
    block: u64,
}

impl Parser {
    fn read(&mut self, line: &str) -> Option<()> {
        let Inspection { modules, blocks, moments } = &mut self.inspection;
        let (keyword, fields) = line.split_once(' ')?;
        match keyword {
            "module" => {
                let ([base, start, end], rest) = numbers(fields)?;
                let (name, rest) = rest.split_once(' ')?;
                let (build, path) = rest.split_once(' ')?;
                let file = Module::open(path, build).ok();
                modules.push(LoadedModule { name: name.to_owned(), base, span: start..end, file });
            }
            "block" => {
                let ([start, size], object) = numbers(fields)?;
                self.block = start;
                blocks.insert(start, HeapBlock { size, object: object.to_owned(), allocation: Vec::new() });
            }
            "allocated-in" => blocks.get_mut(&self.block)?.allocation.extend(numbers::<1>(fields)?.0),
            "event" => {
                self.event = u32::from_str_radix(fields, 16).ok()?;
                moments.insert(self.event, Moment::default());
            }
            "task" => {
                let ([start, end], name) = numbers(fields)?;
                let task = TaskState { name: name.to_owned(), stack: start..end, calls: Vec::new() };
                moments.get_mut(&self.event)?.tasks.push(task);
            }
            "frame" => {
                let ([return_address], rest) = numbers(fields)?;
                let call = Call { return_address, registers: numbers(rest)?.0 };
                moments.get_mut(&self.event)?.tasks.last_mut()?.calls.push(call);
            }
            "pointer" => {
                let ([address, value], _) = numbers(fields)?;
                moments.get_mut(&self.event)?.pointers.insert(address, value);
            }
            _ => {}
        }
        Some(())
    }
}

/// The hexadecimal numbers at the start of a text, and the rest.
fn numbers<const COUNT: usize>(text: &str) -> Option<([u64; COUNT], &str)> {
    let mut words = text.splitn(COUNT + 1, ' ');
    let mut numbers = [0; COUNT];
    for number in &mut numbers {
        *number = u64::from_str_radix(words.next()?, 16).ok()?;
    }
    Some((numbers, words.next().unwrap_or_default()))
}
