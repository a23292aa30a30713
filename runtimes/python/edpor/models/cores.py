"""Keeps the threads of a run on one core. Only one of them runs at a time, and to wake another core is slow.

Between runs the system may move the process. The program is told of all the cores that it had, as in a replay.
"""

import os

from ..tracing.registry import models
from .state import replacements

CORE_FIELD = 36  # of /proc/self/stat, counted from the end of the command's name
real_affinity = os.sched_getaffinity


class on_one_core:
    current: "on_one_core | None" = None

    def __enter__(self) -> None:
        with open("/proc/self/stat", "rb", buffering=0) as status:
            self.core = int(status.read(4096).rpartition(b")")[2].split()[CORE_FIELD])
        self.allowed = real_affinity(0)
        os.sched_setaffinity(0, [self.core])
        on_one_core.current = self

    def __exit__(self, *exception: object) -> None:
        on_one_core.current = None
        os.sched_setaffinity(0, self.allowed)


def affinity(process: int, /) -> set[int]:
    cores, stay = real_affinity(process), on_one_core.current
    return set(stay.allowed) if stay and cores == {stay.core} else cores


replacements.append((os, "sched_getaffinity", affinity))
models(real_affinity)(lambda site, process: affinity(process))
