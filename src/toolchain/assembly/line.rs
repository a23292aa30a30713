//! The lines of a compiler's assembly in AT&T syntax, which has one statement on each.

const PREFIXES: &[&str] = &["lock", "rep", "repe", "repz", "repne", "repnz", "notrack", "data16", "rex64", "addr32"];

#[derive(Debug)]
pub(super) struct Line<'a> {
    pub text: &'a [u8],
    pub statement: Statement<'a>,
}

#[derive(Debug)]
pub(super) enum Statement<'a> {
    /// Empty, or a comment.
    Nothing,
    Label(&'a str),
    Directive {
        name: &'a str,
        rest: &'a str,
    },
    Instruction(Instruction<'a>),
    /// A prefix on a line of its own.
    Prefix,
    /// A line that the programmer wrote, which may be anything.
    Inline,
}

#[derive(Debug)]
pub(super) struct Instruction<'a> {
    pub mnemonic: &'a str,
    /// The destination is the last.
    pub operands: Vec<&'a str>,
    pub is_locked: bool,
    /// Clang says that its memory is a place in the frame for a register, which has no address in the program.
    pub uses_spill_slot: bool,
}

impl<'a> Line<'a> {
    pub fn label(&self) -> Option<&'a str> {
        if let Statement::Label(name) = self.statement { Some(name) } else { None }
    }

    /// What follows the directive, if the line has that one.
    pub fn directive(&self, wanted: &str) -> Option<&'a str> {
        match self.statement {
            Statement::Directive { name, rest } if name == wanted => Some(rest),
            _ => None,
        }
    }

    pub fn instruction(&self) -> Option<&Instruction<'a>> {
        if let Statement::Instruction(instruction) = &self.statement { Some(instruction) } else { None }
    }
}

pub(super) fn parse(source: &[u8]) -> Vec<Line<'_>> {
    let mut lines = Vec::new();
    let (mut is_inline, mut follows_lock) = (false, false);
    for text in source.split(|&byte| byte == b'\n') {
        // Only a string or a comment holds bytes that are not UTF-8.
        let trimmed = text.utf8_chunks().next().map_or("", |chunk| chunk.valid()).trim();
        is_inline = trimmed == "#APP" || (is_inline && trimmed != "#NO_APP");
        let (code, comment) = trimmed.split_once('#').map_or((trimmed, ""), |(code, rest)| (code.trim_end(), rest));
        let statement = match code {
            "" => Statement::Nothing,
            _ if is_inline && !code.starts_with(".loc ") && !code.starts_with(".loc\t") => Statement::Inline,
            _ => statement(code, comment, follows_lock),
        };
        follows_lock = code.trim_end_matches(';') == "lock";
        lines.push(Line { text, statement });
    }
    lines
}

fn first_word(code: &str) -> (&str, &str) {
    let (word, rest) = code.split_once([' ', '\t', ';']).unwrap_or((code, ""));
    (word, rest.trim())
}

/// Such as `8-byte Spill` or `4-byte Folded Reload`.
fn tells_of_spill_slot(comment: &str) -> bool {
    comment.trim().split_once("-byte ").is_some_and(|(size, kind)| {
        size.parse::<u32>().is_ok() && matches!(kind.trim_start_matches("Folded "), "Spill" | "Reload")
    })
}

fn statement<'a>(code: &'a str, comment: &str, mut is_locked: bool) -> Statement<'a> {
    if let Some(name) = code.strip_suffix(':') {
        return Statement::Label(name);
    }
    let (mut word, mut rest) = first_word(code);
    if word.starts_with('.') || rest.starts_with('=') {
        return Statement::Directive { name: word, rest };
    }
    while PREFIXES.contains(&word) || word.starts_with('{') {
        is_locked |= word == "lock";
        (word, rest) = first_word(rest);
    }
    match word {
        "" => Statement::Prefix,
        mnemonic => Statement::Instruction(Instruction {
            mnemonic,
            operands: operands(rest),
            is_locked,
            uses_spill_slot: tells_of_spill_slot(comment),
        }),
    }
}

fn operands(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let separates = |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    text.split(separates).map(str::trim).filter(|operand| !operand.is_empty()).collect()
}

impl Instruction<'_> {
    /// With or without a suffix for the size.
    pub fn is(&self, stem: &str) -> bool {
        matches!(self.mnemonic.strip_prefix(stem), Some("" | "b" | "w" | "l" | "q"))
    }

    pub fn is_jump(&self) -> bool {
        self.mnemonic.starts_with('j') || self.mnemonic.starts_with("loop")
    }

    /// The one that it reads or writes.
    pub fn memory_operand(&self) -> Option<&str> {
        if self.is("lea") || self.is("nop") || self.mnemonic.starts_with("prefetch") {
            return None;
        }
        self.operands.iter().copied().find(|operand| is_memory(operand))
    }

    pub fn writes_memory(&self) -> bool {
        self.operands.last().is_some_and(|operand| is_memory(operand))
    }
}

pub(super) fn is_memory(operand: &str) -> bool {
    !operand.starts_with(['$', '%', '{']) || (operand.starts_with('%') && operand.contains(':'))
}
