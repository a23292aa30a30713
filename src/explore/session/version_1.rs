//! The settings of a session of version 1, which had a field for each flag. All else is as in version 2.

use serde::{Deserialize, Serialize};

use super::record::Settings;
use crate::explore::RANDOM_ORDER;
use crate::runner::ProgramIdentity;

#[derive(Debug, Serialize, Deserialize)]
pub struct OldSettings {
    wakeup_tree: bool,
    random_order: Option<u64>,
    program: Option<OldIdentity>,
}

#[derive(Debug, Serialize, Deserialize)]
struct OldIdentity {
    command: Vec<String>,
    contents: u64,
    signals: Vec<String>,
}

impl From<OldSettings> for Settings {
    fn from(old: OldSettings) -> Self {
        Self {
            strategy: if old.wakeup_tree { "wakeup-tree" } else { "coverage" }.to_owned(),
            options: old.random_order.map(|seed| (RANDOM_ORDER.to_owned(), seed)).into_iter().collect(),
            program: old.program.map(ProgramIdentity::from),
        }
    }
}

impl From<OldIdentity> for ProgramIdentity {
    fn from(OldIdentity { command, contents, signals }: OldIdentity) -> Self {
        let option = (!signals.is_empty()).then(|| ("inject-signal".to_owned(), Some(signals.join(","))));
        Self { command, contents, options: option.into_iter().collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::explore::session::record::decode;

    #[test]
    fn each_field_becomes_a_name() {
        let settings = |bytes: &[u8]| Settings::from(decode::<OldSettings>(bytes).unwrap().0);
        assert_eq!(settings(b"\x01\0\0"), Settings { strategy: "wakeup-tree".into(), ..Settings::default() });

        let signals = [("inject-signal".into(), Some("INT,TERM".into()))];
        let program = ProgramIdentity { command: vec!["./a".into()], contents: 9, options: signals.into() };
        let options = [("random-order".into(), 7)].into();
        let expected = Settings { strategy: "coverage".into(), options, program: Some(program) };
        assert_eq!(settings(b"\0\x01\x07\x01\x01\x03./a\x09\x02\x03INT\x04TERM"), expected);
    }
}
