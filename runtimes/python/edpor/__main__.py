"""`python -m edpor SCRIPT`."""

import argparse
import json
import os
import socket
import sys
from pathlib import Path

from . import describe, execution, relay, search, serve
from .analyzer import SearchError
from .execution import Execution
from .run import schedule, settings
from .run.scheduler import run
from .script import Script

STATUS = {"exhausted": 0, "bug": 1, "budget": 3, "incomplete": 3}


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="python -m edpor",
        description="Runs a script in each order that its tasks, threads, timers and sockets can have.",
        epilog="The exit status is 0 for the verdict `exhausted`, 1 for `bug`, 3 for `budget` and `incomplete`, "
        "and 2 for an error.",
    )
    add = parser.add_argument
    add("--max-time", type=float, metavar="SECONDS", help="stop after this long")
    add("--max-executions", type=int, metavar="N", help="stop after N runs")
    add("--timeout-horizon", type=float, metavar="SECONDS", help="a wait this long is a watchdog (default: 1)")
    add("--faults", metavar="KINDS", help="short-io also tries reads of sockets that get only a part")
    add("--allow", metavar="NAMES", help="accept what a report names as unchecked")
    add("--audit", type=int, metavar="N", help="afterwards run N other orders, to expose state that is not traced")
    add("--jobs", type=int, metavar="N", help="make N runs at a time")
    add("--out", type=Path, metavar="DIR", help="write schedules and traces here (default: edpor-out/SCRIPT)")
    add("--format", choices=["text", "json"], default="text")
    add("--replay", metavar="SCHEDULE", help="make one run, in this order")
    add("script")
    add("arguments", nargs=argparse.REMAINDER)
    return parser.parse_args(arguments)


def be_the_runtime(program: Execution) -> int:
    """For `edpor-analyze explore`, `replay` and others, when they run this command."""
    execution.prepare()
    if link := os.environ.get("EDPOR_LINK"):
        relay.end_like_the_run(serve.Server(program, socket.socket(fileno=int(link))).serve())
        return 0
    given = schedule.Schedule()
    if path := os.environ.get("EDPOR_SCHEDULE"):
        given, program.settings = schedule.from_file(path), settings.of_schedule(path, program.settings)
    serve.run_to_file(program, given, os.environ.get("EDPOR_TRACE", os.devnull))


def replay(program: Execution, path: str) -> int:
    given, program.settings = schedule.from_file(path), settings.of_schedule(path, program.settings)
    execution.prepare()
    if program.replay(given):
        return STATUS["bug"]
    if run.outcome != "ok":
        print(f"The run did not finish ({run.outcome}). Has the program changed since the search?", file=sys.stderr)
    return 0 if run.outcome == "ok" else STATUS["incomplete"]


def explore(program: Execution, options: argparse.Namespace) -> int:
    passed_on = {"--allow": options.allow, "--audit": options.audit, "--jobs": options.jobs}
    flags = [f"{flag}={value}" for flag, value in passed_on.items() if value is not None]
    limits = search.Limits(options.max_time, options.max_executions)
    out = options.out or Path("edpor-out", Path(options.script).stem)
    result = search.search(program.program, program.settings, limits, out, flags)
    lines = []
    for bug in result.report["bugs"]:
        command = [sys.executable, "-m", "edpor", "--replay", bug["schedule"], options.script, *options.arguments]
        lines += [bug["output"].rstrip(), "", *describe.bug_lines(bug, command), ""]
    if options.format == "json":
        print(json.dumps({**result.report, "executions": result.runs, "exact": sorted(result.settings.exact)}))
    else:
        print(*lines, f"Verdict: {describe.verdict(result)}", *describe.reasons(result), sep="\n")
    return STATUS[result.report["verdict"]]


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    try:
        start = settings.from_environment(options.timeout_horizon, options.faults)
        program = Execution(Script(options.script, options.arguments), start)
        if "EDPOR_TRACE" in os.environ:
            return be_the_runtime(program)
        return replay(program, options.replay) if options.replay else explore(program, options)
    except (OSError, SyntaxError, ValueError, SearchError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2


if __name__ == "__main__":
    sys.exit(main())
