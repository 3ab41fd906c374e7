"""What the module of a kind of link offers."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.graph import Graph
from ngc_engine.panel.model import Panel


@dataclass(frozen=True)
class Estimated:
    tables: dict[str, pd.DataFrame]
    hypotheses: int
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def tables_beside(self, arrows: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """Fill in any column `direct`. That is left till last, so no kind waits for the arrows."""

        def pairs(table: pd.DataFrame) -> pd.MultiIndex:
            return pd.MultiIndex.from_frame(table[["source", "target"]])

        return {
            name: each.assign(direct=pairs(each).isin(pairs(arrows))) if "direct" in each else each
            for name, each in self.tables.items()
        }


class Estimator(Protocol):
    def estimate(self, graph: Graph, panel: Panel) -> Estimated: ...

    def p_values(self, graph: Graph, groups: Integers) -> Floats:
        """At [target, source], or at [target, group]; NaN where there is no test."""

    def placebo_step(self, step: int, year: int, periods: int) -> int:
        """How far apart series are turned, given the `step` that is enough for arrows."""


def strongest_first(columns: Mapping[str, object]) -> pd.DataFrame:
    return pd.DataFrame(dict(columns)).sort_values("p_value", kind="stable", ignore_index=True)


def tests_among(q_values: Floats) -> int:
    return int(np.sum(~np.isnan(q_values)))
