"""The examples' bugs are found and replayed, and their fixes are exhausted."""

import sysconfig
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).resolve().parents[3] / "examples" / "asyncio" / "programs"
SYMPTOMS = {
    "after_close": "InvalidStateError",
    "check_then_act": "the account is overdrawn",
    "closed_connection": "return await reply",
    "crossed_replies": "a caller got the other's reply",
    "hang": "await self.changed.wait()",
    "lost_result": "the job was lost",
}


@pytest.mark.parametrize("name", SYMPTOMS)
def test_example(name, explore, python):
    program, fixed = PROGRAMS / f"{name}.py", PROGRAMS / f"{name}_fixed.py"
    if "asyncio.timeout" in program.read_text():
        pytest.importorskip("asyncio.timeouts", reason="the example needs Python 3.11")
    (bug,) = explore(program)["bugs"]
    assert SYMPTOMS[name] in bug["output"]
    replay = python("-m", "edpor", "--replay", bug["schedule"], program)
    assert replay.returncode == 1
    assert SYMPTOMS[name] in replay.stderr
    assert explore(fixed, "--audit=5")["verdict"] == "exhausted"


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["missing.py"], "No such file"),
        (["broken.py"], "broken.py, line 1"),
        (["--replay", "broken.py", "empty.py"], "broken.py:1: not a line of a schedule"),
        (["--timeout-horizon", "0", "empty.py"], "positive"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, message, python, tmp_path):
    (tmp_path / "broken.py").write_text("def (")
    (tmp_path / "empty.py").write_text("")
    done = python("-m", "edpor", *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_the_library_is_known_by_any_path_that_leads_to_it(python):
    folder = Path(sysconfig.get_path("stdlib"))
    paths = [f"{folder}/../../{folder.parent.name}/{folder.name}/os.py", f"{folder}/../program.py"]
    check = f"from edpor.tracing.scope import library_module; print(*map(library_module, {paths}))"
    assert python("-c", check).stdout == "os None\n"
