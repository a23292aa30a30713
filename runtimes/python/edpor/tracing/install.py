"""Puts rewritten code in the place of the original: in the functions that exist, and in modules imported later.

Outside a run the hooks do nothing, so the process goes on working as it did.
"""

import ast
import builtins
import gc
import hashlib
import importlib.machinery
import marshal
import os
import re
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from . import hooks, rewrite
from .calls import unseen_code
from .inspection import identity
from .scope import LIBRARY_FOLDER, Code, kind_of_file, library_module

TRACED_IN_THREADING = {"Condition", "Semaphore", "BoundedSemaphore", "Event", "Barrier", "Timer"}
"""The rest of that module is the bookkeeping of threads, which `models.threads` stands in for."""
TIMEOUT_ERRORS = re.compile(r"TimeoutError|\b(socket\.timeout|Empty|Full)\b")

unreadable_files: set[str] = set()
catching_timeouts: dict[str, list[range]] = {}
"""For each file, the lines whose TimeoutError the code catches and goes on from."""


def gives_up(statement: ast.stmt) -> bool:
    is_fail = isinstance(statement, ast.Expr) and ast.unparse(statement).partition("(")[0].endswith("fail")
    return is_fail or isinstance(statement, ast.Raise | ast.Assert)


def lines_catching_timeouts(tree: ast.Module) -> Iterator[tuple[int, int]]:
    for node in ast.walk(tree):
        if isinstance(node, ast.With):
            caught = [ast.unparse(item) for item in node.items if "suppress(" in ast.unparse(item)]
        else:
            handlers = [handler for handler in getattr(node, "handlers", ()) if not gives_up(handler.body[-1])]
            caught = [ast.unparse(handler.type) for handler in handlers if handler.type]
        if any(map(TIMEOUT_ERRORS.search, caught)):
            body: list[ast.stmt] = getattr(node, "body")  # noqa: B009
            yield body[0].lineno, body[-1].end_lineno or 0


@cache
def cache_folder() -> Path:
    """Its name changes with the interpreter and with the rewriter."""
    root = os.environ.get("EDPOR_CACHE") or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "edpor"
    makers = sys.version.encode() + Path(rewrite.__file__).read_bytes() + Path(__file__).read_bytes()
    return Path(root) / f"python-{hashlib.sha256(makers).hexdigest()[:16]}"


def translate(source: bytes, filename: str, for_pytest: bool) -> tuple[CodeType, CodeType, list[tuple[int, int]]]:
    tree = ast.parse(source, filename)
    guarded = list(lines_catching_timeouts(tree))
    if for_pytest:
        from _pytest.assertion.rewrite import rewrite_asserts

        rewrite_asserts(tree, source, filename)
        for node in ast.walk(tree):  # it gives its imports a start but no end
            if isinstance(node, ast.stmt | ast.alias) and node.end_lineno is None:
                node.end_lineno, node.end_col_offset = node.lineno, node.col_offset
    original = compile(tree, filename, "exec", dont_inherit=True)
    if library_module(filename) == "threading":
        tree.body = [node for node in tree.body if getattr(node, "name", None) in TRACED_IN_THREADING]
    return original, compile(rewrite.rewrite(tree, filename), filename, "exec", dont_inherit=True), guarded


def compile_both(filename: str, for_pytest: bool = False) -> tuple[CodeType, CodeType]:
    """The file's code as it is, and rewritten."""
    path = f"{LIBRARY_FOLDER}{library_module(filename)}.py" if filename.startswith("<frozen ") else filename
    source = Path(path).read_bytes()
    variant = (filename, for_pytest and sys.modules["pytest"].__version__, sys.flags.optimize)
    cached = cache_folder() / hashlib.sha256(repr(variant).encode() + source).hexdigest()
    try:
        original, rewritten, guarded = marshal.loads(cached.read_bytes())
    except (OSError, EOFError, ValueError):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the ordinary import has shown them
            original, rewritten, guarded = translated = translate(source, filename, for_pytest)
        with suppress(OSError):  # a cache that cannot be written only costs time
            cached.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile(dir=cached.parent, delete=False) as file:
                file.write(marshal.dumps(translated))
            os.replace(file.name, cached)
    catching_timeouts[filename] = [range(first, last + 1) for first, last in guarded]
    return original, rewritten


def nested_code(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType) and rewrite.CELL_MARK not in constant.co_varnames:
            yield constant
            yield from nested_code(constant)


def signature(code: CodeType) -> tuple[object, ...]:
    return code.co_name, code.co_firstlineno, code.co_freevars, code.co_varnames[: code.co_argcount]


def by_signature(module: CodeType) -> dict[tuple[object, ...], list[CodeType]]:
    found = defaultdict(list)
    for code in nested_code(module):
        found[signature(code)].append(code)
    return found


def replace_code(filename: str, functions: list[FunctionType]) -> None:
    for_pytest = "@pytest_ar" in functions[0].__globals__
    try:
        originals, replacements = map(by_signature, compile_both(filename, for_pytest))
    except (OSError, SyntaxError, ValueError):  # not Python, as a template is, or changed since its import
        originals = replacements = {}
        if filename.endswith(".py"):
            unreadable_files.add(filename)
    for function in functions:
        code = function.__code__
        candidates, twins = replacements.get(signature(code), []), originals.get(signature(code), [])
        if len(candidates) > 1 and len(candidates) == len(twins):  # lambdas on one line
            candidates = [new for new, old in zip(candidates, twins, strict=True) if old == code][:1]
        if len(candidates) == 1:
            function.__code__ = candidates[0].replace(co_flags=code.co_flags)
        elif not library_module(filename):
            unseen_code[identity(code)] = code


def is_rewritten(code: CodeType) -> bool:
    marked = not hooks.BY_NAME.keys().isdisjoint(code.co_names)
    return marked or any(is_rewritten(inner) for inner in code.co_consts if isinstance(inner, CodeType))


def rewrite_existing_functions() -> None:
    vars(builtins).update(hooks.BY_NAME)
    by_file = defaultdict(list)
    for function in gc.get_objects():
        if type(function) is FunctionType and kind_of_file(function.__code__.co_filename) is Code.TRACED:
            code = function.__code__
            if (code.co_names or code.co_argcount or code.co_freevars) and not is_rewritten(code):
                by_file[code.co_filename].append(function)
    for filename, functions in by_file.items():
        replace_code(filename, functions)


def load_rewritten(loader: importlib.machinery.SourceFileLoader, name: str) -> Any:
    """Stands in for `SourceFileLoader.get_code`."""
    filename = loader.get_filename(name)
    if kind_of_file(filename) is Code.TRACED:
        return compile_both(filename)[1]
    return super(importlib.machinery.SourceFileLoader, loader).get_code(name)


def traced_modules() -> list[ModuleType]:
    modules = [module for module in list(sys.modules.values()) if type(module) is ModuleType]
    return [module for module in modules if kind_of_file(vars(module).get("__file__") or "") is Code.TRACED]
