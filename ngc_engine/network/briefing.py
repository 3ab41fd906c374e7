"""What leads one series, how early and by how much."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links.lead_wording import (
    LEAD_CAVEAT,
    SIZES_CAVEAT,
    UNGUARDED,
    no_lead_in_words,
    remarks_in_words,
    size_in_words,
)
from ngc_engine.network.result import Result, data_of, labels_of, table_of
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
        return remarks_in_words(self.timing, self.steady, self.direct)

    def size(self, source: str, target: str, period: str) -> str:
        return size_in_words(self.responses, source, target, period, self.t)


def _findings_by_target(network: Result, leads: pd.DataFrame) -> dict[str, list[Finding]]:
    """Each target's findings, the strongest first."""
    responses = table_of(network, "responses")
    assert responses is not None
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
    return {} if network.leads is None else _findings_by_target(network, network.leads)


def lead_findings(network: Result, target: str) -> list[Finding]:
    leads = leads_at(network, "target", target)
    return _findings_by_target(network, leads).get(target, [])


def leads_at(network: Result, end: str, name: str) -> pd.DataFrame:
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


def period_of(network: Result) -> str:
    return timescale_for(data_of(network)[0].preparation.frequency).period


def briefing_of(network: Result, target: str) -> str:
    labels = labels_of(network)
    findings, q, period = lead_findings(network, target), network.q, period_of(network)
    title = target if labels[target] == target else f"{labels[target]} ({target})"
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
