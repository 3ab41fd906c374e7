"""A run in a few lines, for the terminal, the Prefect UI and the pages."""

from collections import Counter
from collections.abc import Iterable

from ngc_engine.links import ARROWS
from ngc_engine.panel.record import Preparation
from ngc_engine.phrases import counted, in_turn, listing
from ngc_engine.runs.manifest import Manifest
from ngc_engine.tables.omission import Omission

_SOURCE_TITLES = {
    "fred": "FRED series",
    "fred-md": "FRED-MD",
    "fred-qd": "FRED-QD",
    "sample": "US quarterly sample",
    "simulated": "Simulated data",
    "uk-hpi": "UK house prices",
}


def published_links(manifest: Manifest) -> str:
    """Every kind of link that was found. Own lags count among the arrows, where they are tested."""
    with_own = manifest.settings.follows_paper and manifest.findings.procedure != "robust"
    found = [
        counted(tally.found, kind.noun) + " with own lags" * (with_own and kind is ARROWS)
        for kind, tally in manifest.findings.tallies.items()
        if tally.found
    ]
    return in_turn(found) or "no links"


def source_title(manifest: Manifest) -> str:
    if manifest.inputs[0].dataset == "table":
        return manifest.inputs[0].name
    return _SOURCE_TITLES.get(manifest.source, manifest.source)


def data_title(manifest: Manifest) -> str:
    if manifest.vintage[:4].isdigit():
        return f"{source_title(manifest)}, vintage {manifest.vintage}"
    return f"{source_title(manifest)}, {manifest.vintage.replace('-', ' ')}"  # a seed, or undated


def headline(manifest: Manifest) -> str:
    findings, preparation = manifest.findings, manifest.preparation
    is_dated = preparation.frequency != "undated"
    window = f"{preparation.start} to {preparation.end}, " * is_dated
    return (
        f"{data_title(manifest)}: {published_links(manifest)} among {findings.series:,} series by "
        f"the {findings.procedure} procedure at q = {findings.q:g} "
        f"({window}{findings.observations:,} periods, {counted(findings.lags, 'lag')})."
    )


def procedure_rows(manifest: Manifest) -> list[dict[str, str]]:
    rows = []
    for procedure, outcome in manifest.findings.thresholds.items():
        fallback = " (fallback)" if outcome.rule == "fallback" else ""
        row = {
            "procedure": procedure,
            "threshold": f"{outcome.threshold:.2f}{fallback}",
            "links": f"{outcome.edges:,}",
        }
        if score := manifest.against_truth.get(procedure):
            row["false discovery proportion"] = f"{score.false_discovery_proportion:.1%}"
            row["power"] = "-" if score.power is None else f"{score.power:.1%}"
        rows.append(row)
    return rows


def kind_lines(manifest: Manifest) -> list[str]:
    lines = [
        f"{counted(each.found, kind.noun)} from {counted(each.hypotheses, 'test')}. {kind.meaning}"
        for kind, each in manifest.findings.tallies.items()
    ]
    caveat = f"Each kind has its own q of {manifest.findings.q:g}; no guarantee covers their union."
    return lines + [caveat] * (len(lines) > 1)


def data_notes(preparation: Preparation) -> list[str]:
    """What was done to the data. The manifest lists every cell."""
    notes = [*preparation.episodes, *preparation.notices]
    if preparation.seasonal_adjustment:
        notes.append(f"Seasonal adjustment: {preparation.seasonal_adjustment}.")
    if preparation.deflator:
        notes.append(f"Deflated by {preparation.deflator}.")
    if filled := [cell for cell in preparation.filled if cell.reason != "episode"]:
        reasons = Counter(cell.reason for cell in filled)
        series = Counter(cell.series for cell in filled)
        notes.append(
            f"Filled {counted(len(filled), 'cell')} ({reasons['missing']:,} missing, "
            f"{counted(reasons['outlier'], 'outlier')}) in {len(series)} series: "
            f"{listing((name for name, _ in series.most_common()), 4)}."
        )
    notes += _omissions("Dropped", preparation.dropped_series)
    return notes + _omissions("Trimmed", preparation.trimmed_periods)


def repair_notice(faulty: list[str]) -> str:
    return (
        f"Wrote {listing(faulty)} again, as missing or changed since the run. A changed file is "
        "kept beside it, under a name starting with edited."
    )


def diagnostics(manifest: Manifest) -> list[str]:
    return [note.text for note in manifest.findings.notes if not note.warning]


def warnings(manifest: Manifest) -> list[str]:
    doubts = [note.text for note in manifest.findings.notes if note.warning]
    return [*manifest.preparation.warnings, *doubts]


def _omissions(verb: str, omissions: Iterable[Omission]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for omission in omissions:
        by_reason.setdefault(omission.reason, []).append(omission.name)
    parts = [f"{listing(names, 4)} ({reason})" for reason, names in by_reason.items()]
    return [f"{verb} {listing(parts, 4)}."] if parts else []
