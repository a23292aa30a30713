"""Random numbers. Those that follow from the program's own seed are an input. All others are named as unchecked."""

import os
import random
import secrets
import uuid
from functools import partial
from typing import Any

from .. import seeding
from ..run.scheduler import run
from ..tracing.calls import call_on_instance
from ..tracing.objects import adopt
from ..tracing.registry import models, module_models
from .state import state_of

SHARED: Any = vars(random)["_inst"]  # the generator behind the module's functions


class Generator:
    def __init__(self, real: object) -> None:
        self.is_seeded = real is SHARED and seeding.Seed.state is not None


def start() -> None:
    """Without a seed, all runs still get the same numbers, so that a bug can be replayed."""
    if seeding.Seed.state is None:
        SHARED.seed(0)
    else:
        SHARED.setstate(seeding.Seed.state)


def name_randomness(site: str) -> None:
    run.leave_unchecked("randomness", f"the program takes a random value at {site}, and only one is tried")


def has_seed(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> bool:
    return next(iter((*arguments, *keywords.values())), None) is not None


def call_random(site: str, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    if isinstance(function, type):
        is_seeded = has_seed(arguments, keywords) and not issubclass(function, random.SystemRandom)
        made = function(*arguments, **keywords) if is_seeded else function(SHARED.getrandbits(64))
        adopt(made)
        state_of(made, Generator).is_seeded = is_seeded
        return made
    generator = getattr(function, "__self__", SHARED)
    state = state_of(generator, Generator)
    if function.__name__ in ("seed", "setstate"):
        state.is_seeded = has_seed(arguments, keywords) and not isinstance(generator, random.SystemRandom)
        if not state.is_seeded:
            arguments, keywords = (0,), {}
    elif not state.is_seeded:
        name_randomness(site)
    return call_on_instance(site, function, generator, arguments, keywords)


module_models["random"] = module_models["_random"] = call_random
models(seeding.seed)(lambda site, *arguments, **keywords: call_random(site, SHARED.seed, *arguments, **keywords))


def call_system_source(source: Any, site: str, /, *arguments: Any, **keywords: Any) -> object:
    name_randomness(site)
    return source(*arguments, **keywords)


for source in (os.urandom, os.getrandom, uuid.uuid1, uuid.uuid4, *filter(None, [vars(uuid).get("uuid7")])):
    models(source)(partial(call_system_source, source))
module_models[secrets.__name__] = lambda site, source, *given, **named: call_system_source(
    source, site, *given, **named
)
