"""report.html: one file that opens offline and can be sent to anyone.

It says where a run came from, without the paths of the machine that made it.
"""

import base64
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

from ngc_engine.data.sources.own_tables import path_of, without_folders
from ngc_engine.network.advice import nearest_misses
from ngc_engine.network.result import Result, descriptions_of, labels_of
from ngc_engine.network.search import watched_series
from ngc_engine.report.page import sheets
from ngc_engine.report.page.explorer import MISSES, explorer_data
from ngc_engine.report.templating import render
from ngc_engine.report.text import data_title, note_sections, wording
from ngc_engine.report.text.methods import methods_of
from ngc_engine.runs.manifest import Manifest
from ngc_engine.runs.run import WORKBOOK
from ngc_engine.settings import Settings
from ngc_engine.simulation.experiment import calibration_verdict, placebo_notes
from ngc_engine.store.vintages import is_web_address

_MOST_ROWS = 500  # of a table that is written out in full


def _file_name(path: str) -> str:
    return PureWindowsPath(path).name  # which splits at either kind of slash


def _without_paths(texts: Iterable[str], manifest: Manifest) -> list[str]:
    """A path tells a reader about the sender's machine, and nothing else."""
    settings = manifest.settings
    places = [settings.source, settings.file, settings.cpi_file, *map(path_of, settings.add)]
    places += [raw.address for raw in manifest.inputs]
    paths = {place for place in places if place and not is_web_address(place)}
    for path in sorted(paths, key=len)[::-1]:  # longest first, as one may hold another
        texts = [text.replace(path, _file_name(path)) for text in texts]
    return list(texts)


def _shown_settings(manifest: Manifest) -> dict[str, str]:
    """The method's main settings, and any other that is not at its default."""
    chosen = manifest.settings.model_dump()
    usual = Settings(source=chosen["source"], preset=chosen["preset"]).model_dump()
    main = {name: chosen[name] for name in ("source", "lags", "q", "draws", "seed", "procedure")}
    values: dict[str, Any] = main | {n: v for n, v in chosen.items() if v != usual[n]}
    values |= {"preset": chosen["preset"]} if chosen["preset"] else {}
    for name in values.keys() & {"source", "file", "cpi_file"}:
        values[name] = _file_name(values[name])
    values |= {"add": without_folders(values["add"])} if "add" in values else {}
    return {
        name: ", ".join(value) if isinstance(value, tuple) else str(value)
        for name, value in values.items()
    }


def render_report(network: Result, manifest: Manifest, beside: sheets.Surroundings) -> str:
    calibration, attached = beside.calibration, beside.attached
    notes = {
        name: _without_paths(section.paragraphs, manifest)
        for name, section in note_sections(manifest).items()
    }
    watched, cannot_watch = watched_series(manifest.settings, descriptions_of(network))
    has_arrows = network.nodes["out_degree"].any()
    placebos = placebo_notes(calibration, network.procedure, network.q) if calibration else []
    return render(
        "report.html",
        manifest=manifest,
        findings=manifest.findings,
        preparation=manifest.preparation,
        title=data_title(manifest),
        story=wording.story(network),
        headline=next(iter(sheets.outlooks(network, manifest, beside).values()), ""),
        since=sheets.since(network, manifest, beside),
        workbook=WORKBOOK if WORKBOOK in {*attached, *manifest.outputs} else None,
        misses=[] if has_arrows else nearest_misses(network, MISSES).to_dict("records"),
        labels=labels_of(network),
        trust=sheets.in_brief(network, calibration),
        guard=wording.guard(network),
        has_own_history=bool(manifest.findings.own_history),
        error_rate=wording.error_rate(network),
        notes=notes,
        meanings=wording.PROCEDURE_MEANINGS,
        settings=_shown_settings(manifest),
        is_web_address=is_web_address,
        methods=methods_of(manifest, attached),
        change=beside.change,
        calibration=calibration,
        verdict=calibration_verdict(calibration, network.q) if calibration else (),
        placebo_notes=placebos,
        compared=sheets.compared_scenarios(network, beside),
        sections=beside.sections(),
        embedded=lambda name: f"data:image/png;base64,{base64.b64encode(attached[name]).decode()}",
        most_rows=_MOST_ROWS,
        cannot_watch=cannot_watch,
        data=explorer_data(network, manifest.preparation, beside.panel, beside.earlier)
        | sheets.sheets_data(network, manifest, beside, watched),
    )
