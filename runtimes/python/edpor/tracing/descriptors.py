"""Finds the descriptors of extension modules. A use of such an attribute is a call of a method in C."""

from types import WrapperDescriptorType

from ..run.scheduler import run
from .inspection import is_a
from .keeping import is_extension
from .objects import OPAQUE, kinds
from .walk import find_in_class

GET, SET = "__get__", "__set__"  # in C, `__set__` and `__delete__` are one function


def in_class(cls: type, attribute: str, method: str) -> object:
    """The descriptor, or None. One that is only to be called is a method, and its call is seen."""
    member = find_in_class(cls, attribute)[1]
    if kinds[type(member)] is not OPAQUE or (callable(member) and not hasattr(type(member), SET)):
        return None
    base, function = find_in_class(type(member), method)
    return member if base and type(function) is WrapperDescriptorType and is_extension(base.__module__) else None


def find(instance: object, attribute: str, method: str) -> object:
    if method == GET and is_a(instance, type) and (own := in_class(instance, attribute, GET)) is not None:  # type: ignore[arg-type]
        return own
    return in_class(type(instance), attribute, method)


def name_unseen_use(instance: object, attribute: str, method: str, site: str) -> None:
    """Where it is not traced code that gets or sets the attribute."""
    if find(instance, attribute, method) is not None:
        name_unchecked(attribute, site)


def name_unchecked(attribute: str, site: str) -> None:
    run.leave_unchecked("runtime", f"code that is not traced at {site} uses {attribute}, which is a descriptor in C")
