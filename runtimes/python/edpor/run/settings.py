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
    "executor": "a job of the default executor can tell which thread it has",
    "definitions": "a function, class or module attribute is replaced while other tasks exist",
    "decimal": "a decimal context is changed while other tasks exist",
    "arguments": "code that is not traced changes a plain object, or a container within an argument",
    "fork": "a run leaves something behind that makes a later one fail",
    "lifetimes": "the program looks through a weak reference whose object goes during the run",
}
"""Each model starts in its cheapest form. A run that outgrows one names the refinement that it needs."""

WATCHDOG = "watchdog-"
"""With a mark of its line, makes a short timeout a watchdog, so that the search gets past it to the other orders."""


def is_refinement(name: str) -> bool:
    return name in REFINEMENTS or name.startswith(WATCHDOG)


@dataclass(frozen=True)
class Settings:
    exact: frozenset[str] = frozenset()
    horizon: float = DEFAULT_HORIZON
    short_reads: int = 0  # the most that one run may have

    def __post_init__(self) -> None:
        if unknown := {name for name in self.exact if not is_refinement(name)}:
            raise ValueError(f"EDPOR_EXACT takes {', '.join(REFINEMENTS)}, not {', '.join(sorted(unknown))}")
        if not self.horizon > 0:
            raise ValueError(f"the timeout horizon must be a positive number of seconds, not {self.horizon}")


def as_comment(settings: Settings) -> str:
    """For the end of a schedule, so that the file is all that a replay needs."""
    exact = ",".join(sorted(settings.exact))
    return f"# Python: horizon={settings.horizon!r} short-reads={settings.short_reads} exact={exact}\n"


def of_schedule(path: str, otherwise: Settings) -> Settings:
    comment = r"^# Python: horizon=(\S+) short-reads=(\d+) exact=(\S*)"
    found = re.search(comment, Path(path).read_text(errors="replace"), re.MULTILINE)
    return Settings(names_in(found[3]), float(found[1]), int(found[2])) if found else otherwise


def names_in(text: str) -> frozenset[str]:
    return frozenset(text.replace(",", " ").split())


def from_environment(horizon: float | None = None, faults: str | None = None) -> Settings:
    """The variables are those that `edpor-analyze explore` sets for its options."""
    if horizon is None:
        horizon = float(os.environ.get("EDPOR_TIMEOUT_HORIZON", DEFAULT_HORIZON))
    kinds = names_in(faults or os.environ.get("EDPOR_FAULTS", ""))
    if unknown := kinds - {"short-io"}:
        raise ValueError(f"the only fault for Python is short-io, not {', '.join(sorted(unknown))}")
    short_reads = int(os.environ.get("EDPOR_MAX_FAULTS", "1")) if kinds else 0
    return Settings(names_in(os.environ.get("EDPOR_EXACT", "")), horizon, short_reads)
