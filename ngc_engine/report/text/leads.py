"""Leads in words: what leads a series, and what it leads, how early and by how much.

A lead is never worded as direct or causal.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, copysign, floor, isnan, log10
from typing import Any, cast

import numpy as np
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

NO_MAIN_LEAD = "None is a main lead, so this is weaker evidence."
OTHER_WAY = "the other way"

_CHECKS = {
    "t_before": "in the years before the window",
    "t_recent": "in the last ten years",
    "t_without_episodes": "without the episodes",
    "t_given_factors": "given the common factors",
}
_HOLDING_T = 2
_AS_EXPECTED = "as expected"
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
    low, high = (
        number_like(sign * row[f"total_{end}"], like) for end in ("lower", "upper")[::sign]
    )
    rise = amount_in_words(row["move"], row["move"], row["move_unit"]) + (
        f" in {source}" if source else ""
    )
    return (
        f"After a surprise rise of {rise}, {target} stood {gap_in_words(total, like, unit)} "
        f"{counted(row['horizon'], period)} later (90% band {low} to {high}). In the {period} of "
        f"the surprise it stood {gap_in_words(row['same_period'], like, unit)}."
    )


def gap_in_words(value: float, like: float, unit: str) -> str:
    if number_like(abs(value), like) == number_like(0, like):
        return _AS_EXPECTED
    return f"{amount_in_words(abs(value), like, unit)} {'lower' if value < 0 else 'higher'}"


def amount_in_words(value: float, like: float, unit: str) -> str:
    number = number_like(value, like)
    return {PERCENT: f"{number}%", OWN_UNITS: f"{number} units"}.get(unit, f"{number} {unit}")


def number_like(value: float, like: float) -> str:
    """To the place of the second digit of `like`."""
    digits = 1 - floor(log10(abs(like))) if like else 0
    if abs(digits) > 8:
        return f"{value:.2g}"
    return f"{round(value, digits) + 0.0:,.{max(digits, 0)}f}"


@dataclass(frozen=True)
class Finding:
    """A main lead, with the leads behind it; or any lead of a target that has no main one."""

    source: str
    timing: str
    t: float
    direct: bool
    steady: bool
    copies: list[str]  # the sources that stand behind it
    responses: list[dict[str, Any]]  # empty if it was not asked for
    opposed: list[str] = field(default_factory=list)  # those of them that act the other way
    main: dict[str, Any] | None = None  # its row among the main leads

    @property
    def remarks(self) -> str:
        return _remarks_in_words(self.timing, self.direct, self.main)

    def size(self, source: str, target: str, period: str) -> str:
        return size_in_words(self.responses, source, target, period)

    def latest(self, target: str, period: str) -> str:
        """Its source's last surprise, in the unit of the size, and what is yet to be passed on."""
        if not self.main or isnan(self.main["surprise"] + self.main["to_come"]):
            return ""
        row, size = self.main, next(each for each in self.responses if each["quoted"])
        surprise = gap_in_words(
            row["surprise"], max(abs(row["surprise"]), size["move"]), row["move_unit"]
        )
        came = f"In {row['surprise_period']} it came out {surprise}"
        came += "." if surprise == _AS_EXPECTED else " than expected."
        like = max(abs(row["to_come"]), abs(size["total"]))
        if gap_in_words(row["to_come"], like, row["unit"]) == _AS_EXPECTED:
            return f"{came} Together, its recent surprises have next to nothing left to pass on."
        amount = amount_in_words(abs(row["to_come"]), like, row["unit"])
        move = f"add {amount} to" if row["to_come"] > 0 else f"take {amount} off"
        within = counted(row["horizon"], period)
        return (
            f"{came} Together, its recent surprises have yet to {move} {target}, within {within}."
        )


def _remarks_in_words(timing: str, is_direct: bool, main: Mapping[str, Any] | None) -> str:
    remarks = [timing, f"also {ARROWS.verb}"] if is_direct else [timing]
    if main:
        sign = copysign(1, main["t"])
        if failed := [words for check, words in _CHECKS.items() if sign * main[check] < _HOLDING_T]:
            remarks.append(f"not seen {', nor '.join(failed)}")
    return "; ".join(remarks)


def lead_table(network: Result, name: str = "leads") -> pd.DataFrame:
    """One of the tables of leads. An earlier release's are made afresh, once, and not stored."""
    if network.main_leads is not None:
        return cast(pd.DataFrame, table_of(network, name))
    if "leads_afresh" not in vars(network):
        from ngc_engine.network.estimation import leads_afresh  # drawing needs no numba

        vars(network)["leads_afresh"] = leads_afresh(network)
    return cast(pd.DataFrame, vars(network)["leads_afresh"][name])


def main_leads_of(network: Result) -> list[dict[str, Any]]:
    return [] if network.leads is None else _records(lead_table(network, "main_leads"))


def held_in_words(network: Result) -> str:
    """The only evidence from outside the sample, if there is any."""
    rows = [row for row in main_leads_of(network) if not isnan(row["t_before"])]
    if not rows:
        return ""
    signed = [row["t_before"] * copysign(1, row["t"]) for row in rows]
    same, held = sum(t > 0 for t in signed), sum(t >= _HOLDING_T for t in signed)
    return (
        f"The years before the window had no part in finding the main leads. Of the {len(rows):,} "
        f"that can be tried there, {held:,} held ({held / len(rows):.0%}), and {same:,} had the "
        "same sign."
    )


