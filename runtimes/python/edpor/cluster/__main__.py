"""`python -m edpor.cluster ADDRESS LOCAL_WORKERS`, as `edpor-analyze` runs it."""

import gc
import os
import sys

from . import LOCAL_SETTINGS

if __name__ == "__main__":
    # Standard output is for `edpor-analyze` alone, whatever Dask and its processes print.
    answers = open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)
    if sys.argv[1] == "local":
        os.environ.update({**LOCAL_SETTINGS, **os.environ})
    # Looking for garbage among Dask's modules takes a fifth of the time to load them.
    gc.disable()
    try:
        from .client import serve
    except ImportError as error:
        sys.exit(f"{sys.executable}: {error}")
    gc.freeze()
    gc.enable()
    serve(sys.argv[1], int(sys.argv[2]), answers)
