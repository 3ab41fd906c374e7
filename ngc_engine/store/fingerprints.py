"""Hashes of results that do not depend on how a library lays out a file."""

import hashlib

import numpy as np
import pandas as pd

from ngc_engine.network.result import Network
from ngc_engine.settings import Settings
from ngc_engine.store.files import content_key
from ngc_engine.store.identity import analysis_choices


def fingerprints(settings: Settings, panel: pd.DataFrame, network: Network) -> dict[str, str]:
    edges = network.edges[["source", "target", "lag"]].assign(sign=np.sign(network.edges["t"]))
    return {
        "settings": settings_fingerprint(settings),
        "panel": _table_fingerprint(panel),
        "tests": _table_fingerprint(network.tests),
        "edges": _table_fingerprint(edges.sort_values(["source", "target", "lag"])),
    }


def settings_fingerprint(settings: Settings) -> str:
    # Defaults are left out, so that a setting added by a later release changes nothing.
    defaults = analysis_choices(Settings())
    return content_key({k: v for k, v in analysis_choices(settings).items() if v != defaults[k]})


def _table_fingerprint(table: pd.DataFrame) -> str:
    digest = hashlib.sha256()
    for name, column in table.items():
        labels: list[str] = []
        if not pd.api.types.is_numeric_dtype(column):
            codes, distinct = column.factorize()
            column, labels = pd.Series(codes), list(distinct)
        values = column.to_numpy(dtype="<f8")
        digest.update(content_key(name, labels).encode())
        digest.update(np.where(np.isnan(values), np.nan, values).tobytes())  # NaN has many forms
    return digest.hexdigest()
