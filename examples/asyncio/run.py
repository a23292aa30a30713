"""Runs the `main()` coroutine of a program on the runtime in this checkout, for `edpor-analyze explore` or `replay`.

With the package installed, `python -m edpor PROGRAM.py` does all this and the search too. See docs/python.md.
"""

import asyncio
import sys
from dataclasses import replace
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "runtimes" / "python"))

from edpor.__main__ import be_the_runtime
from edpor.execution import Execution
from edpor.run.settings import from_environment
from edpor.script import Script

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(f"usage: edpor-analyze explore -- python3 {sys.argv[0]} PROGRAM.py")
    script = Script(sys.argv[1], [])
    # A search that another command leads cannot start again with a finer model.
    given = from_environment()
    settings = replace(given, exact=given.exact | {"loop"})
    sys.exit(be_the_runtime(Execution(lambda: asyncio.run(script.load("program").main()), settings)))
