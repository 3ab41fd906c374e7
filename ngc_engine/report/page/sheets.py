"""A sheet for each series: where it stands, what leads it, its forecast, and what has changed.

They draw on what surrounds the network, and say how far to trust it.
"""

import io
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.data.panel.model import YEARLY
from ngc_engine.inference.leads import timescale_for
from ngc_engine.network import ARROWS, LEADS, Kind
from ngc_engine.network.result import Result, as_written, descriptions_of, findings_of, labels_of
from ngc_engine.network.run_diff import Change
from ngc_engine.network.search import watched_series
from ngc_engine.phrases import listing
from ngc_engine.report.forest import forest_note, forest_of
from ngc_engine.report.page.explorer import Earlier
from ngc_engine.report.paths import (
    Path,
    evenly,
    figure,
    quoted,
    recent_paths,
    rounded,
    side_by_side,
    unit_after,
)
from ngc_engine.report.text import SUFFIX, Section, leads, wording
from ngc_engine.report.text.briefing import main_changes_in_words, outlook_in_words
from ngc_engine.runs.manifest import Manifest
from ngc_engine.simulation.experiment import Calibration, placebo_verdict

_COVERAGES = (90, 70, 50)  # the widest first, as they are drawn
_CARDS = 4
_DIGITS = 4
_MOST_NAMED = 4
_HEADINGS = {
    (LEADS, "gained"): ("Now also led by", "Now also leads"),
    (LEADS, "lost"): ("No longer found to be led by", "No longer found to lead"),
    (LEADS, "sign_changed"): ("Now led the other way by", "Now leads the other way"),
    (ARROWS, "gained"): ("Now led directly by", "Now leads directly"),
    (ARROWS, "lost"): ("No longer found to be led directly by", "No longer found to lead directly"),
}


@dataclass(frozen=True)
class Surroundings:
    panel: pd.DataFrame | None = None
    change: Change | None = None
    calibration: Calibration | None = None
    earlier: Sequence[Earlier] = ()  # oldest first
    attached: Mapping[str, bytes] = field(default_factory=dict)  # sections, and their files
    levels: pd.DataFrame | None = None  # as published
    levels_before: pd.DataFrame | None = None  # in the run that `change` compares with
    main_before: Sequence[tuple[str, str]] | None = None  # that run's main leads

    def sections(self) -> list[Section]:
        """Forecasts first."""
        names = [file.removesuffix(SUFFIX) for file in self.attached if file.endswith(SUFFIX)]
        names.sort(key=lambda name: (name != "forecast", not name.startswith("scenario"), name))
        stored = {name: Section.model_validate_json(self.attached[name + SUFFIX]) for name in names}
        return [section.model_copy(update={"name": name}) for name, section in stored.items()]


def in_brief(network: Result, calibration: Calibration | None) -> list[str]:
    placebo = calibration and placebo_verdict(calibration, network.procedure, network.q)
    untried = "The data allow no placebo." if calibration and calibration.placebos_omitted else ""
    guard = wording.guard(network)
    advice = "Placebos can test that on these data: run ngcflow calibrate." * (not guard)
    return [leads.held_in_words(network), _promise(network), guard, placebo or untried or advice]


def _promise(network: Result) -> str:
    aim = f"at most {100 * network.q:g}% of the links to be false"
    if findings_of(network).headline.rule == "fallback":
        return f"The aim was for {aim}, but no threshold met it, so a fixed fallback applies."
    return f"The aim is for {aim}, on average."


