"""`pytest --edpor`."""

import re
import shlex

RACE = """
import asyncio, logging, threading, unittest
import pytest, pytest_asyncio

async def two_jobs(show=int):
    log = []
    async def job(number):
        await asyncio.to_thread(int)
        log.append(number) if show is int else show(number)
    await asyncio.gather(job(1), job(2))
    return log
"""

STYLES = """
@pytest.fixture
def anyio_backend():
    return "asyncio"

@pytest_asyncio.fixture
async def queue():
    queue = asyncio.Queue()
    yield queue
    assert queue.qsize() == 1

@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def wide():
    yield asyncio.get_running_loop()

@pytest.mark.asyncio
async def test_bug_asyncio():
    assert await two_jobs() == [1, 2]

@pytest.mark.anyio
async def test_bug_anyio():
    assert await two_jobs() == [1, 2]

class TestCase(unittest.IsolatedAsyncioTestCase):
    async def test_bug_unittest(self):
        self.assertEqual(await two_jobs(), [1, 2])

    async def test_bug_subtest(self):
        with self.subTest():
            self.assertEqual(await two_jobs(), [1, 2])

    async def test_good_unittest(self):
        self.assertCountEqual(await two_jobs(), [1, 2])

    async def test_bug_logs(self):
        with self.assertLogs() as logs:
            await two_jobs(logging.error)
        self.assertEqual(logs.output, ["ERROR:root:1", "ERROR:root:2"])

@pytest.mark.asyncio
async def test_bug_caplog(caplog):
    await two_jobs(logging.error)
    assert caplog.messages == ["1", "2"]

@pytest.mark.asyncio
async def test_bug_capsys(capsys):
    await two_jobs(print)
    assert capsys.readouterr().out.split() == ["1", "2"]

@pytest.mark.asyncio
async def test_bug_monkeypatch(monkeypatch):
    state = {}
    await two_jobs(lambda number: monkeypatch.setitem(state, "last", number))
    assert state["last"] == 2

@pytest.mark.edpor
def test_bug_marked():
    log = []
    thread = threading.Thread(target=log.append, args=(1,))
    thread.start()
    log.append(2)
    thread.join()
    assert log == [2, 1]

@pytest.mark.asyncio
async def test_bug_hang(queue):
    await queue.put(0)
    if await two_jobs() == [2, 1]:
        await asyncio.Event().wait()

@pytest.mark.asyncio
async def test_good_fixtures(queue, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("NAME", "value")
    (tmp_path / "new").mkdir()
    await queue.put(await two_jobs(print))

@pytest.mark.parametrize("turn", [1, 2])
@pytest.mark.asyncio(loop_scope="module")
async def test_good_wide(wide, turn):
    assert wide is asyncio.get_running_loop()

@pytest.mark.edpor(max_executions=1)
@pytest.mark.asyncio
async def test_budget():
    await two_jobs()

@pytest.mark.edpor(explore=False)
@pytest.mark.asyncio
async def test_left_out():
    pass

@pytest.mark.skip
@pytest.mark.asyncio
async def test_skipped():
    assert False

def test_ordinary():
    assert sorted(asyncio.run(two_jobs())) == [1, 2]
"""

PYTEST = ["-m", "pytest", "--rootdir=.", "-p", "edpor.plugin", "-o", "asyncio_default_fixture_loop_scope=function"]


def test_each_style_of_test_is_explored(python, tmp_path):
    (tmp_path / "test_it.py").write_text(RACE + STYLES)
    output = python(*PYTEST, "--edpor", "-v").stdout
    verdicts = dict(re.findall(r"^test_it.py::(?:\w+::)?(\S+): (\w+) \(", output, re.MULTILINE))
    expected = {f"test_bug_{style}": "bug" for style in ("asyncio", "anyio", "unittest", "subtest", "marked", "hang")}
    expected |= {f"test_bug_{state}": "bug" for state in ("logs", "caplog", "capsys", "monkeypatch")}
    expected |= {f"test_good_{name}": "exhausted" for name in ("unittest", "fixtures", "wide[1]", "wide[2]")}
    assert verdicts == {**expected, "test_budget": "budget"}, output
    failed = set(re.findall(r"^FAILED test_it.py::(?:\w+::)?(\w+)", output, re.MULTILINE))
    assert failed == {name for name in expected if "bug" in name}, output
    assert "ERROR at" not in output


def test_a_bug_has_its_traceback_its_orders_and_a_replay_that_stops_in_pdb(python, tmp_path):
    test = """
@pytest.fixture(scope="module")
def wide():
    return [[]]

@pytest.mark.edpor(explore=False)
@pytest.mark.asyncio
async def test_that_sets_the_fixture_up(wide):
    pass

@pytest.mark.asyncio
async def test_it(wide):
    log = wide[0] + await two_jobs()
    assert log == [1, 2]
"""
    (tmp_path / "test_it.py").write_text(RACE + test)
    done = python(*PYTEST, "--edpor")
    assert done.returncode == 1
    for part in ("assert [2, 1] == [1, 2]", "It passes in this order", "It fails in this order", "log.append(number)"):
        assert part in done.stdout
    replay = shlex.split(re.search(r"^Replay: pytest (.*)", done.stdout, re.MULTILINE)[1])
    debugged = python(*PYTEST, *replay, "--pdb", stdin="p 'the log is', log\nc\n")
    assert debugged.returncode == 1
    assert "('the log is', [2, 1])" in debugged.stdout


def test_an_ordinary_run_that_fails_refutes_exhausted(python, tmp_path):
    test = "import os\nSESSION = os.getpid()\n@pytest.mark.edpor\ndef test_it():\n    assert os.getpid() != SESSION"
    (tmp_path / "test_it.py").write_text(RACE + test)
    assert "test_it: incomplete (1 run" in python(*PYTEST, "--edpor").stdout


def test_strict_fails_what_is_not_exhausted(python, tmp_path):
    test = "import os\n@pytest.mark.asyncio\nasync def test_it():\n    os.system('true')"
    (tmp_path / "test_it.py").write_text(RACE + test)
    done = python(*PYTEST, "--edpor", "--edpor-strict")
    assert done.returncode == 1
    assert "the verdict is incomplete" in done.stdout
    assert "another process" in done.stdout
