//! Patterns over the names in a race, for filters and suppressions.

use wildmatch::WildMatch;

use super::site::{Place, relative};
use crate::order::{Race, RaceKind};
use crate::trace::{EventId, LocationId, Symbols, Trace};

/// Matches a whole name. `*` stands for any text and `?` for one character.
#[derive(Clone, Debug)]
pub struct Pattern(WildMatch);

impl Pattern {
    pub fn new(text: &str) -> Self {
        Self(WildMatch::new(text))
    }

    pub fn matches(&self, name: &str) -> bool {
        self.0.matches(name)
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(out)
    }
}

/// Which name of an event a pattern is held against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The object, with or without its byte range, or the mutex.
    Location,
    /// With or without its folders, and with or without its line.
    Site,
    Handler,
}

impl Field {
    pub fn keyword(self) -> &'static str {
        ["location", "site", "handler"][self as usize]
    }

    /// Whether the pattern fits any name in these tables.
    pub fn occurs(self, pattern: &Pattern, symbols: &Symbols) -> bool {
        match self {
            Self::Location => {
                symbols.mutexes.iter().any(|(_, name)| pattern.matches(name))
                    || symbols.locations.iter().any(|(id, _)| location_matches(pattern, symbols, id))
            }
            Self::Site => symbols.sites.iter().any(|(_, site)| site_matches(pattern, site)),
            Self::Handler => symbols.handlers.iter().any(|(_, handler)| pattern.matches(&handler.name)),
        }
    }

    pub fn matches(self, pattern: &Pattern, trace: &Trace, id: EventId) -> bool {
        let (symbols, event) = (trace.symbols(), trace.event(id));
        match self {
            Self::Location if event.op().is_mutex_op() => pattern.matches(&symbols.mutexes[event.mutex()]),
            Self::Location => location_matches(pattern, symbols, event.location()),
            Self::Site => event.site().is_some_and(|site| site_matches(pattern, &symbols.sites[site])),
            Self::Handler => {
                trace.handler_of(event.task()).is_some_and(|on| pattern.matches(&symbols.handlers[on].name))
            }
        }
    }
}

fn location_matches(pattern: &Pattern, symbols: &Symbols, id: LocationId) -> bool {
    let location = symbols.locations[id];
    pattern.matches(&symbols.objects[location.object])
        || (!location.is_whole() && pattern.matches(&symbols.location_name(id)))
}

fn site_matches(pattern: &Pattern, site: &str) -> bool {
    let starts = site.match_indices(['/', '\\']).map(|(at, _)| &site[at + 1..]);
    let from_here = format!("./{}", relative(site));
    [site, relative(site), &from_here].into_iter().chain(starts).any(|tail| {
        pattern.matches(tail)
            || Place::parse(tail).is_some_and(|place| {
                let without_column = place.column.and(tail.rsplit_once(':'));
                pattern.matches(place.file) || without_column.is_some_and(|(line, _)| pattern.matches(line))
            })
    })
}

/// Keeps a race if, for each field that has patterns, one of them matches one of its events.
#[derive(Clone, Debug, Default)]
pub struct Filter {
    /// Empty for every kind.
    pub kinds: Vec<RaceKind>,
    pub patterns: Vec<(Field, Pattern)>,
}

impl Filter {
    pub fn keeps(&self, trace: &Trace, race: Race) -> bool {
        let satisfied = |field: Field| {
            let mut patterns = self.patterns.iter().filter(|(of, _)| *of == field).peekable();
            patterns.peek().is_none()
                || patterns
                    .any(|(_, pattern)| [race.first, race.second].iter().any(|&id| field.matches(pattern, trace, id)))
        };
        (self.kinds.is_empty() || self.kinds.contains(&race.kind))
            && [Field::Location, Field::Site, Field::Handler].into_iter().all(satisfied)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_site_matches_without_its_folders_line_or_column() {
        let matches = |pattern| site_matches(&Pattern::new(pattern), "src/net/io.c:12:5");
        for pattern in ["src/net/io.c:12:5", "io.c:12", "io.c", "net/io.c", "./src/net/io.c", "net/*", "*.c"] {
            assert!(matches(pattern), "{pattern}");
        }
        for pattern in ["o.c", "io.c:1", "net", "io"] {
            assert!(!matches(pattern), "{pattern}");
        }
    }
}
