import itertools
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


@pytest.fixture(scope="session")
def environment(bytecode_cache):
    return {**os.environ, **bytecode_cache, "PYTHONPATH": str(PACKAGE), "PYTEST_ADDOPTS": ""}


@pytest.fixture(scope="session")
def forker(environment):
    command = [sys.executable, str(Path(__file__).with_name("forker.py"))]
    with subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as server:
        yield server


@pytest.fixture
def python(tmp_path, environment):
    """Runs the interpreter in a scratch folder, with the package of this checkout."""

    def run(*arguments, stdin="", **variables):
        command = [sys.executable, *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 600}
        return subprocess.run(command, cwd=tmp_path, env=environment | variables, input=stdin, check=False, **options)

    return run


@pytest.fixture
def explore(tmp_path, forker):
    """The report on a script, given as a path or as its text."""

    def run(script, *options, **variables):
        if isinstance(script, str):
            (tmp_path / "program.py").write_text("import asyncio, threading, time\n" + textwrap.dedent(script))
            script = "program.py"
        arguments = ["--format=json", "--max-executions=1000", *options, str(script)]
        print(json.dumps([str(tmp_path), variables, arguments]), file=forker.stdin, flush=True)
        output = "".join(itertools.takewhile(lambda line: line != "done\n", forker.stdout))
        assert output.startswith("{"), output
        return json.loads(output)

    return run
