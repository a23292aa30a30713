//! A site is free text, but most name a file and a line.

use std::sync::LazyLock;

/// The parts of `FILE:LINE` or `FILE:LINE:COLUMN`.
#[derive(Debug, PartialEq, Eq)]
pub struct Place<'a> {
    pub file: &'a str,
    pub line: u32,
    pub column: Option<u32>,
}

impl<'a> Place<'a> {
    pub fn parse(site: &'a str) -> Option<Self> {
        let split = |text: &'a str| {
            let (head, number) = text.rsplit_once(':')?;
            Some((head, number.parse::<u32>().ok()?)).filter(|_| !head.is_empty())
        };
        let (head, last) = split(site)?;
        Some(match split(head) {
            Some((file, line)) => Self { file, line, column: Some(last) },
            None => Self { file: head, line: last, column: None },
        })
    }
}

/// A site without the working directory, so that it reads the same in every checkout.
pub fn relative(site: &str) -> &str {
    static HERE: LazyLock<Option<String>> =
        LazyLock::new(|| Some(format!("{}/", std::env::current_dir().ok()?.to_str()?)));
    let site = HERE.as_deref().and_then(|here| site.strip_prefix(here)).unwrap_or(site);
    site.strip_prefix("./").unwrap_or(site)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn places() {
        assert_eq!(Place::parse("my files/a.c:12"), Some(Place { file: "my files/a.c", line: 12, column: None }));
        assert_eq!(Place::parse(r"C:\a.c:12:7"), Some(Place { file: r"C:\a.c", line: 12, column: Some(7) }));
        for site in ["3510", ":3", "Foo::bar", "a.c:"] {
            assert_eq!(Place::parse(site), None, "{site}");
        }
    }
}
