"""Changes with names on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.panel.units import Units

KINDS_OF_CHANGE = ("appeared", "faded", "grew", "reversed")
_CLEAR_T = 2


@dataclass(frozen=True, repr=False, eq=False)
class ChangeResult:
    """See `ngc_engine.api.changes.Changes`, which is this with pictures."""

    table: pd.DataFrame
    tests: pd.DataFrame
    groups: pd.DataFrame
    at: str
    eras: tuple[str, ...]
    q: float
    detectable: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class RollingSlope:
    table: pd.DataFrame  # slope, lower and upper, by each window's last period
    test: "pd.Series[float]"  # the pair's row of the tests
    window: int
    start: object  # of the second era, as the table's index has it


def kinds_of_change(slopes: Floats, errors: Floats) -> list[str]:
    """A description, from the two slopes in each row and whether each stands clear of zero."""
    (before, after), (was_clear, is_clear) = slopes.T, (np.abs(slopes) > _CLEAR_T * errors).T
    rules = {
        "reversed": (before * after < 0) & (was_clear == is_clear),
        "faded": np.where(before * after < 0, was_clear, np.abs(after) < np.abs(before)),
        "grew": was_clear,
    }
    return list(np.select(list(rules.values()), list(rules), "appeared").tolist())


def unit_in_words(units: Units, is_restored: bool = False) -> str:
    """A source that was differenced once too often is tested with that difference undone."""
    differences = max(units.differences - is_restored, 0)
    return f"{units.unit}{('', ', change', ', change in the change')[differences]}"


def group_counts(
    tests: pd.DataFrame, is_found: "pd.Series[bool]", groups: dict[str, str]
) -> pd.DataFrame:
    """The pairs of groups that have a change, those with most first."""
    ends = [tests[end].map(lambda n: groups.get(n, "No group")) for end in ("source", "target")]
    counts = is_found.groupby(ends).agg(changes="sum", pairs_tested="size")
    counts = counts[(counts["changes"] > 0) & bool(groups)]
    ranked: pd.DataFrame = counts.sort_values("changes", ascending=False, kind="stable")
    return ranked.rename_axis(["source_group", "target_group"]).reset_index()
