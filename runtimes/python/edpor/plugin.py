"""The options of `pytest --edpor`. pytest loads this in every session, so it imports the rest only when asked."""

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("edpor", "exploring the orders of tasks, threads, timers and sockets").addoption
    add("--edpor", action="store_true", help="explore each async test, and each test that is marked edpor")
    add("--edpor-max-time", type=float, default=60, metavar="SECONDS", help="for each test (default: 60)")
    add("--edpor-max-executions", type=int, metavar="N", help="for each test")
    add("--edpor-timeout-horizon", type=float, metavar="SECONDS", help="a wait this long is a watchdog (default: 1)")
    add("--edpor-faults", metavar="KINDS", help="short-io also tries reads of sockets that get only a part")
    add("--edpor-strict", action="store_true", help="fail a test whose verdict is `budget` or `incomplete`")
    add("--edpor-allow", metavar="NAMES", help="accept what a report names as unchecked")
    add(
        "--edpor-audit", type=int, metavar="N", help="afterwards run N other orders, to expose state that is not traced"
    )
    add("--edpor-jobs", type=int, metavar="N", help="make N runs at a time")
    add("--edpor-out", default="edpor-out", metavar="DIR", help="for schedules and traces (default: edpor-out)")
    add("--edpor-replay", metavar="SCHEDULE", help="run the selected test once, in this order")


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    if early_config.known_args_namespace.edpor or early_config.known_args_namespace.edpor_replay:
        from . import seeding  # noqa: F401  # a conftest.py may seed


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "edpor(explore=True, max_time=None, max_executions=None, timeout_horizon=None, faults=None, allow=None): "
        "with --edpor, explore this test, or leave it out",
    )
    if config.getoption("edpor") or config.getoption("edpor_replay"):
        from .testing import Explorer

        config.pluginmanager.register(Explorer(config), "edpor-explorer")
