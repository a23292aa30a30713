"""A script as the program of a run."""

import os
import sys
from types import ModuleType

from .models import outside, pool, threads
from .tracing import install, objects
from .tracing.calls import muted


class Script:
    def __init__(self, path: str, arguments: list[str]) -> None:
        self.path = os.path.abspath(path)
        self.argv = [path, *arguments]
        self.code = install.compile_both(self.path)[1]
        sys.path[0] = os.path.dirname(self.path)
        self.search_path = sys.path[:]

    def load(self, name: str) -> ModuleType:
        """Runs the script's top level, in a new module."""
        with muted():  # the last run's module goes, with its finalizers
            module = sys.modules[name] = ModuleType(name)
        module.__file__ = self.path
        objects.adopt(module, name)
        sys.argv = self.argv[:]
        sys.path[:] = self.search_path
        exec(self.code, vars(module))
        return module

    def __call__(self) -> None:
        """Does what `python SCRIPT` does, with the interpreter's wait for its threads and its exit handlers."""
        try:
            self.load("__main__")
        except SystemExit as request:
            if request.code not in (None, 0):
                raise
        threads.join_all()
        pool.shut_down_all()
        outside.run_exit_handlers()
