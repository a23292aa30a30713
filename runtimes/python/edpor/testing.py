"""Explores pytest's tests.

A test is explored before its ordinary set-up, and each run has fixtures of its own. If the search finds a bug, its
schedule is replayed in this process, so that pytest reports the real exception and `--pdb` stops in its frames.
Otherwise the test then runs as it always does.
"""

import gc
import inspect
import io
import re
import unittest
import zlib
from collections import Counter
from collections.abc import Generator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import pytest
from _pytest.logging import caplog_handler_key
from _pytest.runner import SetupState
from _pytest.skipping import evaluate_skip_marks, evaluate_xfail_marks
from _pytest.tmpdir import tmppath_result_key

from . import describe, execution, frameworks, search, sharing
from .analyzer import SearchError, find_analyzer
from .execution import Execution
from .models import output
from .models.failures import failures
from .run import schedule, settings
from .run.scheduler import run
from .tracing.calls import call_silently
from .tracing.hooks import tracing

MODELS = (frameworks,)  # importing one registers it
MARK_OPTIONS = {"explore", "max_time", "max_executions", "timeout_horizon", "faults", "allow"}
NOT_FAILURES = (pytest.skip.Exception, pytest.xfail.Exception, unittest.SkipTest)


@dataclass
class Finding:
    verdict: str
    summary: str
    reasons: list[str] = field(default_factory=list)
    error: BaseException | None = None  # what the test is to fail with
    details: list[str] = field(default_factory=list)


FINDING = pytest.StashKey[Finding]()
LOOP_FIXTURES = pytest.StashKey[set[Any]]()
RUNS_FIXTURES = pytest.StashKey[list[Any]]()
IS_EXPLORED = pytest.StashKey[bool]()


def run_test(item: Any) -> None:
    """Sets up, calls and tears down. Fixtures that the session already has are used, and left in place."""
    sessions_state, item.session._setupstate = item.session._setupstate, SetupState()
    item.stash[tmppath_result_key] = {}
    item.config.stash[RUNS_FIXTURES] = []
    handler = item.stash[caplog_handler_key]
    if "caplog" in item.fixturenames:
        output.Output.caplog_handler = handler
        handler.reset()
    else:
        output.Output.caplog_handler = None
        call_silently(handler.reset)
    hidden = hide_loop_fixtures(item)
    try:
        set_up_call_and_tear_down(item)
    finally:
        for definition, state in hidden:
            vars(definition).update(state)
        for definition in item.config.stash[RUNS_FIXTURES]:  # a run that hangs cannot tear them down
            definition.cached_result, definition._finalizers = None, []
        vars(item).pop("_excinfo", None)
        item.session._setupstate = sessions_state
        item._initrequest()


def set_up_call_and_tear_down(item: Any) -> None:
    try:
        item.session._setupstate.setup(item)
        item.runtest()
        for caught in vars(item).pop("_excinfo", ()):  # unittest hands its failures over, and raises none
            raise caught.value
    except NOT_FAILURES:
        pass
    except BaseException as error:
        if not run.active:
            raise
        failures.report(error)  # before the teardown, which may hang because of it
    finally:
        item.session._setupstate.teardown_exact(None)


def run_test_quietly(item: Any) -> None:
    """For a forked worker, which must not show its subtests on the session's terminal."""
    failures.are_printed = True
    if reporter := item.config.pluginmanager.get_plugin("terminalreporter"):
        reporter._tw._file = io.StringIO()
    run_test(item)


def hide_loop_fixtures(item: Any) -> list[tuple[Any, dict[str, Any]]]:
    """A wide fixture of pytest-asyncio lives on a real loop, so the run must make its own. Returns what they were."""
    hidden = [(each, dict(vars(each))) for each in item.config.stash[LOOP_FIXTURES] if each.cached_result]
    for definition, _ in hidden:
        definition.cached_result, definition._finalizers = None, []
    return hidden


def lives_on_loop(definition: Any) -> bool:
    function = inspect.unwrap(definition.func)
    is_async = inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)
    return is_async or bool(definition.argname.endswith("_scoped_runner"))


