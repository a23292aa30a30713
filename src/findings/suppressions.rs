//! The suppressions file: one rule on each line, made of `KEY PATTERN` pairs that must all hold.

use super::filter::{Field, Pattern};
use super::key::Fingerprint;
use crate::order::{Race, RaceKind};
use crate::trace::{EventId, Trace};

#[derive(Debug, thiserror::Error)]
#[error("{line}: {reason}")]
pub struct BadRule {
    line: usize,
    reason: String,
}

#[derive(Clone, Debug, Default)]
pub struct Suppression {
    kind: Option<RaceKind>,
    fingerprint: Option<Fingerprint>,
    /// A field's first pattern is for one event of the race, and its second for the other.
    patterns: Vec<(Field, Pattern)>,
}

impl Suppression {
    pub fn parse_all(text: &str) -> Result<Vec<Self>, BadRule> {
        let mut rules = Vec::new();
        for (index, line) in text.lines().enumerate() {
            let rule = words(line).and_then(|words| Self::parse(&words));
            rules.extend(rule.map_err(|reason| BadRule { line: index + 1, reason })?);
        }
        Ok(rules)
    }

    fn parse(words: &[String]) -> Result<Option<Self>, String> {
        let mut rule = Self::default();
        for pair in words.chunks(2) {
            let key = pair[0].to_ascii_lowercase();
            let value = || pair.get(1).ok_or_else(|| format!("`{key}` needs a value"));
            let repeated = match key.as_str() {
                "kind" => rule.kind.replace(kind_named(value()?)?).is_some(),
                "fingerprint" => rule.fingerprint.replace(value()?.parse()?).is_some(),
                "location" => rule.add(Field::Location, value()?),
                "site" => rule.add(Field::Site, value()?),
                "handler" => rule.add(Field::Handler, value()?),
                _ => {
                    let keys = "location, site, handler, kind or fingerprint";
                    return Err(format!("{:.80?} is not {keys}; a rule looks like `location cache_hits`", pair[0]));
                }
            };
            if repeated {
                return Err(format!("the rule has one `{key}` too many; give each rule a line of its own"));
            }
        }
        Ok((!words.is_empty()).then_some(rule))
    }

    /// Returns whether the field now has more patterns than a race has events.
    fn add(&mut self, field: Field, pattern: &str) -> bool {
        self.patterns.push((field, Pattern::new(pattern)));
        self.fields().filter(|&other| other == field).count() > 2
    }

    pub fn fields(&self) -> impl Iterator<Item = Field> {
        self.patterns.iter().map(|&(field, _)| field)
    }

    /// A pattern that starts with a quote of a shell or a word processor.
    pub fn wrongly_quoted(&self) -> Option<String> {
        self.patterns
            .iter()
            .map(|(_, pattern)| pattern.to_string())
            .find(|text| text.starts_with(['\'', '‘', '“', '„']))
    }

    pub fn matches(&self, trace: &Trace, race: Race) -> bool {
        let holds = |field: Field, events: [EventId; 2]| {
            let patterns = self.patterns.iter().filter(|(of, _)| *of == field);
            patterns.zip(events).all(|((_, pattern), id)| field.matches(pattern, trace, id))
        };
        self.kind.is_none_or(|kind| kind == race.kind)
            && self.fingerprint.is_none_or(|print| print == Fingerprint::of_group(trace, race))
            && self
                .fields()
                .all(|field| holds(field, [race.first, race.second]) || holds(field, [race.second, race.first]))
    }
}

pub fn kind_named(name: &str) -> Result<RaceKind, String> {
    let kind = RaceKind::ALL.into_iter().find(|kind| kind.keyword().eq_ignore_ascii_case(name));
    kind.ok_or_else(|| format!("{name:.80?} is not a kind of race: data, order or sync"))
}

/// As in a text trace: runs without white space, or JSON strings, up to a `#` that starts a word.
fn words(line: &str) -> Result<Vec<String>, String> {
    let (mut words, mut rest) = (Vec::new(), line.trim_start());
    while !rest.is_empty() && !rest.starts_with('#') {
        let mut length = rest.find(char::is_whitespace).unwrap_or(rest.len());
        if rest.starts_with('"') {
            let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
            words.push(strings.next().and_then(Result::ok).ok_or("a quoted word is not a whole JSON string")?);
            length = strings.byte_offset();
        } else {
            words.push(rest[..length].to_owned());
        }
        rest = rest[length..].trim_start();
    }
    Ok(words)
}
