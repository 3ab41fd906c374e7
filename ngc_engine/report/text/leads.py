"""Leads in words: what leads a series, and what it leads, how early and by how much.

A lead is never worded as direct or causal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, floor, isnan, log10
from typing import Any

import pandas as pd

from ngc_engine.data.panel.model import OWN_UNITS, PERCENT
from ngc_engine.errors import InputError
from ngc_engine.execution import Held, Steps
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.inference.leads import timescale_for
from ngc_engine.network import ARROWS
from ngc_engine.network.result import Result, data_of, labels_of, table_of
from ngc_engine.network.sampling import sampled
from ngc_engine.phrases import counted, in_turn, listing

SIZES_CAVEAT = (
    "Each rise is a typical surprise, and each size is the whole difference from what was expected "
    "before it. The part that comes later leans high, because leads are chosen for being strong."
)
LEAD_CAVEAT = "A lead may run through other series, or come from a common cause."
UNGUARDED = "The data are too short for the placebo, so more than q of the leads may be false."

_MOST_TOLD = 20
_MOST_FINDINGS = 5  # of one target


def no_lead_in_words(target: str, q: float) -> str:
    return (
        f"No series was found to lead {target} at q = {q:g}. That is no proof that none does. A "
        "longer window may find weaker leads."
    )


def size_in_words(
    responses: Sequence[Mapping[Any, Any]], source: str, target: str, period: str
) -> str:
    """One pair's rows of the table of responses, as a sentence.

    `source` and `target` are what the series are called, and the source may be left unnamed.
    """
    (row,) = (row for row in responses if row["quoted"])
    total, unit = row["total"], row["unit"]
    if isnan(total):
        return f"Its size cannot be measured. {row['reason']}"
    like = max(abs(total), abs(row["same_period"]) / 10)
    sign = -1 if total < 0 else 1
    low, high = (_number(sign * row[f"total_{end}"], like) for end in ("lower", "upper")[::sign])
    rise = _amount(row["move"], row["move"], row["move_unit"]) + (f" in {source}" if source else "")
    return (
        f"After a surprise rise of {rise}, {target} stood {_gap(total, like, unit)} "
        f"{counted(row['horizon'], period)} later (90% band {low} to {high}). In the {period} of "
        f"the surprise it stood {_gap(row['same_period'], like, unit)}."
    )


def _gap(value: float, like: float, unit: str) -> str:
    if _number(abs(value), like) == _number(0, like):
        return "as expected"
    return f"{_amount(abs(value), like, unit)} {'lower' if value < 0 else 'higher'}"


def _remarks_in_words(timing: str, is_steady: bool, is_direct: bool = False) -> str:
    remarks = [timing]
    if is_direct:
        remarks.append(f"also {ARROWS.verb}")
    if not is_steady:
        remarks.append("rests on a few years")
    return "; ".join(remarks)


def _amount(value: float, like: float, unit: str) -> str:
    number = _number(value, like)
    return {PERCENT: f"{number}%", OWN_UNITS: f"{number} units"}.get(unit, f"{number} {unit}")


def _number(value: float, like: float) -> str:
    """To the place of the second digit of `like`."""
    digits = 1 - floor(log10(abs(like))) if like else 0
    if abs(digits) > 8:
        return f"{value:.2g}"
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


@dataclass(frozen=True)
class Finding:
    """A lead, with the weaker leads into its target whose sources are near copies of its own."""

    source: str
    timing: str
    t: float
    direct: bool
    steady: bool
    copies: list[str]
    responses: list[dict[str, Any]]  # empty if it was not asked for

    @property
    def remarks(self) -> str:
        return _remarks_in_words(self.timing, self.steady, self.direct)

    def size(self, source: str, target: str, period: str) -> str:
        return size_in_words(self.responses, source, target, period)


def findings_by_target(
    network: Result, leads: pd.DataFrame | None, sized: int = _MOST_FINDINGS
) -> dict[str, list[Finding]]:
    """Each target's findings among `leads`, the strongest first, of which `sized` have a size."""
    if leads is None:
        return {}
    sizes = _responses(network, leads[leads["near_copy_of"] == ""].groupby("target").head(sized))
    found: dict[str, dict[str, Finding]] = {}
    for row in leads.to_dict("records"):
        source, own = row["source"], found.setdefault(row["target"], {})
        if row["near_copy_of"]:
            own[row["near_copy_of"]].copies.append(source)
        else:
            facts = row["timing"], row["t"], row["direct"], row["steady"]
            own[source] = Finding(source, *facts, [], sizes.get((source, row["target"]), []))
    return {target: list(own.values()) for target, own in found.items()}


def lead_findings(network: Result, target: str) -> list[Finding]:
    leads = _leads_at(network, "target", target)
    return findings_by_target(network, leads, len(leads)).get(target, [])


def _leads_at(network: Result, end: str, name: str) -> pd.DataFrame:
    """Those that have the series as their `end`, "source" or "target"."""
    if network.leads is None:
        raise InputError("This run has no leads. Run the analysis again, without --no-leads.")
    tested = getattr(data_of(network)[1], f"{end}s")
    if tested and name not in tested:
        raise InputError(
            f"{name} was not among this run's {end}s, {listing(tested)}. Ask about one of those, "
            "or run the analysis again with it."
        )
    return network.leads[network.leads[end] == name]


