"""Finds the descriptors of extension modules. A use of such an attribute is a call of a method in C."""

from typing import Any

from ..run.scheduler import run
from .inspection import is_a
from .walk import find_in_class, is_descriptor_in_c

GET, SET = "__get__", "__set__"  # in C, `__set__` and `__delete__` are one function


def in_class(cls: type, attribute: str, method: str) -> object:
    """The descriptor, or None."""
    member = find_in_class(cls, attribute)[1]
    return member if is_descriptor_in_c(member, method) else None


def above(proxy: Any, attribute: str) -> object:
    """The descriptor that a `super` object finds, or None."""
    bases = proxy.__self_class__.__mro__ if proxy.__self_class__ else ()
    is_above = False
    for base in bases:
        if is_above and attribute in (members := base.__dict__):
            return members[attribute] if is_descriptor_in_c(members[attribute], GET) else None
        is_above |= base is proxy.__thisclass__
    return None


def find(instance: object, attribute: str, method: str) -> object:
    if type(instance) is super:
        return above(instance, attribute) if method == GET else None
    if method == GET and is_a(instance, type) and (own := in_class(instance, attribute, GET)) is not None:  # type: ignore[arg-type]
        return own
    return in_class(type(instance), attribute, method)


def name_unseen_use(instance: object, attribute: str, method: str, site: str) -> None:
    """Where it is not traced code that gets or sets the attribute."""
    if find(instance, attribute, method) is not None:
        name_unchecked(attribute, site)


def name_unchecked(attribute: str, site: str) -> None:
    run.leave_unchecked("runtime", f"code that is not traced at {site} uses {attribute}, which is a descriptor in C")
