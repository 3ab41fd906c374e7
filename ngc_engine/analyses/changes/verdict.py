"""What a test of changes shows, in words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.analyses.changes.graph import POWER
from ngc_engine.analyses.changes.result import KINDS_OF_CHANGE, ChangeResult
from ngc_engine.phrases import counted, in_turn

_NAMED = 3


def finding(result: ChangeResult) -> str:
    among = f"among {counted(len(result.tests), 'pair')} at q = {100 * result.q:g}%"
    if result.table.empty:
        return f"There is no evidence that a lead changed at {result.at}, {among}."
    counts = result.table["change"].value_counts()
    kinds = [f"{counts[kind]:,} {kind}" for kind in KINDS_OF_CHANGE if kind in counts]
    return (
        f"{counted(len(result.table), 'lead')} changed at {result.at}, {among}: {in_turn(kinds)}."
    )


def details(result: ChangeResult, words: Mapping[str, str]) -> list[str]:
    lines = [f"The eras are {result.eras[0]} and {result.eras[1]}."]
    if len(result.groups):
        gathered = [
            f"from {source} to {target} ({count:,} of {counted(tested, 'pair')})"
            for source, target, count, tested in result.groups.head(_NAMED).to_numpy()
        ]
        lines.append(f"Most changes are in leads {in_turn(gathered)}.")
    clearest = result.table.drop_duplicates("target").head(_NAMED)
    lines += [in_words(row, words) for _, row in clearest.iterrows()]
    if len(result.table):
        lines.append("These pairs were chosen for their large differences, so those lean high.")
    missed = (
        f"For a typical pair, a lone change is found {POWER:.0%} of the time once its slope moves "
        f"by {result.detectable:.2f} of the target's standard deviations for one of the source's."
    )
    lines.append(f"Smaller changes could have been missed. {missed}")
    return [*lines, *result.notes]


def in_words(test: "pd.Series[Any]", words: Mapping[str, str]) -> str:
    source, target = (words.get(test[end], test[end]) for end in ("source", "target"))
    before, after = (slope(test[era] * test["source_move"]) for era in ("before", "after"))
    return (
        f"The lead of {source} on {target} {test['change']}. A typical rise in the first was "
        f"followed {test['timing']} by {before} in the second, and in the later era by {after} "
        f"({test['target_unit']})."
    )


def slope(value: float) -> str:
    if not 1e-9 < abs(value) < 1e12:
        return f"{value:+.2g}"
    return np.format_float_positional(value, 2, False, False, "-", sign=True)


def units(test: "pd.Series[float]") -> str:
    return f"{test['target_unit']} / {test['source_unit']}"
