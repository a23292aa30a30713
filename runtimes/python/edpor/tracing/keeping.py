"""What code that is not traced keeps shares its state with the keeper, which is an instance or a module.

Their names are linked, and an access to a name goes on to the one that it is linked to. Making a link writes the name,
so each access is ordered before or after it. The kept objects are listed too, as the program may put more into them.
"""

import sys
import zlib
from collections.abc import Callable, Iterable

from ..run.scheduler import run
from ..run.wire import WRITE, locations, sites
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


def kept_by(name: str, by_extension: bool) -> list[object]:
    return kept_under(last_link(name)) + (kept_under(ANY_EXTENSION) if by_extension else [])


def rank(name: str) -> tuple[int, str]:
    """Links lead to a lower rank, so they form no circle. Ranks are scattered, so their chains stay short."""
    return zlib.crc32(name.encode(errors="replace")), name


def link(one: str, other: str, site: str) -> None:
    while one != other:
        lower, higher = sorted((one, other), key=rank)
        run.step(WRITE, locations[higher, None], sites[site])
        one, other = lower, links.setdefault(higher, lower)  # another thread may have linked it meanwhile
        run.current.known_links.add(higher)
        keep(other, kept_under(higher))


def link_attributes(owner: str, keeper: str, site: str) -> None:
    """For a plain object, after writes of them all. No link leads to it, as they are locations of their own."""
    links.setdefault(owner, last_link(keeper))
    run.current.known_links.add(owner)
    join((owner, keeper), site)


def join(names: Iterable[str], site: str) -> None:
    ends = sorted(set(map(last_link, names)), key=rank)
    for end in ends[1:]:
        link(end, ends[0], site)
