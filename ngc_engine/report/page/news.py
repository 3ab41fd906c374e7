"""What has changed for each series since the last vintage."""

import math
from collections.abc import Mapping

from ngc_engine.network.change import Change
from ngc_engine.phrases import listing
from ngc_engine.report.paths import Path, figure, unit_after

_MOST_NAMED = 4


def news_by_series(
    change: Change | None,
    labels: Mapping[str, str],
    before: Mapping[str, Path],
    after: Mapping[str, Path],
) -> dict[str, list[str]]:
    """A few sentences for each series of `labels`."""
    if change is None:
        return {}
    links = _changed_links(change, labels)
    news = {}
    for name in labels:
        figures = _figures(before[name], after[name]) if name in before and name in after else []
        told = [
            f"{words}: {listing(others, _MOST_NAMED)}." for words, others in links[name].items()
        ]
        if name in change.series_added:
            told = ["It was not in that run."]
        elif told:
            told.append("A link near the threshold can come and go by chance.")
        elif change.leads:
            told = ["No lead into it or from it was gained or lost."]
        news[name] = figures + told
    return news


def _figures(before: Path, after: Path) -> list[str]:
    """The newest figure of the earlier vintage, and what has become of it."""
    if (last := before.last) is None or before.periods[last] not in after.periods:
        return []
    at, unit = after.periods.index(before.periods[last]), after.unit
    old, new = figure(before.values[last], unit), figure(after.values[at], unit)
    fate = f"stands at {new}" if old == new else f"was revised from {old} to {new}"
    fate = "was withdrawn" if math.isnan(after.values[at]) else fate + unit_after(unit)
    newest = after.last or 0
    news = f"That for {after.period(newest)} is new." if newest > at else "There is no newer one."
    return [f"The figure for {after.period(at)} {fate}. {news}"]


def _changed_links(change: Change, labels: Mapping[str, str]) -> dict[str, dict[str, list[str]]]:
    """For each series, the others under each heading. What leads it comes first."""
    gained, lost = (change.leads.gained, change.leads.lost) if change.leads else ((), ())
    new_arrows, old_arrows = (
        [(each.source, each.target) for each in arrows if each.source != each.target]
        for arrows in (change.gained, change.lost)
    )
    headings = [
        (gained, "Now also led by", "Now also leads"),
        (lost, "No longer found to be led by", "No longer found to lead"),
        (new_arrows, "Now led directly by", "Now leads directly"),
        (old_arrows, "No longer found to be led directly by", "No longer found to lead directly"),
    ]
    found: dict[str, dict[str, list[str]]] = {name: {} for name in labels}
    for end in (1, 0):
        for pairs, *words in headings:
            for pair in dict.fromkeys(pairs):
                other = pair[1 - end]
                own = found.get(pair[end], {})
                own.setdefault(words[1 - end], []).append(labels.get(other, other))
    return found
