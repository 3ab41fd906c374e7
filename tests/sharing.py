"""Work that many tests would repeat on the same bytes is done once."""

import io
from functools import lru_cache

import pandas as pd

from ngc_engine.data.sources import fred_files
from ngc_engine.runs.run import Run

_read_fred_file = lru_cache(256)(fred_files.read_fred_file)
_parsed = lru_cache(2048)(lambda content: pd.read_parquet(io.BytesIO(content)))


def share_parsing(patch):
    """Each file is still read from its place, and checked against its hash."""
    patch.setattr(fred_files, "read_fred_file", _read_fred_file)
    patch.setattr(Run, "table", lambda run, name: _parsed(run.read(f"{name}.parquet")).copy())


def remembering(function, key):
    """`function`, called once for each `key` of its arguments."""
    known = {}

    def remembered(*arguments):
        if (name := key(*arguments)) not in known:
            known[name] = function(*arguments)
        return known[name]

    return remembered
