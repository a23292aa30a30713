"""Markdown tables whose cells hold ratios and say whether each meets its target."""

import math
import operator
import os
import platform
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from measure import Measurement

RELATIONS: dict[str, Callable[[float, float], bool]] = {
    "≥": operator.ge,
    ">": operator.gt,
    "≤": operator.le,
    "<": operator.lt,
}


@dataclass(frozen=True)
class Ratio:
    """Known to lie between two bounds, which differ when a run was stopped at the time limit."""

    low: float
    high: float

    @staticmethod
    def exactly(value: float) -> "Ratio":
        return Ratio(value, value)

    @staticmethod
    def of_times(above: Measurement, below: Measurement) -> "Ratio":
        return Ratio.bounded(above.seconds / below.seconds, above, below)

    @staticmethod
    def bounded(value: float, above: Measurement, below: Measurement) -> "Ratio":
        return Ratio(value if below.finished else 0, value if above.finished else math.inf)

    def __str__(self) -> str:
        if self.low == self.high:
            return figure(self.low)
        if self.low > 0:
            return f"> {figure(self.low)}"
        return f"< {figure(self.high)}" if self.high < math.inf else "unknown"

    def against(self, relation: str, target: float) -> str:
        holds = [RELATIONS[relation](bound, target) for bound in (self.low, self.high)]
        verdict = "met" if all(holds) else "**undecided**" if any(holds) else "**missed**"
        return f"{self} ({relation} {target:.3g}: {verdict})"


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def seconds(run: Measurement) -> str:
    return f"{'' if run.finished else '> '}{figure(run.seconds)} s"


def mebibytes(size: float) -> str:
    return f"{size / 2**20:,.0f} MiB"


def row(*cells: object) -> None:
    """Printed at once, so that an interrupted comparison keeps its rows."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def hardware() -> str:
    model = re.search(r"^model name\s*: (.*)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{memory / 2**30:.0f} GiB, {platform.system()} {platform.release()}"
    )
