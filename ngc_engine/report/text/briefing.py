"""The first screen: where the watched series stand, where they are heading, and what leads them."""

import math
from collections.abc import Collection, Mapping

from ngc_engine.inference.leads import timescale_for
from ngc_engine.network.result import Result, labels_of
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.report.paths import Path, figure
from ngc_engine.report.text import leads, wording

_MOST_WATCHED, _MOST_LEADERS = 4, 3
INDENT = "  "


def outlook_in_words(label: str, path: Path | None, heading: str, period: str) -> str:
    """Such as "Prices: up 3.3% on a year earlier in 2026-03, from 2.4% a month before, and ..."."""
    if path is None or path.last is None:
        return label
    text, before = f"{label}: {path.standing()}", path.values[max(path.last - 1, 0)]
    was = figure(before, path.unit)
    if math.isfinite(before) and was != figure(path.values[path.last], path.unit):
        text += f", from {was} a {period} before"
    return f"{text}, and heading for {heading}" if heading else text


def brief_in_words(network: Result, frequency: str, outlooks: Mapping[str, str]) -> list[str]:
    """`outlooks` are those of the watched series. With none, the story stands in."""
    labels, period = labels_of(network), timescale_for(frequency).period
    findings, lines = leads.findings_by_target(network) if outlooks else {}, []
    for name, outlook in list(outlooks.items())[:_MOST_WATCHED]:
        own = findings.get(name, [])[:_MOST_LEADERS]
        named = in_turn([f"{labels[each.source]} ({each.remarks})" for each in own])
        kind = "Main leaders" if own and own[0].main else "No main leader. Weaker evidence"
        lines.append(f"{outlook}.")
        lines.append(INDENT + (f"{kind}: {named}." if own else "No lead into it was found."))
        if pressing := [each for each in own if each.latest("", period)]:
            most = max(pressing, key=lambda each: abs((each.main or {})["to_come"]))
            lines.append(f"{INDENT}{labels[most.source]}. {most.latest(labels[name], period)}")
    if not outlooks:
        lines += [f"{sentence.text}." for sentence in wording.story(network)]
    if mains := leads.main_leads_of(network):
        led, held = len({row["target"] for row in mains}), leads.held_in_words(network)
        lines.append(f"{counted(len(mains), 'main lead')}, into {led:,} series. {held}".strip())
    return lines


def main_changes_in_words(
    network: Result, before: Collection[tuple[str, str]], watched: Collection[str]
) -> list[str]:
    """`before` are an earlier vintage's main leads. Those of the watched series come first."""
    labels = labels_of(network)
    now = [(row["source"], row["target"]) for row in leads.main_leads_of(network)]
    changes = {
        "New": [pair for pair in now if pair not in before],
        "No longer main": [pair for pair in before if pair not in now],
    }
    lines = [f"{len(now) - len(changes['New']):,} of {counted(len(now), 'main lead')} stayed."]
    for words, pairs in changes.items():
        pairs.sort(key=lambda pair: pair[1] not in watched)
        named = [" into ".join(labels.get(end, end) for end in pair) for pair in pairs]
        if named:
            lines.append(f"{words}: {listing(named, _MOST_LEADERS)}.")
    if len(lines) > 1:
        lines.append("Near copies trade places by chance.")
    return lines if now or before else []
