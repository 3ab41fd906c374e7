"""Spillovers with names on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.settings import SpilloverOptions

_UNGROUPED = "No group"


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


@dataclass(frozen=True)
class Rolling:
    table: pd.DataFrame  # total and explosive, by each window's last period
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


def standardised_responses(result: SpilloverResult, shock: str) -> pd.DataFrame:
    """A row a horizon and a column a receiver, in the receiver's standard deviations."""
    values = result.responses[shock].to_numpy().reshape(-1, len(result.table))
    return pd.DataFrame(values / result._scales, columns=result.table.index)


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
