"""Hashes of results that do not depend on how a library lays out a file."""

import hashlib
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ngc_engine.links import OPTIONAL_TABLES
from ngc_engine.network.result import Result, tables_of
from ngc_engine.runs.identity import analysis_choices
from ngc_engine.settings import BASELINE, Settings
from ngc_engine.store.files import content_key

_WORDING = ["timing", "unit", "move_unit"]  # which a later release may improve


def fingerprints(
    settings: Settings, panel: pd.DataFrame, network: Result, columns: Sequence[str]
) -> dict[str, str]:
    """Only `columns` of the tests count, so that a later release may add others."""
    edges = network.edges[["source", "target", "lag"]].assign(sign=np.sign(network.edges["t"]))
    chosen = {k: v for k, v in analysis_choices(settings).items() if v != BASELINE[k]}
    return {
        "settings": content_key(chosen),
        "panel": _table_fingerprint(panel),
        "tests": _table_fingerprint(network.tests.filter(list(columns))),
        "edges": _table_fingerprint(edges.sort_values(["source", "target", "lag"])),
        **{
            name: _table_fingerprint(table)
            for name, table in tables_of(network, OPTIONAL_TABLES).items()
        },
    }


def _table_fingerprint(table: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for name, column in table.drop(columns=_WORDING, errors="ignore").items():
        labels: list[str] = []
        if not pd.api.types.is_numeric_dtype(column):
            codes, distinct = column.factorize()
            column, labels = pd.Series(codes), list(distinct)
        values = column.to_numpy(dtype="<f8")
        digest.update(content_key(name, labels).encode())
        digest.update(np.where(np.isnan(values), np.nan, values).tobytes())  # NaN has many forms
    return digest.hexdigest()
