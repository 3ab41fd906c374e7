"""How often each link recurs across vintages or windows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.links import KINDS
from ngc_engine.links.found import Found

SUMMARY_COLUMNS = ["source", "target", "found", "possible", "persistence"]


def persistence(found: Mapping[str, Found]) -> pd.DataFrame:
    """A row for each link ever found, most persistent first, and of equals the strongest.

    `found` goes by label, oldest first. After SUMMARY_COLUMNS comes a column for each label: +1 or
    -1 for the link's sign, 0 where it was not found, and missing where it was not tested.
    """
    newest_first = list(found.values())[::-1]
    links = list(dict.fromkeys(link for each in newest_first for link in each.signs))
    marks = pd.DataFrame({label: each.marks(links) for label, each in found.items()}, dtype="Int8")
    table = pd.DataFrame(links, columns=SUMMARY_COLUMNS[:2], dtype="str").assign(
        found=marks.abs().sum(axis="columns").astype(int), possible=marks.count(axis="columns")
    )
    table["persistence"] = table["found"] / table["possible"]
    table = pd.concat([table, marks], axis="columns")
    order = ["found", "persistence"]
    return table.sort_values(order, ascending=False, kind="stable", ignore_index=True)


def persistence_tables(links: Mapping[str, Mapping[str, Found]]) -> dict[str, pd.DataFrame]:
    """The persistence of each kind, over the labels whose `found_links` have it."""
    by_kind = {
        kind: {label: each[kind] for label, each in links.items() if kind in each} for kind in KINDS
    }
    return {kind: persistence(found) for kind, found in by_kind.items() if found}


def signs_of(table: pd.DataFrame) -> Floats:
    """(links, labels) from a table of `persistence`, with NaN where a link was not tested."""
    return table.iloc[:, len(SUMMARY_COLUMNS) :].to_numpy(float, na_value=np.nan)