def findings_by_target(
    network: Result, target: str | None = None, sized: int = _MOST_FINDINGS
) -> dict[str, list[Finding]]:
    """The findings of every target, or of one, the strongest first. So many have a size."""
    if network.leads is None:
        return {}
    leads = lead_table(network)
    leads = leads if target is None else leads[leads["target"] == target]
    mains = {(row["source"], row["target"]): row for row in main_leads_of(network)}
    heads, rank = leads[leads["behind"] == ""], {ends: at for at, ends in enumerate(mains)}
    places = [
        rank.get(ends, len(rank)) for ends in zip(heads["source"], heads["target"], strict=True)
    ]
    heads = heads.iloc[np.argsort(places, kind="stable")]
    sizes = _responses(network, heads.groupby("target").head(sized))
    found: dict[str, dict[str, Finding]] = {}
    for row in _records(heads):
        ends = row["source"], row["target"]
        facts = row["timing"], row["t"], row["direct"], row["steady"]
        finding = Finding(
            ends[0], *facts, copies=[], responses=sizes.get(ends, []), main=mains.get(ends)
        )
        found.setdefault(ends[1], {})[ends[0]] = finding
    for row in _records(leads[leads["behind"] != ""]):
        leader = found[row["target"]][row["behind"]]
        leader.copies.append(row["source"])
        if row["t"] * leader.t < 0:
            leader.opposed.append(row["source"])
    return {name: list(own.values()) for name, own in found.items()}


def sizes_in_words(network: Result, leads: pd.DataFrame) -> list[str]:
    """A sentence for each of `leads`."""
    table, labels, period = (
        lead_table(network, "responses"),
        labels_of(network),
        _period_of(network),
    )
    rows = _records(leads[["source", "target"]].merge(table[table["quoted"]]))
    return [size_in_words([row], "", labels[row["target"]], period) for row in rows]


def lead_findings(network: Result, target: str) -> list[Finding]:
    count = len(_leads_at(network, "target", target))
    return findings_by_target(network, target, count).get(target, [])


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
    leads = lead_table(network)
    return leads[leads[end] == name]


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
    if not findings[0].main:
        lines[0] += f" {NO_MAIN_LEAD}"
    elif len(findings) < count:
        lines[0] += f" The rest stand behind {counted(len(findings), 'main lead')}."
    told = findings[:_MOST_FINDINGS]
    for number, each in enumerate(told, 1):
        lines += ["", f"{number}. {labels[each.source]}: {each.remarks}."]
        lines.append(f"   {each.size('', labels[target], period)}")
        if latest := each.latest(labels[target], period):
            lines.append(f"   {latest}")
        if each.copies:
            named = (labels[n] + f" ({OTHER_WAY})" * (n in each.opposed) for n in each.copies)
            lines.append(f"   Behind it: {listing(named, 3)}.")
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
    """Its main leads and then its others, each with its response at every horizon within a year."""
    leads = _leads_at(network, "source", source).sort_values("main", ascending=False, kind="stable")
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
    """By source and target."""
    sizes: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in _records(lead_table(network, "responses").merge(leads[["source", "target"]])):
        sizes.setdefault((row["source"], row["target"]), []).append(row)
    return sizes


def _measured(network: Result, leads: pd.DataFrame, horizon: int | None = None) -> pd.DataFrame:
    from ngc_engine.network.sizes import Sizer  # drawing a figure needs no numba

    panel, method = data_of(network)
    sample, names = sampled(Steps(), Held(panel), method)
    with one_blas_thread():
        return Sizer(Steps(), sample, panel, names).table(leads, horizon)


def _records(table: pd.DataFrame) -> list[Any]:
    """As `to_dict` gives them, which takes several times as long over columns of text."""
    names, rows = list(table), zip(*(column.tolist() for _, column in table.items()), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def followers_in_words(network: Result, source: str, followers: list[dict[str, Any]]) -> str:
    labels = labels_of(network)
    if not followers:
        return (
            f"{labels[source]} was not found to lead any series at q = {network.q:g}. That is no "
            "proof that it leads none."
        )
    period = _period_of(network)
    mains = {row["target"]: row for row in main_leads_of(network) if row["source"] == source}
    lines = [f"{labels[source]} leads {len(followers):,} series at q = {network.q:g}."]
    if mains:
        lines[0] += f" It is a main leader of {len(mains):,}."
    for number, row in enumerate(followers[:_MOST_TOLD], 1):
        target = labels[row["target"]]
        remarks = _remarks_in_words(row["timing"], row["direct"], mains.get(row["target"]))
        lines += ["", f"{number}. {target}: {remarks}."]
        lines.append(f"   {size_in_words(row['responses'], '', target, period)}")
        if row["behind"]:
            lines.append(f"   This stands behind the main lead from {labels[row['behind']]}.")
    if weaker := [labels[row["target"]] for row in followers[_MOST_TOLD:]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    return "\n".join([*lines, "", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"])