def _period_of(network: Result) -> str:
    return timescale_for(data_of(network)[0].preparation.frequency).period


def briefing_of(network: Result, target: str) -> str:
    labels = labels_of(network)
    findings, q, period = lead_findings(network, target), network.q, _period_of(network)
    title = target if labels[target] == target else f"{labels[target]} ({target})"
    nearest = nearest_by_target(network).get(target, "")
    if not findings:
        return f"{no_lead_in_words(title, q)}\n\n{nearest}".strip()
    count = sum(1 + len(each.copies) for each in findings)
    lines = [f"{title} has {counted(count, 'lead')} at q = {q:g}."]
    if len(findings) < count:
        lines[0] += f" With near copies folded, they are {counted(len(findings), 'finding')}."
    told = findings[:_MOST_FINDINGS]
    for number, each in enumerate(told, 1):
        lines += ["", f"{number}. {labels[each.source]}: {each.remarks}."]
        lines.append(f"   {each.size('', labels[target], period)}")
        if each.copies:
            lines.append(f"   Like it: {listing((labels[name] for name in each.copies), 3)}.")
    if weaker := [labels[each.source] for each in findings[len(told) :]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    elif nearest:
        lines += ["", nearest]
    lines += ["", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"]
    if (turned := table_of(network, "turned_leads")) is None or turned.empty:
        lines.append(UNGUARDED)
    return "\n".join(lines)


def nearest_by_target(network: Result) -> dict[str, str]:
    """For each target that has any, a sentence on the series that nearly lead it."""
    near, labels = table_of(network, "near_leads"), labels_of(network)
    named: dict[str, list[str]] = {}
    for row in [] if near is None else near.to_dict("records"):
        words = f"{labels[row['source']]} (q = {ceil(100 * row['q_value']) / 100:.2f})"
        named.setdefault(row["target"], []).append(words)
    return {
        target: f"Not established, but leads at a larger q: {in_turn(sources)}."
        for target, sources in named.items()
    }


def followers_of(network: Result, source: str) -> list[dict[str, Any]]:
    """Its leads, strongest first, each with its response at every horizon within a year."""
    leads = _leads_at(network, "source", source)
    sizes, found = _responses(network, leads), _records(leads)
    return [row | {"responses": sizes[source, row["target"]]} for row in found]


def response_of(network: Result, source: str, target: str, horizon: int | None) -> pd.DataFrame:
    """One pair's response by horizon, with its units and its sentence in `attrs`."""
    if source == target:
        raise InputError(f"{source} is both the source and the target. Name two different series.")
    pair = pd.DataFrame({"source": [source], "target": [target]})
    if network.leads is not None:
        pair = pair.merge(network.leads, "left")
    pair = pair.reindex(columns=["source", "target", "timing", "t"]).fillna({"t": 0})
    table, labels = _measured(network, pair, horizon), labels_of(network)
    rows, sizes = (
        _records(table),
        ["effect", "lower", "upper", "total", "total_lower", "total_upper"],
    )
    response = table.set_index("horizon")[sizes]
    response.attrs = {n: rows[0][n] for n in ("unit", "move", "move_unit", "same_period", "reason")}
    words = labels[source], labels[target], _period_of(network)
    response.attrs["in_words"] = size_in_words(rows, *words)
    return response


def _responses(network: Result, leads: pd.DataFrame) -> dict[tuple[str, str], list[dict[str, Any]]]:
    """By source and target. An earlier release's run stored no totals, so they are measured now."""
    table, sizes = table_of(network, "responses"), dict[tuple[str, str], list[dict[str, Any]]]()
    if table is None or "total" not in table:
        table = _measured(network, leads)
    for row in _records(table.merge(leads[["source", "target"]])):
        sizes.setdefault((row["source"], row["target"]), []).append(row)
    return sizes


def _measured(network: Result, leads: pd.DataFrame, horizon: int | None = None) -> pd.DataFrame:
    from ngc_engine.network.leads import Sizer  # drawing a figure needs no numba

    panel, method = data_of(network)
    sample, names = sampled(Steps(), Held(panel), method)
    with one_blas_thread():
        return Sizer(Steps(), sample, panel, names).table(leads, horizon)


def _records(table: pd.DataFrame) -> list[Any]:
    return table.to_dict("records")


def followers_in_words(network: Result, source: str, followers: list[dict[str, Any]]) -> str:
    labels = labels_of(network)
    if not followers:
        return (
            f"{labels[source]} was not found to lead any series at q = {network.q:g}. That is no "
            "proof that it leads none."
        )
    period = _period_of(network)
    lines = [f"{labels[source]} leads {len(followers):,} series at q = {network.q:g}."]
    for number, row in enumerate(followers[:_MOST_TOLD], 1):
        target = labels[row["target"]]
        lines += ["", f"{number}. {target}: {_remarks_in_words(row['timing'], row['steady'])}."]
        lines.append(f"   {size_in_words(row['responses'], '', target, period)}")
        if row["near_copy_of"]:
            lines.append(f"   {labels[row['near_copy_of']]} tells the same story more strongly.")
    if weaker := [labels[row["target"]] for row in followers[_MOST_TOLD:]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    return "\n".join([*lines, "", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"])
