"""What has changed for each series since the last vintage."""

import math
from collections.abc import Mapping

from ngc_engine.links import ARROWS, LEADS, Kind
from ngc_engine.network.change import Change
from ngc_engine.phrases import listing
from ngc_engine.report.paths import Path, figure, unit_after

_MOST_NAMED = 4
_HEADINGS = {
    (LEADS, "gained"): ("Now also led by", "Now also leads"),
    (LEADS, "lost"): ("No longer found to be led by", "No longer found to lead"),
    (ARROWS, "gained"): ("Now led directly by", "Now leads directly"),
    (ARROWS, "lost"): ("No longer found to be led directly by", "No longer found to lead directly"),
}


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
        elif LEADS.name in change.links:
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


def changed_pairs(change: Change | None, kind: Kind, how: str) -> list[tuple[str, str]]:
    """Each pair of different series once, of those that were "gained" or "lost"."""
    links = getattr(change.links[kind.name], how) if change and kind.name in change.links else ()
    return list(dict.fromkeys(link.ends for link in links if link.source != link.target))


def _changed_links(change: Change, labels: Mapping[str, str]) -> dict[str, dict[str, list[str]]]:
    """For each series, the others under each heading. What leads it comes first."""
    found: dict[str, dict[str, list[str]]] = {name: {} for name in labels}
    for end in (1, 0):
        for (kind, how), words in _HEADINGS.items():
            for pair in changed_pairs(change, kind, how):
                other = pair[1 - end]
                own = found.get(pair[end], {})
                own.setdefault(words[1 - end], []).append(labels.get(other, other))
    return found
