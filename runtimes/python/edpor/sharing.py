"""What a test's search shares with its session. A schedule notes that, as its replay may select the test alone."""

import json
import re
from pathlib import Path
from typing import Any

COMMENT = "# pytest: "


def name_of(item: Any) -> str:
    """The same whatever the root folder is."""
    return f"{item.path.name}::{item.nodeid.partition('::')[2]}"


def is_shared(item: Any, definition: Any) -> bool:
    """Whether the runs find the wide fixture set up. pytest-asyncio asks for some of its own only in the set-up."""
    is_used = definition.argname in item.fixturenames or definition.func.__module__.startswith("pytest_asyncio")
    parameter = item.callspec.params.get(definition.argname) if hasattr(item, "callspec") else None
    return is_used and definition.cached_result is not None and definition.cached_result[1] is parameter


def as_comment(item: Any, wide_fixtures: list[Any]) -> str:
    fixtures = dict.fromkeys(definition.argname for definition in wide_fixtures if is_shared(item, definition))
    return COMMENT + json.dumps({"test": name_of(item), "fixtures": list(fixtures)}) + "\n"


class Shared:
    def __init__(self, schedule: str) -> None:
        found = re.search(f"^{COMMENT}(.*)", Path(schedule).read_text(errors="replace"), re.MULTILINE)
        noted = json.loads(found[1]) if found else {}
        self.test, self.fixtures = noted.get("test"), noted.get("fixtures", [])

    def is_for_another(self, item: Any) -> bool:
        """Tests that are selected along with the schedule's own run as they always do."""
        return name_of(item) != self.test and any(name_of(each) == self.test for each in item.session.items)

    def set_up(self, item: Any) -> None:
        if name_of(item) == self.test:
            item.session._setupstate.setup(item.parent)
            for fixture in self.fixtures:
                item._request.getfixturevalue(fixture)
            item._initrequest()
