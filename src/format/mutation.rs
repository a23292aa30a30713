//! Seeded damage to a file, for tests.

fn mutate(original: &[u8], seed: u64) -> Vec<u8> {
    const PIECES: [&str; 16] = [
        "\n",
        "\r",
        " ",
        "\"",
        "\\",
        "#",
        ".",
        " = ",
        " @ ",
        "[0..1]",
        "|",
        ")",
        "\u{a0}",
        "\u{1b}",
        "\0",
        "4294967296",
    ];
    let (mut random, mut bytes) = (fastrand::Rng::with_seed(seed), original.to_vec());
    for _ in 0..random.usize(1..4) {
        let at = random.usize(..bytes.len());
        let line_at = |at: usize| {
            let start = bytes[..at].iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
            start..bytes[at..].iter().position(|&byte| byte == b'\n').map_or(at, |length| at + length + 1)
        };
        let (line, other_line) = (line_at(at), bytes[line_at(random.usize(..bytes.len()))].to_vec());
        match random.u8(..7) {
            0 => bytes[at] = random.u8(..),
            1 => bytes[at] = random.u8(..4),
            2 => bytes[at] ^= 1 << random.u8(..3),
            3 => drop(bytes.splice(at..at, PIECES[random.usize(..PIECES.len())].bytes())),
            4 => drop(bytes.splice(line.start..line.start, other_line)),
            5 if line.len() < bytes.len() => drop(bytes.drain(line)),
            _ => bytes.truncate(at + 1),
        }
    }
    bytes
}

/// Both answers must occur, or the mutations test only one side.
pub fn mutations(original: &[u8], rounds: u64, mut check: impl FnMut(Vec<u8>) -> bool) {
    let read = (0..rounds).filter(|&seed| check(mutate(original, seed))).count() as u64;
    assert!(read > rounds / 50 && read < rounds, "{read} of {rounds} were read");
}
