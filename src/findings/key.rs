//! What makes two races alike: by table indexes within one trace, and by names between traces.

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::site::relative;
use crate::order::{Race, RaceKind};
use crate::trace::{Event, Trace};

const ABSENT: u32 = u32::MAX;

/// What a key must tell apart beyond its group, because a filter looks at it.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Detail {
    pub locations: bool,
    pub handlers: bool,
}

/// Races with one key are in one group, and filters treat them alike. It costs no string to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RaceKey {
    /// The kind, and whether the race is internal and on a mutex.
    class: u32,
    /// The site, target and handler of each event, in an order that a reversal leaves the same.
    ends: [[u32; 3]; 2],
}

impl RaceKey {
    #[inline]
    pub fn of(trace: &Trace, race: Race, detail: Detail) -> Self {
        Self::of_events(trace, race.kind, [trace.event(race.first), trace.event(race.second)], detail)
    }

    #[inline]
    pub fn of_events(trace: &Trace, kind: RaceKind, events: [&Event; 2], detail: Detail) -> Self {
        let targets = detail.locations || lacks_a_site(events);
        let [one, other] = events.map(|event| {
            let handler = detail.handlers.then(|| trace.handler_of(event.task())).flatten();
            [
                event.site().map_or(ABSENT, |site| site.0),
                if targets { event.target() } else { ABSENT },
                handler.map_or(ABSENT, |handler| handler.0),
            ]
        });
        Self { class: class(trace, kind, events[0]), ends: if one <= other { [one, other] } else { [other, one] } }
    }
}

/// Gives what stands for a site in a fingerprint.
pub type SiteText<'a> = dyn FnMut(&str) -> Cow<'_, str> + 'a;

pub fn as_it_is(site: &str) -> Cow<'_, str> {
    site.into()
}

/// Identifies a finding in any run of one program. Baselines store it, so its recipe must not change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fingerprint(pub(super) u64);

impl Fingerprint {
    pub fn of_group(trace: &Trace, race: Race) -> Self {
        Self::of_key(trace, race, Detail::default())
    }

    /// A [`RaceKey`] with names in place of its indexes.
    pub fn of_key(trace: &Trace, race: Race, detail: Detail) -> Self {
        Self::of_key_with(trace, race, detail, &mut as_it_is)
    }

    pub fn of_key_with(trace: &Trace, race: Race, detail: Detail, site_text: &mut SiteText<'_>) -> Self {
        let symbols = trace.symbols();
        let events = [trace.event(race.first), trace.event(race.second)];
        let targets = detail.locations || lacks_a_site(events);
        let [one, other] = events.map(|event| {
            let site = event.site().map_or("", |site| relative(&symbols.sites[site]));
            let mut hash = Self::default().with_text(&site_text(site));
            if targets && event.op().is_mutex_op() {
                hash = hash.with_text(&symbols.mutexes[event.mutex()]);
            } else if targets {
                let location = symbols.locations[event.location()];
                hash = hash.with_text(&symbols.objects[location.object]).with(location.low).with(location.high);
            }
            match trace.handler_of(event.task()) {
                Some(handler) if detail.handlers => hash.with_text(&symbols.handlers[handler].name),
                _ => hash,
            }
        });
        Self(class(trace, race.kind, events[0]).into()).with(one.min(other).0).with(one.max(other).0)
    }

    pub fn with_text(self, text: &str) -> Self {
        Self(xxh3_64_with_seed(text.as_bytes(), self.0))
    }

    fn with(self, number: u64) -> Self {
        Self(xxh3_64_with_seed(&number.to_le_bytes(), self.0))
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:016x}", self.0)
    }
}

impl FromStr for Fingerprint {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let whole = text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        u64::from_str_radix(text, 16).ok().filter(|_| whole).map(Self).ok_or("a fingerprint is 16 hexadecimal digits")
    }
}

#[inline]
pub fn is_internal(trace: &Trace, event: &Event) -> bool {
    let symbols = trace.symbols();
    !symbols.internal.is_empty()
        && event.op().is_access()
        && symbols.internal.contains(&symbols.locations[event.location()].object)
}

#[inline]
fn class(trace: &Trace, kind: RaceKind, event: &Event) -> u32 {
    kind as u32 | u32::from(is_internal(trace, event)) << 2 | u32::from(event.op().is_mutex_op()) << 3
}

#[inline]
fn lacks_a_site(events: [&Event; 2]) -> bool {
    events[0].site().is_none() || events[1].site().is_none()
}
