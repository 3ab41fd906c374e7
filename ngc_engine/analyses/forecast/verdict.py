"""What a table of scores shows, in words."""

import pandas as pd

from ngc_engine.analyses.forecast.scoring import FEWEST_TESTED, gainers
from ngc_engine.phrases import listing

_LEADING, _NAMED = 4, 12
_SMALL = 0.05


def finding(scores: pd.DataFrame, q: float) -> str:
    better, tested = gainers(scores, q), scores["q_value"].count()
    if scores["ratio"].isna().all():
        return "No forecast was scored, so what the network adds is unknown."
    if not tested:
        return f"No gain is claimed, as a test needs {FEWEST_TESTED} scored periods."
    if better.empty:
        return f"The network forecasts none of {tested} series clearly better (q = {q:g})."
    named = listing((f"{name} ({ratio:.3f})" for name, ratio in better["ratio"].items()), _LEADING)
    return (
        f"The network forecasts {len(better)} of {tested} series better than their own history "
        f"alone (q = {q:g}). By RMSE ratio: {named}."
    )


def on_average(scores: pd.DataFrame, measured: float | None, coverage: float) -> list[str]:
    ratios = scores["ratio"].dropna()
    if ratios.empty or measured is None:
        return []
    mean = ratios.mean()
    size, large = "", ratios[ratios <= 1 - _SMALL].sort_values()
    if 1 - _SMALL < mean < 1 and large.empty:
        size = f" Gains are small: no series reaches {_SMALL:.0%}."
    elif 1 - _SMALL < mean < 1 and 4 * len(large) <= len(ratios):
        named = listing(large.index, _NAMED)
        size = f" Gains are small, and sit in a few series: {_SMALL:.0%} or more only in {named}."
    return [
        f"One step ahead, the RMSE is on average {mean:.3f} of that from own history alone: lower "
        f"for {(ratios < 1).sum()} series, and higher for {(ratios > 1).sum()}.{size}",
        f"The {100 * coverage:g}% intervals held {measured:.1%} of those outcomes.",
    ]
