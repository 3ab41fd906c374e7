"""Leads in words. A lead is never worded as direct or causal."""

from collections.abc import Mapping, Sequence
from math import floor, log10
from typing import Any

from ngc_engine.inference.leads.timescale import Timescale
from ngc_engine.panel.units import OWN_UNITS, PERCENT
from ngc_engine.phrases import counted

SIZES_CAVEAT = (
    "Each rise is a typical surprise, and each size is measured against what the series' own "
    "history implied. Sizes lean high, because leads are chosen for being strong."
)
LEAD_CAVEAT = "A lead may run through other series, or come from a common cause."
UNGUARDED = "The data are too short for the placebo, so more than q of the leads may be false."


def timing_in_words(timescale: Timescale) -> list[str]:
    """For each shape, in order."""
    period = timescale.period
    sums = [f"within {counted(span, period)}" for span in timescale.spans[1:]]
    delays = [f"after {counted(delay, period)}" for delay in timescale.delays]
    return [f"after 1 {period}", *sums, "gradually", *delays]


def guard_in_words(found: int, turned: Sequence[int]) -> str:
    mean = f"{sum(turned) / len(turned):,.1f}".removesuffix(".0")
    return (
        f"The real series gave {counted(found, 'lead')}. Turned in time, so that no lead is real, "
        f"they gave {mean}" + f" on average over {len(turned)} turns" * (len(turned) > 1) + "."
    )


def unguarded_in_words(timescale: Timescale, periods: int) -> str:
    return (
        f"Leads were not checked against a placebo, which needs "
        f"{counted(timescale.guarded_periods, timescale.period)}; the data have {periods}. More "
        "than q of them may be false. Use a longer window."
    )


def no_lead_in_words(target: str, q: float) -> str:
    return (
        f"No series was found to lead {target} at q = {q:g}. That is no proof that none does. A "
        "longer window may find weaker leads."
    )


def size_in_words(row: Mapping[str, Any], source: str, target: str, period: str) -> str:
    """A row of the responses, as a sentence about the series that are called so.

    The source may be left unnamed.
    """
    sign = -1 if row["effect"] < 0 else 1
    low, high = (_number(sign * row[end], row["effect"]) for end in ("lower", "upper")[::sign])
    effect = f"{_amount(abs(row['effect']), row['unit'])} {'lower' if sign < 0 else 'higher'}"
    later = counted(row["horizon"], period)
    rise = _amount(row["move"], row["move_unit"]) + f" in {source}" * bool(source)
    band = f"90% band {low} to {high}"
    return f"After a surprise rise of {rise}, {target} stood {effect} {later} later ({band})."


def clearest(rows: Sequence[Mapping[Any, Any]]) -> Mapping[Any, Any]:
    """Of one pair's responses, the one whose band lies furthest from zero."""
    return max(rows, key=lambda row: max(row["lower"], -row["upper"]))


def _amount(value: float, unit: str) -> str:
    number = _number(value, value)
    return {PERCENT: f"{number}%", OWN_UNITS: f"{number} units"}.get(unit, f"{number} {unit}")


def _number(value: float, like: float) -> str:
    """To the place of the second digit of `like`."""
    digits = 1 - floor(log10(abs(like))) if like else 0
    if abs(digits) > 8:
        return f"{value:.2g}"
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
