"""Tells when time goes by and nothing comes of it, as when only a heartbeat runs while the program waits."""

from ..run import wire
from ..run.scheduler import run
from ..tracing import whole
from ..tracing.scope import is_waiting_machinery

IDLE_ROUNDS = 100
MOST_ROUNDS = 2000
SLEEP = "time.sleep"
OBJECTS_OF_WAITS = (SLEEP, "Timer(", "the idle loop")


class Progress:
    """A round is the ringing of alarms, with all that follows until the run is at rest again."""

    def __init__(self) -> None:
        self.rounds = self.idle_rounds = 0
        self.events_seen = 0
        self.waits: list[object] = []  # where tasks have waited in this round, with their variables
        self.idle_waits: list[object] = []  # the same, since the last change
        self.last_site = ""

    def end_round(self) -> None:
        self.rounds += 1
        new_waits = [wait for wait in self.waits if wait not in self.idle_waits]
        if not self.waits or not all(self.waits) or self.has_changed_state():
            self.idle_rounds, self.idle_waits = 0, []
        elif new_waits:
            self.idle_rounds, self.idle_waits = 0, [*self.idle_waits[-IDLE_ROUNDS:], *new_waits]
        else:
            self.idle_rounds += 1
        self.waits, self.events_seen = [], len(run.events)

    def has_changed_state(self) -> bool:
        """Reading a clock counts, as it is an update."""
        changes = [access for access in whole.accesses(self.events_seen) if access.operation not in whole.READING]
        return any(
            not is_waiting_machinery(wire.sites.key_of(change.site))
            and not wire.locations.key_of(change.location)[0].startswith(OBJECTS_OF_WAITS)
            for change in changes
        )
