"""Spillovers with names on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.settings import SpilloverOptions

_UNGROUPED = "No group"
_MOVED = 12


@dataclass(frozen=True, repr=False, eq=False)
class SpilloverResult:
    """See `ngc_engine.api.spillovers.Spillovers`, which is this with pictures."""

    table: pd.DataFrame
    total: float
    nodes: pd.DataFrame
    groups: pd.DataFrame
    responses: pd.DataFrame
    options: SpilloverOptions
    notes: tuple[str, ...]
    _scales: Floats
    _membership: Mapping[str, str]

    @property
    def pairwise(self) -> pd.DataFrame:
        """What each column sends to each row, less what it gets back. Columns sum to `net`."""
        return self.table - self.table.to_numpy().T


@dataclass(frozen=True)
class Rolling:
    table: pd.DataFrame  # total and explosive, by each window's last period
    flows: pd.DataFrame  # by the same periods; columns are to_others, from_others or net, by series
    window: int
    step: int
    notes: tuple[str, ...]


def flows_of(table: pd.DataFrame) -> pd.DataFrame:
    """Plain sums without the diagonal."""
    across = table.mask(np.eye(len(table), dtype=bool), 0.0)
    sent, received = across.sum(axis="index"), across.sum(axis="columns")
    return pd.DataFrame({"to_others": sent, "from_others": received, "net": sent - received})


def group_flows(table: pd.DataFrame, membership: Mapping[str, str]) -> pd.DataFrame:
    """What crosses each group's border; no rows if no series has a group."""
    labels = np.array([membership.get(name) or _UNGROUPED for name in table.index], dtype=object)
    flows = flows_of(table.groupby(labels).sum().T.groupby(labels).sum().T).rename_axis("group")
    return flows if (labels != _UNGROUPED).any() else flows.iloc[:0]


def most_moved(result: SpilloverResult, shock: str) -> list[str]:
    """`shock`, and then the series that it moves by the most standard deviations."""
    responses = result.responses[shock].to_numpy().reshape(-1, len(result.table)) / result._scales
    order = np.argsort(-np.sum(responses**2, axis=0), kind="stable")
    return list(dict.fromkeys([shock, *result.table.index[order]]))[:_MOVED]


def membership_of(result: SpilloverResult) -> list[str]:
    return [result._membership.get(name, "") for name in result.table.index]


def renamed(result: SpilloverResult, names: Mapping[str, str]) -> SpilloverResult:
    return replace(
        result,
        table=result.table.rename(index=names, columns=names),
        nodes=result.nodes.rename(index=names),
        responses=result.responses.rename(columns=names).rename(index=names, level="receiver"),
        _membership={names.get(name, name): group for name, group in result._membership.items()},
    )
