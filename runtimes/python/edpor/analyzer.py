"""Finds the `edpor-analyze` that came with the package."""

import os
import shutil
import sysconfig


class SearchError(Exception):
    """The search could not be made."""


def find_analyzer() -> str:
    folders = [sysconfig.get_path("scripts"), sysconfig.get_path("scripts", "posix_user"), os.environ.get("PATH", "")]
    found = os.environ.get("EDPOR_ANALYZE") or shutil.which("edpor-analyze", path=os.pathsep.join(folders))
    if not found:
        raise SearchError("edpor-analyze is not installed; install the edpor wheel, or set EDPOR_ANALYZE to its path")
    return found
