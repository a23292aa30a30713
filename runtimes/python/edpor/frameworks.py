"""Models for the parts of pytest and unittest that a test calls. Their code is not traced."""

import sys
import unittest
from typing import Any

import pytest

from .models import output
from .models.frames import program_site
from .models.state import replaces
from .tracing import whole
from .tracing.calls import muted

real_readouterr = pytest.CaptureFixture.readouterr
real_sub_test = unittest.TestCase.subTest


@replaces(pytest.CaptureFixture, "readouterr")
def read_captured_output(fixture: Any) -> object:
    began = whole.begin()
    for stream in (sys.stdout, sys.stderr):
        output.write_to(stream, program_site())
    return whole.take_effect(began, real_readouterr, (fixture,), {})


@replaces(unittest.TestCase, "subTest")
def sub_test(*arguments: Any, **keywords: Any) -> "SubTest":
    return SubTest(real_sub_test(*arguments, **keywords))


class SubTest:
    """Entering one looks at those that other threads have open, for its label alone. That must take no steps."""

    def __init__(self, real: Any) -> None:
        self.real = real

    def __enter__(self) -> None:
        with muted():
            self.real.__enter__()

    def __exit__(self, *exception: object) -> object:
        return self.real.__exit__(*exception)