def fans(attached: Mapping[str, bytes], paths: Mapping[str, Path]) -> dict[str, dict[str, Any]]:
    """A forecast made before there were headlines gives none."""
    history, revisions = (
        _by_series(attached, f"forecast_{n}", paths) for n in ("history", "revision")
    )
    found = {}
    for name, rows in _by_series(attached, "forecast", paths).items():
        if name not in history or name not in paths or pd.isna(rows["headline"][-1]):
            continue
        unit, path = str(rows["headline_unit"][0]), paths[name]
        fan = {
            "periods": rows["period"].tolist(),
            "middle": rounded(rows["headline"], 5),
            "bands": [
                [rounded(rows[f"headline_{end}_{coverage}"], 5) for end in ("lower", "upper")]
                for coverage in _COVERAGES
            ],
            "text": _outlook(rows, unit, revisions.get(name)),
            "heading": _heading(rows, unit, path.unit),
        }
        if unit != path.unit:  # as when a deflated series is forecast in real terms
            past = pd.Series(history[name]["headline"], history[name]["period"])
            shown = replace(path, values=past.reindex(path.periods).to_numpy(), unit=unit)
            text = f"That is as published; the chart has it {shown.standing()}. {fan['text']}"
            fan |= {"unit": unit, "path": rounded(shown.values, 5), "text": text}
        found[name] = fan
    return found


def paths_of(network: Result, manifest: Manifest, beside: Surroundings) -> dict[str, Path]:
    described = manifest.preparation, descriptions_of(network), manifest.settings.nominal
    return recent_paths(beside.levels, beside.panel, *described)


def outlooks(network: Result, manifest: Manifest, beside: Surroundings) -> dict[str, str]:
    """For each watched series."""
    labels, period = labels_of(network), timescale_for(manifest.preparation.frequency).period
    names = watched_series(manifest.settings, descriptions_of(network))[0]
    paths = {n: path for n, path in paths_of(network, manifest, beside).items() if n in names}
    headings = {name: fan["heading"] for name, fan in fans(beside.attached, paths).items()}
    return {
        n: outlook_in_words(labels[n], paths.get(n), headings.get(n, ""), period) for n in names
    }


def since(network: Result, manifest: Manifest, beside: Surroundings) -> list[str]:
    """What became of the main leads of the run that this one is compared with."""
    if beside.change is None:
        return []
    if beside.main_before is None or network.leads is None:
        return beside.change.summary()[:1]
    watched = watched_series(manifest.settings, descriptions_of(network))[0]
    return main_changes_in_words(network, beside.main_before, watched) or ["No main lead either."]


def _heading(rows: Mapping[str, Any], unit: str, published_unit: str) -> str:
    [value], kind = evenly(rows["headline"][-1:], unit), unit.partition(", ")[2]
    return (
        f"{value}{f' ({kind})' if kind and unit != published_unit else ''} by {rows['period'][-1]}"
    )


def _outlook(rows: Mapping[str, Any], unit: str, revision: Mapping[str, Any] | None) -> str:
    last = [rows[f"headline{end}"][-1] for end in ("", "_lower_90", "_upper_90")]
    middle, low, high = evenly(last, unit)
    middle = quoted(last[0], unit) if unit.startswith(YEARLY) else middle + unit_after(unit)
    text = f"The forecast for {rows['period'][-1]} is {middle} (90% band {low} to {high})."
    if revision is None:
        return text
    before, after = evenly([revision[when][-1] for when in ("before", "after")], unit)
    move = f"stays at {after}" if before == after else f"has moved from {before} to {after}"
    return f"{text} Since the last vintage, that for {revision['period'][-1]} {move}."


def compared_scenarios(network: Result, beside: Surroundings) -> list[dict[str, str]]:
    """In their last shared period, for the series that any of them tells of. One needs no table."""
    sections = [each for each in beside.sections() if each.name.startswith("scenario_")]
    tables = (_parsed(beside.attached.get(f"{each.name}.csv", b"")) for each in sections)
    if len(held := [table for table in tables if table is not None]) < 2:
        return []
    last = side_by_side(held).dropna().groupby("series").tail(1).set_index("series")
    rows, labels = [], labels_of(network)
    for name in dict.fromkeys(n for each in sections for n in each.remarks if n in last.index):
        period, unit, *values = last.to_numpy()[last.index.get_loc(name)].tolist()
        figures = dict(zip(["Baseline", *last.columns[3:]], evenly(values, unit), strict=True))
        rows.append({"Series": f"{labels[name]} ({unit})", "Period": period, **figures})
    return rows


