"""Runs the `main()` coroutine of an asyncio program under the control of `edpor-analyze`."""

import runpy
import sys


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(f"usage: edpor-analyze explore -- python3 {sys.argv[0]} PROGRAM.py")
    # Without its C accelerator, asyncio keeps the state of futures and tasks in attributes, where it can be traced.
    sys.modules["_asyncio"] = None  # type: ignore[assignment]
    from runtime import loop, tracing

    program = runpy.run_path(sys.argv[1], run_name="program")
    tracing.trace_asyncio()
    for value in program.values():
        if isinstance(value, type) and value.__module__ == "program":
            tracing.trace_attributes(value)
    loop.run(program["main"])


if __name__ == "__main__":
    main()
