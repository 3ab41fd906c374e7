"""Leads in words. A lead is never worded as direct or causal."""

from collections.abc import Mapping, Sequence
from math import floor, log10
from typing import Any

from ngc_engine.links import ARROWS
from ngc_engine.panel.units import OWN_UNITS, PERCENT
from ngc_engine.phrases import counted

SIZES_CAVEAT = (
    "Each rise is a typical surprise, and each size is measured against what the series' own "
    "history implied. Sizes lean high, because leads are chosen for being strong."
)
LEAD_CAVEAT = "A lead may run through other series, or come from a common cause."
UNGUARDED = "The data are too short for the placebo, so more than q of the leads may be false."


def no_lead_in_words(target: str, q: float) -> str:
    return (
        f"No series was found to lead {target} at q = {q:g}. That is no proof that none does. A "
        "longer window may find weaker leads."
    )


def size_in_words(
    responses: Sequence[Mapping[Any, Any]], source: str, target: str, period: str, t: float = 0
) -> str:
    """One pair's responses as a sentence, at the horizon whose band lies furthest from zero.

    `source` and `target` are what the series are called, and the source may be left unnamed. With
    a lead's `t`, a stray horizon of the other sign is passed over, as it would contradict the lead.
    """
    if not responses:
        return ""
    alike = [row for row in responses if row["effect"] * t > 0]
    row = max(alike or responses, key=lambda row: max(row["lower"], -row["upper"]))
    sign = -1 if row["effect"] < 0 else 1
    low, high = (_number(sign * row[end], row["effect"]) for end in ("lower", "upper")[::sign])
    effect = f"{_amount(abs(row['effect']), row['unit'])} {'lower' if sign < 0 else 'higher'}"
    later = counted(row["horizon"], period)
    rise = _amount(row["move"], row["move_unit"]) + (f" in {source}" if source else "")
    band = f"90% band {low} to {high}"
    return f"After a surprise rise of {rise}, {target} stood {effect} {later} later ({band})."


def remarks_in_words(timing: str, is_steady: bool, is_direct: bool = False) -> str:
    remarks = [timing]
    if is_direct:
        remarks.append(f"also {ARROWS.verb}")
    if not is_steady:
        remarks.append("rests on a few years")
    return "; ".join(remarks)


def _amount(value: float, unit: str) -> str:
    number = _number(value, value)
    return {PERCENT: f"{number}%", OWN_UNITS: f"{number} units"}.get(unit, f"{number} {unit}")


def _number(value: float, like: float) -> str:
    """To the place of the second digit of `like`."""
    digits = 1 - floor(log10(abs(like))) if like else 0
    if abs(digits) > 8:
        return f"{value:.2g}"
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"