def _parsed(content: bytes) -> pd.DataFrame | None:
    if not content.strip():
        return None
    texts = dict.fromkeys(["series", "period", "scenario"], str)
    rows = pd.read_csv(io.BytesIO(content), dtype=texts, keep_default_na=False, na_values=[""])
    return rows.assign(**{name: rows[name].map(as_written) for name in texts if name in rows})


def _by_series(
    attached: Mapping[str, bytes], table: str, known: Mapping[str, Path]
) -> dict[str, dict[str, Any]]:
    """Each series' columns, as arrays."""
    if (rows := _parsed(attached.get(f"{table}.csv", b""))) is None:
        return {}
    columns = {str(name): column.to_numpy() for name, column in rows.items()}
    places = {str(name): at for name, at in rows.groupby("series").indices.items()}
    return {
        name: {n: c[places[name]] for n, c in columns.items()} for name in places.keys() & known
    }


def _news_by_series(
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


def _changed_pairs(change: Change | None, kind: Kind, how: str) -> list[tuple[str, str]]:
    """Each pair of different series once, of those that changed in that way."""
    links = getattr(change.links[kind.name], how) if change and kind.name in change.links else ()
    return list(dict.fromkeys(link.ends for link in links if link.source != link.target))


def _changed_links(change: Change, labels: Mapping[str, str]) -> dict[str, dict[str, list[str]]]:
    """For each series, the others under each heading. What leads it comes first."""
    found: dict[str, dict[str, list[str]]] = {name: {} for name in labels}
    for end in (1, 0):
        for (kind, how), words in _HEADINGS.items():
            for pair in _changed_pairs(change, kind, how):
                other = pair[1 - end]
                own = found.get(pair[end], {})
                own.setdefault(words[1 - end], []).append(labels.get(other, other))
    return found


def sheets_data(
    network: Result, manifest: Manifest, beside: Surroundings, watched: Sequence[str]
) -> dict[str, Any]:
    descriptions, preparation = descriptions_of(network), manifest.preparation
    labels, timescale = labels_of(network), timescale_for(preparation.frequency)
    paths = paths_of(network, manifest, beside)
    before = paths_of(network, manifest, Surroundings(levels=beside.levels_before))
    findings = leads.findings_by_target(network)
    nearest = leads.nearest_by_target(network)
    news = _news_by_series(beside.change, labels, before, {} if beside.levels is None else paths)
    forecasts, sections = fans(beside.attached, paths), beside.sections()
    new = set(_changed_pairs(beside.change, LEADS, "gained"))

    def sheet(name: str) -> dict[str, Any]:
        own, path = findings.get(name, []), paths.get(name)
        parts = {
            "path": path and rounded(path.values, 5),
            "unit": path and path.unit,
            "standing": path and path.standing(),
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
            "remarks": [
                {"text": " ".join(each.remarks[name]), "section": each.name, "title": each.title}
                for each in sections
                if name in each.remarks
            ],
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
        "forest": asdict(forest := forest_of(network)) | {"note": forest_note(forest)},
        "isWatching": bool(watched),
        "since": beside.change and beside.change.vintage_before,
        "words": {
            "noLead": leads.no_lead_in_words("it", network.q),
            "noMain": leads.NO_MAIN_LEAD,
            "otherWay": leads.OTHER_WAY,
            "sizes": leads.SIZES_CAVEAT,
            "leads": leads.LEAD_CAVEAT,
            "trust": f"{_promise(network)} {wording.guard(network)}",
        },
    }


def _finding(finding: leads.Finding, target: str, period: str) -> dict[str, Any]:
    rows = finding.responses
    points = [[row[n] for n in ("horizon", "total", "total_lower", "total_upper")] for row in rows]
    told = next(row for row in rows if row["quoted"])
    return {
        "source": finding.source,
        "remarks": finding.remarks,
        "copies": finding.copies,
        "opposed": finding.opposed,
        "isMain": finding.main is not None,
        "latest": finding.latest(target, period),
        "size": finding.size("", target, period),
        "response": [rounded(np.array(each), _DIGITS) for each in points if math.isfinite(each[1])],
        "atOnce": rounded(np.array([told["same_period"]]), _DIGITS)[0],
        "horizon": told["horizon"],
        "unit": told["unit"],
    }
