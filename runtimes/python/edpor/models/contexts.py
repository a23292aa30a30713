"""Context variables. A task's own context is private, so only one that the program has in hand is a location."""

import decimal
from contextvars import Context, ContextVar
from typing import Any

from ..run.scheduler import run
from ..tracing import decimals, uses
from ..tracing.calls import call_function, callee
from ..tracing.objects import DECIMAL_MANAGER, adopt, is_named, note_change_of_decimals
from ..tracing.registry import models, models_methods


@models_methods(Context, "run")
def run_in_context(site: str, context: Context, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    task = run.current
    outer, task.context = task.context, context
    try:
        return context.run(callee(function, site), *arguments, **keywords)
    finally:
        task.context = outer


def variable_method(name: str) -> None:
    use = uses.read if name == "get" else uses.change

    @models_methods(ContextVar, name)
    def call(site: str, variable: ContextVar[object], *arguments: object) -> object:
        if is_named(run.current.context):
            use(run.current.context, site)
        return getattr(variable, name)(*arguments)


for method in ("get", "set", "reset"):
    variable_method(method)


# The current context of `decimal` is such a variable


@models(decimal.getcontext)
def get_decimal_context(site: str) -> decimal.Context:
    """One that arithmetic has made stays without a name, which would depend on the task that asks first."""
    if "decimal" in run.settings.exact:
        decimals.read_context(site)
    if decimals.CURRENT.get(None) is None:
        adopt(decimal.getcontext())
    return decimal.getcontext()


def replace_decimal_context(site: str) -> None:
    if is_named(run.current.context):
        note_change_of_decimals()
        uses.change(run.current.context, site)


@models(decimal.setcontext)
def set_decimal_context(site: str, context: decimal.Context) -> None:
    uses.read(context, site)
    replace_decimal_context(site)
    decimal.setcontext(context)


@models_methods(DECIMAL_MANAGER, "__enter__")
def enter_local_context(site: str, manager: Any) -> object:
    replace_decimal_context(site)
    adopt(context := manager.__enter__())
    return context


@models_methods(DECIMAL_MANAGER, "__exit__")
def leave_local_context(site: str, manager: Any, *exception: object) -> object:
    replace_decimal_context(site)
    return manager.__exit__(*exception)


@models(decimal.Context)
def make_decimal_context(site: str, /, *arguments: Any, **keywords: Any) -> object:
    uses.read(decimal.DefaultContext, site)
    return call_function(site, decimal.Context, *arguments, **keywords)
