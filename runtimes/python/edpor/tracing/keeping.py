"""The objects that code which is not traced has kept, by the name of the instance or module that keeps them."""

import sys
from collections.abc import Callable, Iterable

from . import lifetimes
from .inspection import identity
from .objects import keeps, links

ANY_EXTENSION = "any extension module"
"""Keeps what C code took before the run, when no one saw which."""

older_keeps: dict[str, list[object]] = {}


def module_name(package: str) -> str:
    return f"the module {package.lstrip('_')}"


def is_extension(module: str) -> bool:
    """For a module whose code is not traced."""
    return module.partition(".")[0] not in sys.stdlib_module_names


def last_link(name: str) -> str:
    while name in links:
        name = links[name]
    return name


def keep(name: str, instances: Iterable[object]) -> None:
    """The table does not prolong their lives."""
    references: dict[int, Callable[[], object]] = {identity(each): lifetimes.reference(each) for each in instances}
    if references:
        keeps.setdefault(last_link(name), {}).update(references)


def kept_under(name: str) -> list[object]:
    alive = (reference() for reference in keeps.get(name, {}).values())
    return [*older_keeps.get(name, ()), *(each for each in alive if each is not None)]


def kept_by(name: str, module: str) -> list[object]:
    """`module` is where the keeper's code is."""
    return kept_under(last_link(name)) + (kept_under(ANY_EXTENSION) if is_extension(module) else [])
