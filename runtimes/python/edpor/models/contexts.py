"""Context variables. A task's own context is private, so only one that the program has in hand is a location."""

from contextvars import Context, ContextVar
from typing import Any

from ..run.scheduler import run
from ..tracing import uses
from ..tracing.calls import callee, models_methods
from ..tracing.objects import is_named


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
