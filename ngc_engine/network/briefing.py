"""What leads one series, how early and by how much."""

from dataclasses import dataclass
from math import ceil
from typing import Any

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links.lead_wording import LEAD_CAVEAT, SIZES_CAVEAT, clearest, size_in_words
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

    def size(self, source: str, target: str, period: str) -> str:
        if not self.responses:
            return ""
        return size_in_words(clearest(self.responses), source, target, period)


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
    nearest = _nearest(network, target, labels)
    if not findings:
        caution = "That is no proof that none does. A longer window may find weaker leads."
        return "\n\n".join(
            [f"No series was found to lead {title} at q = {q:g}. {caution}", *nearest]
        )
    count = sum(1 + len(each.copies) for each in findings)
    lines = [f"{title} has {counted(count, 'lead')} at q = {q:g}."]
    if len(findings) < count:
        lines[0] += f" With near copies folded, they are {counted(len(findings), 'finding')}."
    told = [each for each in findings if each.responses]
    for number, each in enumerate(told, 1):
        remarks = [each.timing, *["also an arrow"] * each.direct]
        remarks += ["rests on a few years"] * (not each.steady)
        lines += ["", f"{number}. {labels[each.source]}: {'; '.join(remarks)}."]
        lines.append(f"   {each.size('', labels[target], period)}")
        if each.copies:
            lines.append(f"   Like it: {listing((labels[name] for name in each.copies), 3)}.")
    if weaker := [labels[each.source] for each in findings[len(told) :]]:
        lines += ["", f"Weaker: {listing(weaker, 5)}."]
    elif nearest:
        lines += ["", *nearest]
    lines += ["", f"{SIZES_CAVEAT} {LEAD_CAVEAT}"]
    if (turned := table_of(network, "turned_leads")) is None or turned.empty:
        lines.append("The data are too short for the placebo, so more than q may be false.")
    return "\n".join(lines)


def _nearest(network: Result, target: str, labels: dict[str, str]) -> list[str]:
    near = table_of(network, "near_leads")
    rows = [] if near is None else near[near["target"] == target].to_dict("records")
    named = [
        f"{labels[row['source']]} (q = {ceil(100 * row['q_value']) / 100:.2f})" for row in rows
    ]
    return [f"Not established, but leads at a larger q: {in_turn(named)}."] if named else []
