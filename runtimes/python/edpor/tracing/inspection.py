"""Looks at the program's objects without running its code, which `isinstance` and `vars` do for a mock or a proxy."""

import _thread
from collections.abc import Callable
from typing import Any

identity: Callable[[Any], int] = object.__hash__
"""Differs for all live objects, as `id` does. That raises an audit event, which makes it four times as slow."""


def is_a(instance: object, classes: Any) -> bool:
    return issubclass(type(instance), classes)


def own_attributes(instance: object) -> dict[str, Any]:
    base = _thread._local if is_a(instance, _thread._local) else object
    try:
        namespace: dict[str, Any] = base.__getattribute__(instance, "__dict__")
    except AttributeError:
        return {}
    return namespace
