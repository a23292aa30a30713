"""Runs `python -m edpor` in a fork for each line of input. Most tests take less time than an interpreter's start."""

import json
import os
import signal
import sys

from edpor.__main__ import main
from edpor.tracing import install

LONGEST_SEARCH = 600  # seconds

install.rewrite_existing_functions()
for request in sys.stdin:
    folder, variables, arguments = json.loads(request)
    if not (child := os.fork()):
        signal.alarm(LONGEST_SEARCH)
        os.dup2(1, 2)
        os.chdir(folder)
        os.environ.update(variables)
        main(arguments)
        sys.stdout.flush()
        os._exit(0)
    os.waitpid(child, 0)
    print("done", flush=True)
