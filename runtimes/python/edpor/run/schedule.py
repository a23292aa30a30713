"""Schedules, from a file (formats/schedule.md) or from a request on the link (formats/link.md)."""

import json
import re
import struct
from dataclasses import dataclass, field
from pathlib import Path

from .wire import NONE

WORD = re.compile(r'"(?:[^"\\]|\\.)*"|#.*|\S+')


@dataclass
class Schedule:
    origins: list[tuple[int, int]] = field(default_factory=list)
    """For each task, its creator's place in this list and its number among that creator's children.
    The creator of the root thread is NONE."""
    strides: list[tuple[int, int, int]] = field(default_factory=list)
    """A task's place in `origins`, how many steps it takes, and its pick or NONE."""


def from_request(request: bytes) -> Schedule:
    offset = 0

    def numbers(count: int) -> tuple[int, ...]:
        nonlocal offset
        offset += 4 * count
        return struct.unpack_from(f"<{count}I", request, offset - 4 * count)

    (policy_length,) = numbers(1)
    offset += policy_length + 8  # a policy and its seed only steer, and this runtime has one way
    schedule = Schedule()
    for _ in range(*numbers(1)):
        creator, number = numbers(2)
        if creator == NONE:
            offset += number  # the name of the only root thread
        schedule.origins.append((creator, number))
    numbers(1)
    schedule.strides.extend(struct.iter_unpack("<III", request[offset:]))
    return schedule


def from_file(path: str) -> Schedule:
    """Raises ValueError, with the place, for a file that is no schedule of this runtime."""
    schedule = Schedule(origins=[(NONE, 0)])
    places = {"main": 0}
    lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    for line_number, line in enumerate(lines, 1):
        match [json.loads(word) if word[0] == '"' else word for word in WORD.findall(line) if word[0] != "#"]:
            case [] | ["edpor-schedule", "1" | "2"]:
                pass
            case [".task", task, creator, number] if creator in places and number.isdecimal():
                places[task] = len(schedule.origins)
                schedule.origins.append((places[creator], int(number)))
            case [task, "choose", pick] if task in places and pick.isdecimal():
                schedule.strides.append((places[task], 1, int(pick)))
            case [task, count] if task in places and count.isdecimal():
                schedule.strides.append((places[task], int(count), NONE))
            case [".end"]:
                return schedule
            case _:
                raise ValueError(f"{path}:{line_number}: not a line of a schedule for a Python program: {line!r}")
    raise ValueError(f"{path}: the schedule has no .end")
