"""A sheet for each series: where it stands, what leads it, its forecast, and what has changed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ngc_engine.inference.leads.timescale import timescale_for
from ngc_engine.links import LEADS
from ngc_engine.links.lead_wording import LEAD_CAVEAT, SIZES_CAVEAT, no_lead_in_words
from ngc_engine.network.briefing import Finding, all_findings, nearest_by_target
from ngc_engine.network.result import Result, descriptions_of, labels_of
from ngc_engine.report import wording
from ngc_engine.report.page import trust
from ngc_engine.report.page.fans import fans
from ngc_engine.report.page.news import changed_pairs, news_by_series
from ngc_engine.report.page.surroundings import Surroundings
from ngc_engine.report.paths import Path, recent_paths, rounded
from ngc_engine.runs.manifest import Manifest

_CARDS = 4
_DIGITS = 4


def sheets_data(
    network: Result, manifest: Manifest, beside: Surroundings, watched: Sequence[str]
) -> dict[str, Any]:
    descriptions, preparation = descriptions_of(network), manifest.preparation
    labels, timescale = labels_of(network), timescale_for(preparation.frequency)
    paths = recent_paths(beside.levels, beside.panel, preparation, descriptions)
    before = recent_paths(beside.levels_before, None, preparation, descriptions)
    findings, nearest = all_findings(network), nearest_by_target(network, labels)
    news = news_by_series(beside.change, labels, before, {} if beside.levels is None else paths)
    forecasts, sections = fans(beside.attached, paths), beside.sections()
    new = set(changed_pairs(beside.change, LEADS, "gained"))

    def sheet(name: str) -> dict[str, Any]:
        own = findings.get(name, [])
        parts = {
            **(_path(paths[name]) if name in paths else {}),
            "leads": sum(1 + len(each.copies) for each in own),
            "findings": [
                _finding(each, labels[name], timescale.period)
                | {"isNew": (each.source, name) in new}
                for each in own
                if each.responses
            ],
            "nearest": nearest.get(name),
            "fan": forecasts.get(name),
            "news": news.get(name),
            "remarks": [text for section in sections for text in section.remarks.get(name, ())],
        }
        return {key: value for key, value in parts.items() if value}

    opens_with_leads = wording.first_kind(network) is LEADS
    return {
        "sheets": [[name, sheet(name)] for name in descriptions],
        "periods": next((path.periods for path in paths.values()), []),
        "period": timescale.period,
        "horizon": timescale.reach,  # to suggest for a forecast
        "window": f"{preparation.start} to {preparation.end}",
        # With no series watched, those with the strongest leads stand in.
        "cards": list(watched) or list(findings)[: _CARDS * opens_with_leads],
        "isWatching": bool(watched),
        "isDeflated": bool(preparation.deflator and beside.levels is not None),
        "since": beside.change and beside.change.vintage_before,
        "words": {
            "noLead": no_lead_in_words("it", network.q),
            "sizes": SIZES_CAVEAT,
            "leads": LEAD_CAVEAT,
            "trust": f"{trust.promise(network)} {wording.guard(network)}",
        },
    }


def _path(path: Path) -> dict[str, Any]:
    return {"path": rounded(path.values, 5), "unit": path.unit, "standing": path.standing()}


def _finding(finding: Finding, target: str, period: str) -> dict[str, Any]:
    points = [
        [row[n] for n in ("horizon", "effect", "lower", "upper")] for row in finding.responses
    ]
    return {
        "source": finding.source,
        "remarks": finding.remarks,
        "timing": finding.timing,
        "copies": finding.copies,
        "size": finding.size("", target, period),
        "response": [rounded(np.array(point), _DIGITS) for point in points],
        "unit": finding.responses[0]["unit"],
    }