class Explorer:
    def __init__(self, config: pytest.Config) -> None:
        self.config = config
        self.shared: sharing.Shared | None = None  # for a replay
        config.stash[LOOP_FIXTURES] = set()
        failures.are_printed = False  # pytest shows them
        self.wide_fixtures: list[Any] = []  # in the order in which the session has set them up
        self.findings: dict[str, tuple[str, str, list[str]]] = {}
        try:
            settings.from_environment(config.getoption("edpor_timeout_horizon"), config.getoption("edpor_faults"))
            if path := config.getoption("edpor_replay"):
                self.schedule = schedule.from_file(path)
                self.replay_settings = settings.of_schedule(path, settings.from_environment())
                self.shared = sharing.Shared(path)
            else:
                find_analyzer()
        except (OSError, ValueError, SearchError) as error:
            raise pytest.UsageError(str(error)) from None

    def option(self, item: pytest.Item, name: str) -> Any:
        mark = item.get_closest_marker("edpor")
        return mark.kwargs[name] if mark and name in mark.kwargs else self.config.getoption(f"edpor_{name}")

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_fixture_setup(self, fixturedef: Any) -> Generator[None, object, object]:
        if fixturedef.scope != "function" and lives_on_loop(fixturedef):
            self.config.stash[LOOP_FIXTURES].add(fixturedef)
        elif tracing():
            self.config.stash[RUNS_FIXTURES].append(fixturedef)
        elif fixturedef.scope != "function":
            self.wide_fixtures.append(fixturedef)
        return (yield)

    def pytest_itemcollected(self, item: pytest.Item) -> None:
        mark = item.get_closest_marker("edpor")
        if mark and (mark.args or mark.kwargs.keys() - MARK_OPTIONS):
            raise pytest.UsageError(
                f"{item.nodeid}: the mark edpor takes the keywords {', '.join(sorted(MARK_OPTIONS))}"
            )
        is_async = inspect.iscoroutinefunction(inspect.unwrap(getattr(item, "function", print)))
        is_async |= inspect.iscoroutinefunction(getattr(item, "function", None))
        item.stash[IS_EXPLORED] = mark.kwargs.get("explore", True) if mark else is_async

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_runtest_setup(self, item: pytest.Item) -> Generator[None, None, None]:
        is_chosen = item.stash.get(IS_EXPLORED, False) and not (self.shared and self.shared.is_for_another(item))
        if is_chosen and isinstance(item, pytest.Function) and will_run(item):
            finding = item.stash[FINDING] = self.replay(item, self.shared) if self.shared else self.explore(item)
            execution.forget_older_objects()
            if error := finding.error:
                gc.collect()  # or the replay's finalizers would run in the middle of pytest's report
                # The fixtures are left out, as their teardown may check what the test would have done.
                vars(item).update(setup=lambda: None, runtest=partial(reraise, error), teardown=lambda: None)
        return (yield)

    def explore(self, item: pytest.Function) -> Finding:
        start = settings.from_environment(self.option(item, "timeout_horizon"), self.option(item, "faults"))
        limits = search.Limits(self.option(item, "max_time"), self.option(item, "max_executions"))
        flags = [f"--{name}={value}" for name in ("allow", "audit", "jobs") if (value := self.option(item, name))]
        folder = re.sub(r"[^\w.-]+", "-", item.name)[:80] + f"-{zlib.crc32(item.nodeid.encode()):08x}"
        out = Path(self.config.invocation_params.dir, self.config.getoption("edpor_out"), folder)
        self.config._tmp_path_factory.getbasetemp()  # type: ignore[attr-defined]  # or each worker would make one
        result = search.search(lambda: run_test_quietly(item), start, limits, out, flags)
        finding = Finding(result.report["verdict"], describe.verdict(result), describe.reasons(result))
        for bug in result.report["bugs"][:1]:
            with open(bug["schedule"], "a") as file:
                file.write(sharing.as_comment(item, self.wide_fixtures))
            test = f"{item.path}::{item.nodeid.partition('::')[2]}"
            finding.details = describe.bug_lines(bug, ["pytest", test, f"--edpor-replay={bug['schedule']}"])
            errors = []
            if bug["outcome"] != "crashed":
                errors = Execution(lambda: run_test(item), result.settings).replay(schedule.from_file(bug["schedule"]))
            finding.error = errors[0] if errors else failure(f"{bug['title']}\n{bug['output']}")
        may_never_end = "endless-timer" in result.report["unchecked"] and finding.verdict != "exhausted"
        is_refused = may_never_end or (finding.verdict != "exhausted" and self.config.getoption("edpor_strict"))
        if is_refused and not finding.error:
            finding.error = failure("\n".join([f"the verdict is {finding.summary}", *finding.reasons]))
        return finding

    def replay(self, item: pytest.Function, shared: sharing.Shared) -> Finding:
        shared.set_up(item)
        execution.prepare()
        errors = Execution(lambda: run_test(item), self.replay_settings).replay(self.schedule)
        if not errors and run.outcome != "ok":
            cause = "the schedule is of another test or version, or needs the tests that ran before this one"
            return Finding("diverged", "diverged", error=failure(f"the run did not finish ({run.outcome}); {cause}"))
        return Finding("replayed", "replayed", error=errors[0] if errors else None)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, Any]:
        report = yield
        if report.when == "call" and (finding := item.stash.get(FINDING, None)):
            if report.failed and not finding.error and finding.verdict == "exhausted":
                finding.verdict, finding.summary = "incomplete", finding.summary.replace("exhausted", "incomplete")
                finding.reasons = ["the ordinary run fails, so the test depends on something that the search lacks"]
            report.edpor = finding.verdict, finding.summary, finding.reasons  # pytest-xdist carries this along
            report.user_properties.append(("edpor", finding.verdict))
            if finding.details and hasattr(report.longrepr, "addsection"):
                report.longrepr.addsection(f"edpor: {finding.summary}", "\n".join(finding.details))
            elif finding.details and report.failed:
                report.sections.append((f"edpor: {finding.summary}", "\n".join(finding.details)))
        return report

    def pytest_runtest_logreport(self, report: Any) -> None:
        if tracing() and report.failed:  # a subtest, which raises nothing
            failures.report(AssertionError(report.longreprtext))
        elif hasattr(report, "edpor"):
            self.findings[report.nodeid] = report.edpor

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        terminalreporter.section("edpor")
        for test, (verdict, summary, reasons) in self.findings.items():
            if verdict != "exhausted" or self.config.get_verbosity() > 0:
                terminalreporter.line(f"{test}: {summary}")
                for reason in reasons:
                    terminalreporter.line(f"    {reason}")
        counts = Counter(verdict for verdict, _, _ in self.findings.values())
        terminalreporter.line(
            ", ".join(f"{count} {verdict}" for verdict, count in counts.items()) or "no test explored"
        )


def will_run(item: pytest.Item) -> bool:
    expected_failure = evaluate_xfail_marks(item)
    return not evaluate_skip_marks(item) and (expected_failure is None or expected_failure.run)


def failure(message: str) -> BaseException:
    return pytest.fail.Exception(message, pytrace=False)


def reraise(error: BaseException) -> NoReturn:
    __tracebackhide__ = True
    raise error
