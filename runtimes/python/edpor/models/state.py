"""What the models share: their state for real objects, and how they take the place of a library's method."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from ..tracing.hooks import tracing
from ..tracing.inspection import identity

T = TypeVar("T")

states: dict[int, tuple[object, Any]] = {}
"""By the identity of the real object, which is held so that this stays its own. Emptied after each run."""

replacements: list[tuple[object, str, Callable[..., Any]]] = []


def state_of(real: object, make: Callable[[Any], T]) -> T:
    if identity(real) not in states:
        states[identity(real)] = real, make(real)
    state: T = states[identity(real)][1]
    return state


def replaces(owner: object, name: str) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """For a method that code which is not traced calls too. Outside a run the original stays in charge."""

    def register(model: Callable[..., T]) -> Callable[..., T]:
        original = getattr(owner, name)

        @wraps(original)
        def dispatch(*arguments: Any, **keywords: Any) -> Any:
            return (model if tracing() else original)(*arguments, **keywords)

        replacements.append((owner, name, dispatch))
        return model

    return register
