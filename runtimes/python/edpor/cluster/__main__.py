"""`python -m edpor.cluster ADDRESS LOCAL_WORKERS`, as `edpor-analyze` runs it."""

import os
import sys

if __name__ == "__main__":
    # Standard output is for `edpor-analyze` alone, whatever Dask and its processes print.
    answers = open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)
    try:
        from .client import serve
    except ImportError as error:
        sys.exit(f"{sys.executable}: {error}")
    serve(sys.argv[1], int(sys.argv[2]), answers)
