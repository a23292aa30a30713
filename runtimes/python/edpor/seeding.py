"""Notices `random.seed` outside a run, as at the top of a module. Importing this puts it in place."""

import random
from typing import Any

real_seed = random.seed


class Seed:
    is_given = False
    state: Any = None
    """What each run's generator starts from, if the program has seeded it."""


def seed(a: Any = None, version: int = 2) -> None:
    Seed.is_given = a is not None
    real_seed(a, version)


def keep_state() -> None:
    """For when the program has been loaded. A fork would lose the state, as it seeds the generator anew."""
    Seed.state = random.getstate() if Seed.is_given else None


random.seed = seed
