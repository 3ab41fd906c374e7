"""report.html: one file that opens offline and can be sent to anyone."""

from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from ngc_engine.network.change import Change
from ngc_engine.network.result import Result
from ngc_engine.report import wording
from ngc_engine.report.explorer import explorer_data
from ngc_engine.report.templating import render
from ngc_engine.runs import summary
from ngc_engine.runs.manifest import Manifest
from ngc_engine.simulation.performance import Calibration
from ngc_engine.simulation.verdict import calibration_verdict
from ngc_engine.store.provenance import is_web_address

_STRONGEST = 5
_MOST_ROWS = 500  # of a table that is written out in full


def render_report(
    network: Result,
    manifest: Manifest,
    change: Change | None,
    calibration: Calibration | None,
    attached: Mapping[str, bytes] | None = None,
) -> str:
    links, paths = wording.cross_links(network), _local_paths(manifest)
    strongest = links.drop_duplicates(["source", "target"]).head(_STRONGEST)
    confirmed = wording.confirmed(network, links)
    return render(
        "report.html",
        manifest=manifest,
        findings=manifest.findings,
        preparation=manifest.preparation,
        title=summary.data_title(manifest),
        found=wording.found(network),
        error_rate=wording.error_rate(network),
        links=len(links),
        confirmed=None if confirmed is None else int(confirmed.sum()),
        strongest=strongest.assign(confirmed=wording.confirmed(network, strongest)).to_dict(
            "records"
        ),
        described=_descriptions(network),
        meanings=wording.PROCEDURE_MEANINGS,
        warnings=_without_paths(summary.warnings(manifest), paths),
        diagnostics=summary.diagnostics(manifest),
        data_notes=_without_paths(summary.data_notes(manifest.preparation), paths),
        settings=_settings(manifest),
        inputs=[
            {**raw.model_dump(), "address": raw.address if is_web_address(raw.address) else ""}
            for raw in manifest.inputs
        ],
        change=change,
        calibration=calibration,
        verdict=calibration_verdict(calibration) if calibration else (),
        measured=_measured(manifest, calibration),
        most_rows=_MOST_ROWS,
        data=explorer_data(network),
    )


def _descriptions(network: Result) -> dict[str, str]:
    """Those that explain a name, rather than repeat it with a code."""
    described = zip(network.nodes["name"], network.nodes["description"], strict=True)
    return {name: text for name, text in described if text and text.split(" (")[0] != name}


def _measured(manifest: Manifest, calibration: Calibration | None) -> float | None:
    """The headline procedure's false discovery rate in the calibration."""
    headline = manifest.findings.procedure, manifest.findings.q
    results = calibration.results if calibration else ()
    return next((r.fdr for r in results if (r.rule.procedure, r.rule.q) == headline), None)


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which splits at either kind of slash


def _local_paths(manifest: Manifest) -> list[str]:
    """Longest first. A path tells a reader about the sender's machine, and nothing else."""
    settings = manifest.settings
    places = [settings.source, settings.file, settings.cpi_file]
    places += [raw.address for raw in manifest.inputs]
    return sorted({place for place in places if place and not is_web_address(place)}, key=len)[::-1]


def _without_paths(texts: Iterable[str], paths: Iterable[str]) -> list[str]:
    for path in paths:
        texts = [text.replace(path, _file_name(path)) for text in texts]
    return list(texts)


def _settings(manifest: Manifest) -> dict[str, str]:
    """The method's main settings, and any other that is not at its default."""
    values: dict[str, Any] = manifest.settings.model_dump(
        include={"source", "procedure", "q", "lags", "draws", "seed"}
    )
    values |= manifest.settings.model_dump(exclude_defaults=True)
    for name in values.keys() & {"source", "file", "cpi_file"}:
        values[name] = _file_name(values[name])
    return {
        name: ", ".join(value) if isinstance(value, tuple) else str(value)
        for name, value in values.items()
    }
