"""What a run may assume. A replay must have the settings of the run that it repeats."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

DEFAULT_HORIZON = 1.0

REFINEMENTS = {
    "loop": "the result depends on the loop's batches, or on the order of its timers",
    "locks": "a lock is used in a way that a mutex cannot be",
    "clock": "short waits add up to more than a long one",
    "definitions": "a function, class or module attribute is replaced while other tasks exist",
}
"""Each model starts in its cheapest form. A run that outgrows one names the refinement that it needs."""

WATCHDOG = "watchdog-"
"""With a mark of its line, makes a short timeout a watchdog. One whose error ends the run is meant as that."""


def is_refinement(name: str) -> bool:
    return name in REFINEMENTS or name.startswith(WATCHDOG)


@dataclass(frozen=True)
class Settings:
    exact: frozenset[str] = frozenset()
    horizon: float = DEFAULT_HORIZON

    def __post_init__(self) -> None:
        if unknown := {name for name in self.exact if not is_refinement(name)}:
            raise ValueError(f"EDPOR_EXACT takes {', '.join(REFINEMENTS)}, not {', '.join(sorted(unknown))}")
        if not self.horizon > 0:
            raise ValueError(f"the timeout horizon must be a positive number of seconds, not {self.horizon}")


def as_comment(settings: Settings) -> str:
    """For the end of a schedule, so that the file is all that a replay needs."""
    return f"# Python: horizon={settings.horizon!r} exact={','.join(sorted(settings.exact))}\n"


def of_schedule(path: str, otherwise: Settings) -> Settings:
    found = re.search(r"^# Python: horizon=(\S+) exact=(\S*)", Path(path).read_text(errors="replace"), re.MULTILINE)
    return Settings(frozenset(found[2].replace(",", " ").split()), float(found[1])) if found else otherwise


def from_environment(horizon: float | None = None) -> Settings:
    exact = frozenset(os.environ.get("EDPOR_EXACT", "").replace(",", " ").split())
    return Settings(exact, DEFAULT_HORIZON if horizon is None else horizon)
