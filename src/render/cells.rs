//! Fits text into a number of terminal cells.

use textwrap::core::{Word, display_width};
use textwrap::{Options, WordSplitter};

/// It widens the character before it by a cell, which textwrap does not count.
const EMOJI_SELECTOR: &str = "\u{fe0f}";
/// Takes the selector's place in textwrap: one cell wide, and reserved by Unicode for a program's own use.
const STAND_IN: &str = "\u{fdd0}";

pub fn cells(text: &str) -> usize {
    display_width(&text.replace(EMOJI_SELECTOR, STAND_IN))
}

/// Breaks text into lines of at most `width` cells, at spaces where it can. A hyphen is as likely part of a name.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let options = Options::new(width).word_splitter(WordSplitter::NoHyphenation);
    let text = text.replace(EMOJI_SELECTOR, STAND_IN);
    textwrap::wrap(&text, options).iter().map(|line| line.replace(STAND_IN, EMOJI_SELECTOR)).collect()
}

/// At most `width` cells of the text.
pub fn cut(text: &str, width: usize) -> String {
    match Word::from(&text.replace(EMOJI_SELECTOR, STAND_IN)).break_apart(width.saturating_sub(1)).next() {
        Some(start) if cells(text) > width => format!("{}…", start.word.replace(STAND_IN, EMOJI_SELECTOR)),
        _ => text.to_owned(),
    }
}
