"""The two files of the protocol: the schedule that comes in and the trace that goes out."""

import json
import os
import re
import sys
from typing import NoReturn

WORD = re.compile(r'"(?:[^"\\]|\\.)*"|#.*|\S+')


def read_schedule() -> list[str]:
    """The task of each step, by its path: `main.2.1` is the first child of main's second child."""
    if "EDPOR_SCHEDULE" not in os.environ:
        return []
    paths: dict[str, str] = {}
    steps: list[str] = []
    with open(os.environ["EDPOR_SCHEDULE"], encoding="utf-8") as file:
        for line in file:
            match [json.loads(word) if word[0] == '"' else word for word in WORD.findall(line) if word[0] != "#"]:
                case [] | ["edpor-schedule", "1"]:
                    pass
                case [".task", task, creator, number]:
                    paths[task] = f"{paths.get(creator, creator)}.{number}"
                case [".end"]:
                    return steps
                case [task, count] if count.isdecimal():
                    steps += [paths.get(task, task)] * int(count)
                case _:
                    sys.exit(f"{file.name}: not a line of a version 1 schedule: {line!r}")
        sys.exit(f"{file.name}: the schedule has no .end")


def quote(word: str) -> str:
    return word if re.fullmatch(r"[\w.][\w.:/()-]*", word) else json.dumps(word)


class Trace:
    def __init__(self) -> None:
        # Each line is flushed, so that a crash leaves the events that led to it.
        self.file = open(os.environ.get("EDPOR_TRACE", os.devnull), "w", buffering=1, encoding="utf-8")
        self.write("edpor-trace", "1")

    def write(self, *words: str, value: str | None = None, site: str | None = None) -> None:
        line = " ".join(map(quote, words))
        if value is not None:
            line += f" = {quote(value)}"
        if site is not None:
            line += f" @ {quote(site)}"
        self.file.write(line + "\n")

    def finish(self, outcome: str) -> NoReturn:
        """Ends the process at once: the threads of blocked tasks can never be joined."""
        sys.stdout.flush()
        sys.stderr.flush()
        self.write(".outcome", outcome)
        os._exit(0)
