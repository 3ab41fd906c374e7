"""What leads one series, how early and by how much."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links import ARROWS
from ngc_engine.links.lead_wording import (
    LEAD_CAVEAT,
    SIZES_CAVEAT,
    UNGUARDED,
    clearest,
    no_lead_in_words,
    size_in_words,
)
from ngc_engine.network.result import Result, data_of, table_of
from ngc_engine.phrases import counted, in_turn, listing


@dataclass(frozen=True)
class Finding:
    """A lead, with the weaker leads into its target whose sources are near copies of its own."""

    source: str
    timing: str
    t: float
    direct: bool
    steady: bool
    copies: list[str]
    responses: list[dict[str, Any]]  # empty past a target's strongest findings

    @property
    def remarks(self) -> str:
        doubts = ["rests on a few years"] * (not self.steady)
        return "; ".join([self.timing, *[f"also {ARROWS.verb}"] * self.direct, *doubts])

    def size(self, source: str, target: str, period: str) -> str:
        if not self.responses:
            return ""
        # A stray horizon of the other sign would contradict the lead that it is to measure.
        alike = [row for row in self.responses if row["effect"] * self.t > 0]
        return size_in_words(clearest(alike or self.responses), source, target, period)


def findings_by_target(leads: pd.DataFrame, responses: pd.DataFrame) -> dict[str, list[Finding]]:
    """Each target's findings, the strongest first."""
    sizes: dict[tuple[str, str], list[Any]] = {}
    for row in responses.to_dict("records"):
        sizes.setdefault((row["source"], row["target"]), []).append(row)
    found: dict[str, dict[str, Finding]] = {}
    for row in leads.to_dict("records"):
        source, own = row["source"], found.setdefault(row["target"], {})
        if row["near_copy_of"]:
            own[row["near_copy_of"]].copies.append(source)
        else:
            facts = row["timing"], row["t"], row["direct"], row["steady"]
            own[source] = Finding(source, *facts, [], sizes.get((source, row["target"]), []))
    return {target: list(own.values()) for target, own in found.items()}


def all_findings(network: Result) -> dict[str, list[Finding]]:
    leads, responses = network.leads, table_of(network, "responses")
    return {} if leads is None or responses is None else findings_by_target(leads, responses)


def lead_findings(network: Result, target: str) -> list[Finding]:
    leads, responses, method = network.leads, table_of(network, "responses"), data_of(network)[1]
    if leads is None or responses is None:
        raise InputError("This run has no leads. Run the analysis again, without --no-leads.")
    if target not in (method.targets or [target]):
        raise InputError(
            f"{target} was not among this run's targets, {listing(method.targets)}. Ask about one "
            "of those, or run the analysis again with it."
        )
    return findings_by_target(leads[leads["target"] == target], responses).get(target, [])


def briefing_of(network: Result, target: str, labels: dict[str, str]) -> str:
    """`labels` gives each series in words."""
    findings, q = lead_findings(network, target), network.q
    period = timescale_for(data_of(network)[0].preparation.frequency).period
    title = labels[target] + f" ({target})" * (labels[target] != target)
    nearest = nearest_by_target(network, labels).get(target, "")
    if not findings:
        return f"{no_lead_in_words(title, q)}\n\n{nearest}".strip()
    count = sum(1 + len(each.copies) for each in findings)
    lines = [f"{title} has {counted(count, 'lead')} at q = {q:g}."]
    if len(findings) < count:
        lines[0] += f" With near copies folded, they are {counted(len(findings), 'finding')}."
    told = [each for each in findings if each.responses]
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


def nearest_by_target(network: Result, labels: dict[str, str]) -> dict[str, str]:
    """For each target that has any, a sentence on the series that nearly lead it."""
    near = table_of(network, "near_leads")
    named: dict[str, list[str]] = {}
    for row in [] if near is None else near.to_dict("records"):
        words = f"{labels[row['source']]} (q = {ceil(100 * row['q_value']) / 100:.2f})"
        named.setdefault(row["target"], []).append(words)
    return {
        target: f"Not established, but leads at a larger q: {in_turn(sources)}."
        for target, sources in named.items()
    }
