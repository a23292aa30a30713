//! Fits text into a number of terminal cells.

use unicode_width::UnicodeWidthChar;

/// The cells that text takes, as [`wrap`] and [`cut`] count them.
pub fn cells(text: &str) -> usize {
    text.chars().map(cells_of).sum()
}

fn cells_of(character: char) -> usize {
    // This selector makes the character before it an emoji, of two cells.
    if character == '\u{fe0f}' { 1 } else { character.width().unwrap_or(0) }
}

/// Breaks text into lines of at most `width` cells, at spaces where it can.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    let mut rest = text;
    while let Some(end) = overflow(rest, width) {
        let space = if rest[end..].starts_with(' ') { Some(end) } else { rest[..end].rfind(' ') };
        let space = space.filter(|&space| space > end / 3);
        lines.push(rest[..space.unwrap_or(end)].to_owned());
        rest = &rest[space.map_or(end, |space| space + 1)..];
    }
    lines.push(rest.to_owned());
    lines
}

/// At most `width` cells of the text.
pub fn cut(text: &str, width: usize) -> String {
    match overflow(text, width).and(overflow(text, width.saturating_sub(1))) {
        Some(end) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// Where the first character is that does not fit. The very first always does.
fn overflow(text: &str, width: usize) -> Option<usize> {
    let mut used = 0;
    text.char_indices().find_map(|(at, character)| {
        used += cells_of(character);
        (used > width && at > 0).then_some(at)
    })
}
