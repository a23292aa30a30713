"""The models that stand in for functions, methods and modules."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from .inspection import identity

Model = Callable[..., Any]
"""Takes the site, the receiver if there is one, and then the call's arguments."""
ModelT = TypeVar("ModelT", bound=Model)

function_models: dict[int, Model] = {}  # by the identity of the function or class
method_models: dict[tuple[type, str], Model] = {}
module_models: dict[str, Model] = {}  # for all else in a module; these take the function after the site


def models(*functions: object) -> Callable[[ModelT], ModelT]:
    def register(model: ModelT) -> ModelT:
        function_models.update((identity(function), model) for function in functions)
        return model

    return register


def models_methods(cls: type, method_names: str) -> Callable[[ModelT], ModelT]:
    def register(model: ModelT) -> ModelT:
        method_models.update(((cls, name), model) for name in method_names.split())
        return model

    return register


@lru_cache(maxsize=4096)
def method_model(cls: type, name: str) -> Model | None:
    return next((method_models[base, name] for base in cls.__mro__ if (base, name) in method_models), None)


@lru_cache(maxsize=4096)
def model_of_instances(cls: type) -> Model | None:
    packages = (base.__module__.partition(".")[0] for base in cls.__mro__)
    return next((module_models[package] for package in packages if package in module_models), None)


def needs_its_model(function: Any) -> bool:
    """For a function or bound method in C. The models of builtins only announce accesses."""
    owner = function.__self__
    if (getattr(function, "__module__", None) or type(owner).__module__) == "builtins":
        return False
    return identity(function) in function_models or method_model(type(owner), function.__name__) is not None  # type: ignore[arg-type]
