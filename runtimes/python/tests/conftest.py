import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="session")
def bytecode_cache(tmp_path_factory):
    """Or each of the many interpreters might compile the package again."""
    return {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path_factory.mktemp("bytecode"))}


@pytest.fixture
def python(tmp_path, bytecode_cache):
    """Runs the interpreter in a scratch folder, with the package of this checkout."""

    def run(*arguments, stdin="", **variables):
        environment = {**os.environ, **bytecode_cache, "PYTHONPATH": str(PACKAGE), "PYTEST_ADDOPTS": "", **variables}
        command = [sys.executable, *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 600}
        return subprocess.run(command, cwd=tmp_path, env=environment, input=stdin, check=False, **options)

    return run


@pytest.fixture
def explore(tmp_path, python):
    """The report on a script, given as a path or as its text."""

    def run(script, *options, **variables):
        if isinstance(script, str):
            (tmp_path / "program.py").write_text("import asyncio, threading, time\n" + textwrap.dedent(script))
            script = "program.py"
        done = python("-m", "edpor", "--format=json", "--max-executions=1000", *options, script, **variables)
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    return run
