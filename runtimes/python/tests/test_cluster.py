"""`explore --cluster` and `test --cluster`, on clusters that the tests start on loopback."""

import json
import os
import shlex
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
ANALYZE = os.environ.get("EDPOR_ANALYZE", "edpor-analyze")
ON_LOOPBACK = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT / "runtimes" / "python"), "EDPOR_PYTHON": sys.executable}

GATE = """#!/bin/sh
# Each start of the program takes a ticket, and waits until so many are let through.
echo >> {folder}/tickets
ticket=$(wc -l < {folder}/tickets)
until [ -e {folder}/open-$ticket ] || [ -e {folder}/open ]; do sleep 0.05; done
exec ./sparse-mat
"""


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.start("scheduler", "--port=0", "--scheduler-file=scheduler.json")
        file = folder / "scheduler.json"
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        for _ in range(2):
            self.start("worker", self.address, "--nthreads=1", "--no-nanny", "--local-directory=.")

    def start(self, *arguments):
        command = [sys.executable, "-m", "dask", *arguments, *ON_LOOPBACK]
        self.processes.append(subprocess.Popen(command, cwd=self.folder, env=ENVIRONMENT))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.fixture
def analyze(tmp_path):
    def run(*arguments):
        options = {"capture_output": True, "text": True, "timeout": 600}
        return subprocess.run([ANALYZE, *arguments], cwd=tmp_path, env=ENVIRONMENT, check=False, **options)

    return run


@pytest.fixture
def build(analyze):
    def compile_program(source, *options):
        done = analyze("cc", "-O1", *options, ROOT / source, "-o", Path(source).stem)
        assert done.returncode == 0, done.stderr
        return f"./{Path(source).stem}"

    return compile_program


def report_of(done):
    assert done.stdout, done.stderr
    return json.loads(done.stdout)


def classes_in(report):
    return report["verdict"], report["executions"] - report["repeats"]


def test_a_local_cluster_runs_each_class(analyze, build):
    program = build("benches/programs/prolific.c", "-DN=7")
    report = report_of(analyze("explore", "--cluster=local", "--jobs=2", "--format=json", "--", program))
    assert classes_in(report) == ("exhausted", 126)


def test_a_bug_has_its_source_line_and_replays_here(analyze, build, cluster):
    program = build("examples/c/stale_search.c")
    done = analyze("explore", "--cluster", cluster.address, "--out=out", "--", program)
    assert done.returncode == 1, done.stderr
    assert "shown_query == typed_query" in done.stdout
    assert "stale_search.c:" in done.stdout
    assert analyze("replay", "out/bug-1.schedule", "--", program).returncode == 1


def test_skipped_memory_that_a_worker_finds_shared_gets_its_events(analyze, build, cluster):
    program = build("fixtures/recorder/lost_update_after_long_start.c")
    report = report_of(analyze("explore", "--cluster", cluster.address, "--format=json", "--", program))
    assert report["verdict"] == "bug"
    assert "data" in {race["kind"] for race in report["races"]}


def test_a_budget_is_kept_and_a_session_stays_on_clusters(analyze, build, cluster):
    options = ["--session=session", "--format=json", "--", build("benches/programs/writers.c", "-DN=5")]
    report = report_of(analyze("explore", "--cluster", cluster.address, "--max-executions=30", *options))
    assert (report["verdict"], report["executions"]) == ("budget", 30)
    assert "the session was made with --cluster" in analyze("explore", *options).stderr


def test_each_case_of_a_suite_is_searched(analyze, build, cluster, tmp_path):
    cases = [build("examples/c/stale_search.c"), build("benches/programs/writers.c", "-DN=3")]
    lines = [f'add_test({Path(case).name} "{tmp_path / case}")' for case in cases]
    (tmp_path / "CTestTestfile.cmake").write_text("\n".join(lines))
    report = report_of(analyze("test", "--cluster", cluster.address, "--jobs=2", "--format=json", "--ctest=."))
    assert {test["name"]: test["verdict"] for test in report["tests"]} == {
        "stale_search": "bug",
        "writers": "exhausted",
    }


def test_a_machine_that_cannot_run_the_program_is_named(analyze, build, cluster, tmp_path):
    (tmp_path / "start.sh").write_text(f"exec {build('benches/programs/writers.c', '-DN=3')}")
    options = ["--cluster", cluster.address, "--format=json", "--", "sh", "start.sh"]
    done = analyze("explore", *options)
    assert done.returncode == 2
    assert f"the worker on {socket.gethostname()} (tcp://127.0.0.1:" in done.stderr
    assert "./writers: not found" in done.stderr or "No such file" in done.stderr
    assert classes_in(report_of(analyze("explore", "--send=writers", *options))) == ("exhausted", 6)


def test_an_unreachable_scheduler_is_an_error(analyze):
    with socket.socket() as closed:  # while it is bound, no one else can listen there
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = analyze("explore", "--cluster", address, "--", "true")
    assert done.returncode == 2
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr
    assert "object at" not in done.stderr


def test_killing_a_worker_and_then_the_coordinator_loses_no_class(analyze, build, cluster, tmp_path):
    """The last test, as it leaves the cluster one worker short."""

    def runs_so_far():
        return report_of(analyze("status", "--format=json", "session"))["executions"]

    def let_through(*tickets):
        for ticket in tickets:
            (tmp_path / f"open-{ticket}").touch()

    build("benches/programs/sparse-mat.c", "-DN=5")
    (tmp_path / "gate.sh").write_text(GATE.format(folder=shlex.quote(str(tmp_path))))
    (tickets := tmp_path / "tickets").touch()
    options = ["--cluster", cluster.address, "--session=session", "--timeout=0", "--format=json", "--send=sparse-mat"]
    search = ["explore", *options, "--", "sh", "gate.sh"]

    let_through(1)  # the coordinator's own run
    with subprocess.Popen([ANALYZE, *search], cwd=tmp_path, env=ENVIRONMENT) as coordinator:
        try:
            wait_until(lambda: len(tickets.read_text()) >= 2)
            time.sleep(1)  # the first batch's time runs out, however fast this machine is
            let_through(2)
            wait_until(lambda: len(tickets.read_text()) >= 4 and runs_so_far())  # both workers are in a batch
            at_first_kill = runs_so_far()
            cluster.processes[1].kill()
            let_through(3, 4)
            wait_until(lambda: runs_so_far() > at_first_kill)
            assert coordinator.poll() is None
        finally:
            coordinator.kill()
            (tmp_path / "open").touch()
    at_second_kill = runs_so_far()

    assert report_of(analyze(search[0], "--max-executions=1", *search[1:]))["executions"] >= at_second_kill
    assert classes_in(report_of(analyze(*search))) == ("exhausted", 1546)
