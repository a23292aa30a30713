//! The one list of strategies. Everything outside this folder knows a strategy only through it, and by its name.

use super::strategy::Profile;

macro_rules! strategies {
    ($($(#[$attribute:meta])* $variant:ident = $folder:ident,)*) => {
        /// How a search decides which runs it still needs.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum StrategyKind {
            $($(#[$attribute])* $variant,)*
        }

        impl StrategyKind {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            pub(super) fn profile(self) -> &'static Profile {
                match self {
                    $(Self::$variant => &super::$folder::PROFILE,)*
                }
            }
        }
    };
}

strategies! {
    /// Runs each class exactly once, and remembers a little of each.
    #[default]
    Coverage = coverage,
    /// The Event-DPOR algorithm, which keeps no record of finished runs. Where it could miss a class,
    /// it leaves the search to coverage.
    WakeupTree = wakeup_tree,
    /// Runs each behaviour once: the order of critical sections, and of writes that no task reads, adds no run.
    ReadsFrom = reads_from,
    /// Tries new orders of source sites and random schedules. It never runs out of them.
    Hunt = hunt,
    /// Runs each behaviour once, promising ones first. A long search shares its runs with the hunt.
    Auto = auto,
}

impl StrategyKind {
    /// As `--strategy`, reports and sessions spell it.
    pub(crate) fn name(self) -> &'static str {
        self.profile().name
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name)
    }

    /// One line for `--help`.
    pub(crate) fn summary(self) -> &'static str {
        self.profile().summary
    }

    /// Whether it takes runs in any order and from any source. Only then can it serve several jobs, take its queue in
    /// random order, or go on from the runs of another strategy.
    pub(crate) fn takes_any_run(self) -> bool {
        self.profile().takes_any_run
    }
}
