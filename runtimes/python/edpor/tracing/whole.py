"""Uses that take several steps but have one effect, such as `one + other` on two lists.

The effect comes after the last step, so no other thread may touch what the earlier ones have announced. The scheduler
avoids that where it has the choice. Where a schedule leaves it none, the run is named as unchecked.
"""

from _thread import get_ident
from collections.abc import Callable
from typing import Any, NamedTuple

from ..run import wire
from ..run.scheduler import run
from . import decimals

READING = (wire.READ, wire.LOAD)
ACCESSES = (*READING, wire.WRITE, wire.STORE, wire.UPDATE)


class Access(NamedTuple):
    operation: int
    task: int
    location: int
    site: int


def begin() -> int:
    """Comes before the first step. `end` or `take_effect` gets the result."""
    began = run.current.use_began = len(run.events)
    return began


def end(began: int) -> None:
    run.current.use_began = None
    if run.resumed_at > began and is_torn(accesses(began)):
        name_overlap(accesses(began)[-1])


def take_effect(began: int, function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    """Ends the use with a call of code that is not traced."""
    if "decimal" in run.settings.exact:
        decimals.read_context()
    end(began)
    announced = len(run.events)
    try:
        return function(*arguments, **keywords)
    finally:
        if began < announced < len(run.events) and run.tracing_thread == get_ident():
            announce_again(began, announced)


def announce_again(began: int, announced: int) -> None:
    """The function has called back traced code, so it may have had its effect at any of those steps."""
    task = run.current.number
    own = [access for access in accesses(began, announced) if access.task == task]
    for operation, _, location, site in own:
        run.step(operation, location, site)
    if run.resumed_at >= announced:
        others = [access for access in accesses(announced) if access.task != task]
        if any(conflict(one, other) for one in own for other in others):
            name_overlap(own[-1])


def accesses(start: int, stop: int | None = None) -> list[Access]:
    events = map(wire.unpack_record, run.events[start:stop])
    return [Access(*event) for event in events if event[0] in ACCESSES]


def conflict(one: Access, other: Access) -> bool:
    if one.operation in READING and other.operation in READING:
        return False
    name, part = wire.locations.key_of(one.location)
    other_name, other_part = wire.locations.key_of(other.location)
    all_and_an_item = {type(part), type(other_part)} == {int, type(None)}
    return bool(name == other_name and (part == other_part or all_and_an_item))


def is_torn(between: list[Access]) -> bool:
    """Whether another task's access follows a step of the use, and nothing in the trace puts it before the effect."""
    task = run.current.number
    own = [place for place, access in enumerate(between) if access.task == task]
    if len(own) < 2:
        return False
    before_effect: set[int] = set()  # tasks, with all their earlier accesses
    for place in reversed(range(own[0], own[-1])):
        access = between[place]
        if access.task == task or access.task in before_effect:
            continue
        conflicts = [step for step in own if conflict(between[step], access)]
        if conflicts and conflicts[-1] > place:
            before_effect.add(access.task)
        elif conflicts:
            return True
    return False


def name_overlap(access: Access) -> None:
    site = wire.sites.key_of(access.site)
    run.leave_unchecked("overlapping-call", f"another thread uses an object in the middle of the operation at {site}")
