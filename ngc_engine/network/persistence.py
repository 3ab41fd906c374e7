"""How often each link recurs across vintages or windows."""

from collections.abc import Mapping, Set

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.network.links import Links

SUMMARY_COLUMNS = ["source", "target", "found", "possible", "persistence"]


def edge_persistence(
    edges: Mapping[str, pd.DataFrame],
    series: Mapping[str, Set[str]],
    groups: Mapping[str, Set[str]] | None = None,
) -> pd.DataFrame:
    """One row for each link ever found between two different series, most persistent first.

    Both arguments go by label, oldest first. After SUMMARY_COLUMNS comes a column for each label:
    +1 or -1 for the sign of the link's strongest lag, 0 where it was not found, and missing where
    either series was absent. `possible` counts the labels that have both series.
    With `groups`, the sources are those.
    """
    signs = {}
    for label, table in edges.items():
        cross = table if groups else table[table["source"] != table["target"]]
        strongest = cross.sort_values("t", key=abs).drop_duplicates(
            ["source", "target"], keep="last"
        )
        signs[label] = strongest.set_index(["source", "target"])["t"].apply(np.sign).astype(float)
    found = pd.concat(signs, axis="columns").fillna(0).astype("Int8")
    sources, targets = (found.index.get_level_values(level) for level in (0, 1))
    for label in edges:
        found.loc[
            ~(sources.isin((groups or series)[label]) & targets.isin(series[label])), label
        ] = pd.NA
    counts = pd.DataFrame(
        {
            "found": found.abs().sum(axis="columns").astype(int),
            "possible": found.count(axis="columns"),
        }
    )
    counts["persistence"] = counts["found"] / counts["possible"]
    table = pd.concat([counts, found], axis="columns").reset_index()
    order = ["found", "persistence", "source", "target"]
    return table.sort_values(order, ascending=[False, False, True, True], ignore_index=True)


def signs_of(table: pd.DataFrame) -> Floats:
    """(links, labels) from a table of `edge_persistence`, with NaN where a series was absent."""
    return table.iloc[:, len(SUMMARY_COLUMNS) :].to_numpy(float, na_value=np.nan)


def persistence_tables(links: Mapping[str, Mapping[str, Links]]) -> dict[str, pd.DataFrame]:
    """From each label's `links_of`, the persistence of each kind of link."""
    tables = {}
    for kind in next(iter(links.values())):
        found = {label: each[kind] for label, each in links.items()}
        tables[kind] = edge_persistence(
            {label: each.table for label, each in found.items()},
            {label: each.targets for label, each in found.items()},
            {label: each.sources for label, each in found.items()},
        )
    return tables
