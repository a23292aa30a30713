"""Puts the result of a search into words."""

import linecache
import shlex
from typing import Any

from .search import Result
from .tracing.scope import is_programs_own

Json = dict[str, Any]


def verdict(result: Result) -> str:
    runs = f"{result.runs:,} run{'' if result.runs == 1 else 's'}"
    return f"{result.report['verdict']} ({runs}, {result.seconds:.1f} s)"


def reasons(result: Result) -> list[str]:
    """Why the verdict is not `exhausted`."""
    if result.report["verdict"] == "bug":
        return []
    return [
        "the budget left work undone" if reason["name"] == "budget" else f"{reason['name']}: {reason['text']}"
        for reason in result.report["reasons"]
    ]


def own_site(event: Json) -> str | None:
    """The program's line of the event, or else of the nearest post or spawn that led to it."""
    sites = (each.get("site", "") for each in (event, *event.get("origin", ())))
    return next((site for site in sites if is_programs_own(site.rpartition(":")[0])), None)


def event_lines(number: int, event: Json) -> list[str]:
    lines = [f"  {number}. {event.get('label', event['task'])}: {event['op']} {event.get('target', '')}".rstrip()]
    if site := own_site(event):
        filename, _, line = site.rpartition(":")
        where = "at" if site == event.get("site") else "started at"
        lines.append(f"       {where} {site}: {linecache.getline(filename, int(line)).strip()}")
    return lines


def order_lines(title: str, events: list[Json]) -> list[str]:
    return [title, *(line for number, event in enumerate(events, 1) for line in event_lines(number, event))]


def bug_lines(bug: Json, replay: list[str]) -> list[str]:
    if passing := bug.get("passing_order"):
        lines = order_lines("It passes in this order:", passing) + order_lines("It fails in this order:", passing[::-1])
    elif bug.get("passing_trace"):
        lines = ["It passes in other runs, in which a timer or a socket has other timing."]
    else:
        lines = ["It failed before any run had passed, so there is no other order to compare."]
    return [*lines, f"Trace:  {bug['trace']}", f"Replay: {shlex.join(replay)}"]
