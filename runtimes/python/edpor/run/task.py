"""Threads and messages, as the scheduler knows them."""

import _thread
from collections import deque
from collections.abc import Callable, Generator
from functools import cache
from hashlib import blake2b
from types import CodeType, FrameType
from typing import Any, NamedTuple

from . import wire

FIRST, SOON, LAST = -1.0, 0.0, float("inf")
"""Ranks. Past the schedule the lowest goes first. A timer's rank is its deadline."""


class Step(NamedTuple):
    operation: int
    target: int = 0
    site: int = wire.NONE
    ready: Callable[[], bool] | None = None


Script = Generator[Step, None, Callable[[], object] | None]
"""Steps that need no stack of their own. A script may return a body, which is then run as the rest of its task."""


class Carrier:
    """A real thread. It runs only while it has the baton, so one runs at a time."""

    def __init__(self) -> None:
        self.baton = _thread.allocate_lock()
        self.baton.acquire()
        self.ident: int | None = None
        self.waits_at: Any = None  # the frame, for the report of a hang


class Handler:
    """Runs its messages one at a time, those of each queue in order, on the thread that lends itself."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.queues: dict[str | None, deque[Task]] = {}
        self.busy = False
        self.carrier = Carrier()

    def is_free(self) -> bool:
        return not self.busy


@cache
def child_name(creator: str, number: int) -> str:
    """The same in every run, and short however long the line of creators is."""
    return blake2b(f"{creator}.{number}".encode(), digest_size=5).hexdigest()


class Stretch:
    """What a task has set going between two waits. From these the clock knows when all is at rest."""

    awaits: int | None = None  # the flag that starts the next stretch
    exits = False

    def __init__(self) -> None:
        self.children: list[Task] = []
        self.signals: list[int] = []
        self.alarms: list[Any] = []


class Task:
    body: Callable[[], object]
    next_step: Step
    use_began: int | None = None
    """The number of events when the task began a use that may take several steps, until it has taken them."""
    untraced_call: tuple[str, str] | None = None
    """The name of the object whose method the task is in, and the site, until a callback of that makes an object."""
    take_result: Callable[[object, FrameType, str], None] | None = None
    """Sees what traced code returns, while the task is in a call of code that may keep it."""
    context: object = None  # of `contextvars`
    is_job = False  # of the default executor

    def __init__(self, name: str, label: str, handler: Handler | None = None, queue: str | None = None) -> None:
        self.name = name
        self.label = label
        self.handler = handler
        self.queue = queue
        self.number = wire.tasks[name, label, handler.name if handler else None, queue]
        self.children: list[Task] = []
        self.stretches = [Stretch()]
        self.script: Script | None = None
        self.carrier: Carrier | None = None
        self.rank = SOON
        self.last_turn = 0
        self.ended = False
        self.objects_made = 0
        self.now = 0.0  # the least time that can have passed, given all that happens before the next step
        self.spin: object = None
        """Where the task or its creators last waited for a time, if they have changed nothing since."""
        self.made_since_wait: set[str] = set()
        self.known_links: set[str] = set()
        """Names that were linked to others before the task's next step in every order, so they need no step."""
        self.results_used: dict[CodeType, Callable[[Any, str], None]] = {}
        """Functions and generators that the task has given to code which is not traced, and what that does with
        their results."""
        self.extensions_in_use: dict[int, tuple[CodeType, int, int | None, set[str]]] = {}  # by frame; see `slots`

    def can_step(self) -> bool:
        ready = self.next_step.ready
        return ready is None or ready()
